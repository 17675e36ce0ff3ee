"""A table read once and typed, with no target: cells to values."""
