"""Describing the noise that a shape leaves, so that honest rows are not flagged.

`spreads.py` learns how the scale varies from row to row, on the bases in `basis.py`. `tails.py`
tests for heavy tails, and `floors.py` answers those with a floor under the scale. `tau.py` decides
whether there are so many outliers that the final fit needs a larger τ.
"""
