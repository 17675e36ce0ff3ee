"""Choosing τ, or an estimator, by cross-validation or by rule."""
