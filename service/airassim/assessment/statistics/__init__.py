"""Statistics over time: exactly at stations, and from the distribution on maps."""
