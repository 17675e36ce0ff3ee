"""Finding the suspect cells in a run of rows."""
