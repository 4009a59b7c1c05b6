"""The command line.

Each command imports its heavy modules only when it runs, so that `--help` answers at once.
"""
