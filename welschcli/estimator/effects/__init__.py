"""The algebra of absorbed effects: one intercept for each level of a column, never written out.

Of several absorbed columns, the one with the most levels is the *first*. Its effects are worked
out on the spot for any slopes (`level_block.py`, `locations.py`). The others are *crossed* with it.
Their effects follow the slopes in β, and are found from sparse equations (`crossed/`).
"""
