"""The hourly cycle that analyses marked steps and publishes them, and reanalysis."""
