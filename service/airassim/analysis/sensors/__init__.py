"""Low-cost sensors: their faults, the humidity at them, and their calibration."""
