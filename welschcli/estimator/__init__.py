"""The Welsch estimator, on numbers alone. It knows nothing of files, tables or column names.

Begin with `estimate.py`, which is the whole method on one screen. It takes a `Problem` and
`Options`, and gives an `Estimate`.

| the method | where |
|---|---|
| the loss | `losses.py` |
| stage 1: least absolute deviations (LAD) | `start/` |
| the scale of the noise | `scale/` |
| stage 2: minimising the Welsch loss, and checking the minimum | `descent/` |
| choosing τ, and cross-validation | `selection/` |

| from an `Estimate` | where |
|---|---|
| each row's residual, weight and leverage | `fitted.py` |
| standard errors and tests | `inference/` |
| the convexity diagnostic | `convexity.py` |
| reasons to doubt the fit | `cautions.py` |

| what is fitted | where |
|---|---|
| what the stages ask of any problem | `problem.py` |
| NumPy arrays, absorbed effects and crossed effects as problems | `problems/` |
| blocks of rows, and sums over them | `rows/` |
| the algebra of absorbed effects | `effects/` |

The same words and letters are used throughout:

- A *regressor* is a column of the design matrix X. There are `width` of them. The p that are
  *active* have a coefficient in β, and the others' coefficients stay 0.
- A *level* is one value of a text column.
- r = y − Xβ is a residual, s is the *scale* of the noise, and z = r/s.
- A *whitener* is a matrix T that makes the columns of XT uncorrelated and of size 1, under some
  weights. It is the solver's preconditioner.
- A *pass* reads every row once. On a large table, the number of passes is the cost of a fit.
- A row can stand for several *cases*, under frequency or sampling weights.

"The paper" is Hammouda, Ndaoud and Seghouane, Robust Regression under Adversarial Contamination:
Theory and Algorithms for the Welsch Estimator (arXiv:2412.19183).
"""
