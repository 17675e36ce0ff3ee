"""Stage 2: from the start down to a strict minimum of the loss. Begin with `descend.py`."""
