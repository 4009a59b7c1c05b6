"""What each station of a network stands for, from up to a year of its record."""
