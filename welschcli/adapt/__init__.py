"""Choosing a model's shape on a sample of its rows. The final fit is left to the estimator.

A *shape* (`design/shape.py`) is all that makes a model more than a straight line with one scale:
transforms, curves, interactions, and a *spread*, which is a scale that differs from row to row.
This folder serves `fit --adapt`, the options that give a shape by hand, and `scan`, which chooses
a shape for each column. `docs/adapt.md` says what the user sees.

Read it in this order:

1. `learn.py` is the way in for a fit. It draws the sample, has a shape chosen, and returns the
   encoding that the estimator then fits to the whole table.
2. `sample.py` draws the rows. `panel.py` turns absorbed effects into ordinary terms on them.
3. `trial.py` holds the one tool that all choices use: a *trial* is a quick robust fit of one shape
   to the sample, and `Trial.gain_over` says how much better one trial is than another.
   `scale.py` estimates a trial's scale, and `fitter.py` makes the trial of any shape.
4. `search.py` starts from a straight line, and keeps each change that clearly gains.
5. `choices/` proposes and judges the changes to the fitted value: powers and new terms.
6. `noise/` describes what is left: the spread, a floor under the scale, and τ.

Three kinds of row are kept from misleading these choices: see `point_masses.py`,
`discontinuities.py` and `copies.py`.

Throughout, n is the number of rows in the sample, and p the number of coefficients that are
estimated. A vector of coefficients has an entry for each of the k regressors, and is 0 in those
that are not active. A *gain* is a difference in log-likelihood, summed over the rows. Residuals and
scales are in *encoded* units, those of the target once it has been transformed, centred and scaled,
unless a docstring says otherwise.
"""
