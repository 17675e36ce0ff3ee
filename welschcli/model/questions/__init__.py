"""What a user can ask of a finished fit, beyond its table of coefficients.

`equations.py` reads the text of a hypothesis, and `hypotheses.py` tests it. `means.py` has the
adjusted means and their contrasts, and `leverage.py` the rows with unusual covariates. `asking.py`
checks the questions before the fit, and answers them after it. `answers.py` has the records of the
result, and is all that a fit without questions loads.
"""
