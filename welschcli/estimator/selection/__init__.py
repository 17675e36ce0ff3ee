"""Choosing τ (`tuning.py`), and cross-validation."""
