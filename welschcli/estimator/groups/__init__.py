"""Absorbed effects: blocks of whole levels, and the start and the scale beside them."""
