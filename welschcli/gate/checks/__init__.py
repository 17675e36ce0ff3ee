"""The gate's checks. Each is a class that holds its name, figure, limit, sentence and evidence.

To add one, write a subclass of `Checker` (see `gate/checker.py`) in any module of this folder. The
gate finds it there. `Gaps`, in `blanks.py`, is a short one to copy.
"""
