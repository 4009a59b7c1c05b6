"""Readers of the files that users and networks supply: tables, grids and vectors."""
