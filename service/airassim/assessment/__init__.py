"""Judging maps and networks: scores, FAIRMODE's indicators, and what stations stand for."""
