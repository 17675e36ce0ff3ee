"""Judging a batch of rows as a whole: by fixed limits, or against a model's baseline."""
