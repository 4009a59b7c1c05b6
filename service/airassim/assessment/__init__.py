"""Assessment of maps and networks: scores, FAIRMODE, limit values and representativeness."""
