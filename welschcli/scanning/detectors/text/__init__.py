"""The faults that need no model, each kind behind the interface in `base.py`."""
