"""Analysing a period anew, in chunks that are independent of each other."""
