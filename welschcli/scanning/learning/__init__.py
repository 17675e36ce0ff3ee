"""Learning a scanner from a sample of a table."""
