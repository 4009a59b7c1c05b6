"""The regimes of stations and of cells."""
