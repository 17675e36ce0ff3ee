"""Learning a model's shape on a sample of its rows. The fit itself is left to the estimator."""
