"""Rows as arrays of numbers, and the sums over them that a fit needs."""
