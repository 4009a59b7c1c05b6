"""A year's assessment as a page and as tables."""
