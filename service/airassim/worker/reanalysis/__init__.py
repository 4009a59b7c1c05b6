"""Analysing a period anew, in stretches that need nothing of each other."""
