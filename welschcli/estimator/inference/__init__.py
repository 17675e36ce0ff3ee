"""Standard errors and tests for a finished fit."""
