"""The model file: a `Reference` as versioned JSON. `docs/model-file.md` describes it for users.

`file.py` is the way in. `schema/` declares the present format, and `migrations/` raises the
document of each older format to it.
"""
