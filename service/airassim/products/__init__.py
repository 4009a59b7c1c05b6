"""What is read back from the store: maps, series, statistics, scores and assessments."""
