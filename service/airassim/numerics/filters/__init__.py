"""Filters that feed observations into any model that steps a batch of states."""
