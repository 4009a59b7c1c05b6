"""Readers of the public networks' own file formats.

Such data get the same rank as if they had been pulled from the network.
"""
