"""The statistics, on numbers alone. After the start it needs only sums over row blocks."""
