"""The kinds of term. Each owns its regressors, its transform and its fill."""
