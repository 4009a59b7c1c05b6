"""Zones of assessment, and their figures with intervals."""
