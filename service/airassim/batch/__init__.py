"""Analyses without a database: tables and grids in, maps out."""
