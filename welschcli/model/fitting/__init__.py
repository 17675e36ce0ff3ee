"""From a dataset to a fitted `Model`, by way of the estimator.

`regression.py` turns a table into the estimator's `Problem`. `fit.py` has it estimated, and judges
every row. The other modules serve those two.
"""
