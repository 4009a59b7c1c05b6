"""Predictors, and the design matrix that every method with a trend makes of them."""
