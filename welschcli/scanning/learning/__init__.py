"""Learning a scanner from a sample of a table: a model for each numeric column, and its limits.

`learn.py` is the way in, and lists the steps. The other modules each serve one of them:

| step | modules |
|---|---|
| what predicts each column | `plan.py`, which asks `predictors.py` |
| each column's shape and fit | `fitting.py`, which asks `adapt/` |
| the cells to distrust meanwhile | `suspects.py` |
| a label with very many levels | `panel.py` and `absorbed.py` |
| how far honest values stray | `calibration.py`, which asks `limits.py` and `column_faults.py` |

With a history, `later.py` then chooses the models to save, by asking `backtest.py` how they age.
"""
