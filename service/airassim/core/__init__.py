"""Plain values: species and units, time steps, sites, grids and readings."""
