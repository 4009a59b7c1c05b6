"""Readers of zones and of the people who live in them."""
