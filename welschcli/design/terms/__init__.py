"""The kinds of term. Each owns its regressors, its transform, its fill and its saved form."""
