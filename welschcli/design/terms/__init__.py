"""The kinds of term. Each owns its slots, its transform, its fill and its saved form."""
