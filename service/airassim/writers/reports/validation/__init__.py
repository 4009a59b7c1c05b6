"""A validation report for people to read."""
