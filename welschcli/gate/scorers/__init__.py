"""Whatever scores rows, behind one interface: `Scorer`, in `base.py`.

The gate, `check` and `predict` know only that interface. A new kind of scorer is a subclass here,
and a record in the model file's schema.
"""
