"""Bayesian space-time models (Kellerbauer 2018, section 2.5): their sampler and predictions."""
