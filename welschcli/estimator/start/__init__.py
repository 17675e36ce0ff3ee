"""Stage 1: a start near the right minimum. `search.py` tries LAD in a few ways."""
