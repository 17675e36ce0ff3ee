"""The scale of the noise, which the paper takes as known. Begin with `pilot.py`."""
