"""Standard errors and tests for an `Estimate`. Begin with `sandwich.py`."""
