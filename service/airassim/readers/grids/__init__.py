"""Readers of gridded files: models' fields, winds, and the rasters that describe the land."""
