"""Names for the three kinds of NumPy array that the package passes around, and their limits."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Keys = NDArray[np.uint64]  # hashes, and the numbers that samples are drawn by
Mask = NDArray[np.bool_]

EPS = float(np.finfo(float).eps)  # the relative rounding error of one operation
LARGEST = 1e100  # Scaled values are held within this, so that their squares and sums stay finite.
MOST_CASES = 2.0**53  # Beyond this, a float no longer tells one count from the next.
