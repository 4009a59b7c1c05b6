"""Pictures of maps and curves, and the colour scales that they share with the tiles."""
