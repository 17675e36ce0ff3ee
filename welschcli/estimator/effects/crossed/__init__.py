"""The absorbed columns after the first. This is the only part of a fit that needs SciPy."""
