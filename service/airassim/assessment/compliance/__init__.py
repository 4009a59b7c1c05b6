"""The assessment of a year against the limit values: at stations, on the map and by zone."""
