"""`simulate`: made-up tables from the paper's model, Y = Xβ + θ + ξ."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from welschcli import progress
from welschcli.commands.results import SCHEMA
from welschcli.estimator.arrays import Floats, Mask
from welschcli.readers.part import rows_a_part
from welschcli.settings import Attack, Noise

INTERCEPT = 1.0


@dataclass(frozen=True)
class Simulation:
    n: int = 1000
    p: int = 5
    noise: Noise = "gaussian"
    df: float = 3.0
    shape: float = 2.5
    outliers: float = 0.1
    magnitude: float = 10.0
    attack: Attack = "random"
    seed: int = 0

    @property
    def slopes(self) -> Floats:
        return np.linspace(-2, 2, self.p) if self.p > 1 else np.array([2.0])

    @property
    def names(self) -> list[str]:
        return [f"x{place}" for place in range(1, self.p + 1)]

    @cached_property
    def rows(self) -> pl.DataFrame:
        return pl.concat(self.frames())

    def frames(self) -> Iterator[pl.DataFrame]:
        """The table, a part at a time. The same seed gives the same X and ξ under any attack."""
        rng = np.random.default_rng([self.seed, 0])
        for first, bad, signs in self._faults():
            progress.report("Simulating", first / self.n)
            x = rng.standard_normal((self.p, len(bad)))
            y = INTERCEPT + self.slopes @ x + self._noise(rng, len(bad))
            if self.attack == "leverage":
                x[0, bad] += self.magnitude
            else:
                y[bad] += self.magnitude * (
                    np.sign(x[0, bad]) if self.attack == "aligned" else signs
                )
            yield pl.DataFrame(dict(zip([*self.names, "y"], [*x, y], strict=True)))

    def to_dict(self) -> dict[str, Any]:
        """The truth: the settings, the coefficients and the rows that were corrupted."""
        terms = zip(["(intercept)", *self.names], [INTERCEPT, *self.slopes.tolist()], strict=True)
        rows = np.concatenate([np.flatnonzero(bad) + first + 1 for first, bad, _ in self._faults()])
        return {
            "schema": SCHEMA,
            "command": "simulate",
            "settings": asdict(self),
            "coefficients": [{"term": term, "value": value} for term, value in terms],
            "outlier_rows": rows.tolist(),
            "warnings": [],
        }

    def _faults(self) -> Iterator[tuple[int, Mask, Floats]]:
        """Each part's first position, its bad rows, and a random sign for each of those."""
        rng, size = np.random.default_rng([self.seed, 1]), rows_a_part(self.p + 1)
        left = round(self.outliers * self.n)
        for first in range(0, self.n, size):
            rows = min(size, self.n - first)
            count = int(rng.hypergeometric(left, self.n - first - left, rows))
            left -= count
            yield first, rng.permutation(rows) < count, rng.choice([-1.0, 1.0], count)

    def _noise(self, rng: np.random.Generator, rows: int) -> Floats:
        """Centred and of unit variance, as the paper assumes."""
        if self.noise == "t":
            return rng.standard_t(self.df, rows) * math.sqrt(1 - 2 / self.df)
        if self.noise == "pareto":
            return (rng.pareto(self.shape, rows) * (self.shape - 1) - 1) * math.sqrt(
                1 - 2 / self.shape
            )
        return rng.standard_normal(rows)
