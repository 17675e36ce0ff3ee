"""What a caller can choose about an estimate."""

from dataclasses import dataclass
from typing import Literal

from welschcli.estimator.losses import DEFAULT_TAU

StartMethod = Literal["auto", "lad"]
TauRule = Literal["cv", "auto", "theory"]


@dataclass(frozen=True)
class TheoryRule:
    """The inputs of the paper's Proposition 2, τ = C·((o + log(1/δ))/n)^(2/ℓ).

    Attributes:
        outliers: o, the number of outliers to allow for. By default, those flagged at the start.
        delta: δ, the chance that the guarantee may fail.
        moments: ℓ, how many moments of the noise are finite.
        constant: C, which the paper leaves open.
    """

    outliers: int | None = None
    delta: float = 0.05
    moments: float = 2.0
    constant: float = 1.0


@dataclass(frozen=True, kw_only=True)
class Options:
    """The options of `estimate`. Scales are in the units of the problem's y.

    Attributes:
        tau: The constant of the Welsch loss, or the rule that chooses it.
        start: `lad` is the paper's start. `auto` also resists errors in the covariates.
        scale: The scale of the noise, if it is known.
        least_scale: A floor under a scale that is estimated.
        cutoff: A row is an outlier beyond this many scales.
        max_iter: The most steps that stage 2 may take.
        grid: The values that the rules `cv` and `auto` choose from.
        folds: The number of folds in cross-validation.
        seed: The seed for drawing those folds.
        theory: The inputs of the rule `theory`.
    """

    tau: float | TauRule = DEFAULT_TAU
    start: StartMethod = "auto"
    scale: float | None = None
    least_scale: float = 0.0
    cutoff: float = 3.5
    max_iter: int = 500
    # From nearly least squares down to 45% efficiency.
    grid: tuple[float, ...] = tuple(DEFAULT_TAU * 2.0**power for power in range(-4, 4))
    folds: int = 5
    seed: int = 0
    theory: TheoryRule = TheoryRule()
