"""The built-in geography, and the rasters with which a user replaces its layers."""
