"""Vector files of any format: opening one, choosing its layer, and converting it to degrees.

The readers of zones, roads and the outline build on this package. A new format is a module with
a `VectorFile` and a function that finds such files, and a line in `opening._FORMATS`.
"""
