"""The form in which the readers of grids return a model's fields."""

from airassim.core.grid import BackgroundSlice

Fields = dict[str, list[BackgroundSlice]]
"""A model's fields in time, by the name of the species or of the wind component."""
