"""Readers of the files that users and networks supply: tables, grids and vectors.

`tables`, `grids` and `vectors` each read one family of formats, and do not import one another. The
modules beside them either serve all three, or combine them into what the rest of the program asks
for: stations, readings, backgrounds, zones, roads and the landscape.
"""
