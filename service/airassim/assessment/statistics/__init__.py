"""Statistics over time: computed exactly at stations, and estimated with errors on maps."""
