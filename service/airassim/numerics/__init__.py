"""Kernels, the solver and covariance fitting: arrays in, arrays out."""
