"""A simulated Germany, whose true air quality is known."""
