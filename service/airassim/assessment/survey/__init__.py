"""The survey of a network: what each station represents, from up to a year of its readings."""
