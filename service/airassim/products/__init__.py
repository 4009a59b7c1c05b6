"""What is read back from the store: maps, series, statistics, scores and assessments.

A product takes the `Service`, opens its own transactions and returns plain values, so that routes,
commands and the worker can all call it. Only helpers that join another product's transaction take a
connection.
"""
