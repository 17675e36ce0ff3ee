"""The changes that the search can make to a model's fitted value, and how each is judged.

`covariates.py` says which column may be changed in which way. `powers.py` and `terms.py` propose
the changes, and `score_tests.py` estimates their gains without a fit. `penalties.py` says how much
a change must gain, and `held_out.py` is a further test for terms in time. `likelihoods.py` compares
the powers of the target.
"""
