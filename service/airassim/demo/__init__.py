"""Simulated air over the real Germany, whose true quality is known."""
