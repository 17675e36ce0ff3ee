"""A quick Welsch fit of one shape to the sample, and the comparison of two such fits."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from welschcli.adapt.panel import level_codes, net_of_levels
from welschcli.adapt.sample import on_a_pile
from welschcli.dataset.values import Values
from welschcli.design.encoding import Encoding
from welschcli.engines.memory import InMemory
from welschcli.estimator.arrays import Floats, Mask
from welschcli.estimator.inference.sandwich import inverse_of
from welschcli.estimator.linalg import NormalEquations
from welschcli.estimator.losses import Welsch
from welschcli.estimator.problem import Problem
from welschcli.estimator.quantiles import median
from welschcli.estimator.rows.block import Block
from welschcli.estimator.rows.paired import paired
from welschcli.estimator.scale import TRIM, clean_residuals, m_scale
from welschcli.estimator.start import rough_start

# Above the default, so that a group of moderate outliers has no say in the shape.
TAU = 0.35
LOSS = Welsch(TAU)
# A trial need only be near enough its minimum to be compared with another.
REACHING_STEPS, WELSCH_STEPS = 4, 5
# A rough trial stops at a step that gains less log-likelihood than this. A term costs ten or more.
NEGLIGIBLE = 0.5
# Its variance has settled at a step of this share. The next would be about a tenth of that.
SETTLED = 0.003
# A z counts as at most this, so that its square can be scaled in single precision.
FARTHEST = 1e9
# Tails so heavy that a far row is still felt, though it cannot take over.
STUDENT_DF = 4
# A scale that reaching widens by more than its own jitter shows that the far rows were outliers.
JITTER = 1.02
# One fit whose scale is this many times another's has lost, whatever else it gains.
FAR_WIDER = 1.4
# A scale this small, in spreads of the target, is noise only if it holds this share of the rows.
DWINDLED, MOST_ROWS = 1e-5, 0.8
# Rows with more leverage than this have no residual to speak of.
MOST_LEVERAGE = 0.8


@dataclass(frozen=True)
class Trial:
    encoding: Encoding
    problem: Problem
    block: Block
    piled: Mask  # these rows have no say in the scale, which they would shrink to nothing
    beta: Floats
    level: float  # the typical scale; 0 for an exact fit
    ratio: Floats  # each row's scale over the typical one
    rough: bool = False  # it stops early, being only to compare with others or to judge cells by

    @classmethod
    def cold(cls, encoding: Encoding, sample: Values, *, rough: bool = False) -> "Trial":
        trial = cls._unfitted(encoding, sample)
        return replace(trial, beta=rough_start(trial.problem), rough=rough)._rescaled().settled()

    @classmethod
    def warm(cls, encoding: Encoding, sample: Values, beta: Floats) -> "Trial":
        """From the coefficients that this encoding had on other rows."""
        trial = cls._unfitted(encoding, sample)
        kept = np.zeros(len(beta))
        kept[trial.problem.active] = beta[trial.problem.active]
        trial = replace(trial, beta=beta, rough=True)._rescaled()
        return replace(trial, beta=kept)._stepped(trial.weight).trial._rescaled().settled(2)

    @classmethod
    def _unfitted(cls, encoding: Encoding, sample: Values, piled: Mask | None = None) -> "Trial":
        block = Block.join(encoding.encode(sample))
        problem = Problem.of(InMemory([block]), encoding.layout)
        beta, ratio = np.zeros(encoding.layout.width), np.ones(len(block))
        return cls(
            encoding,
            problem,
            paired(block, problem.active),
            on_a_pile(block.actual) if piled is None else piled,
            beta,
            0.0,
            ratio,
        )

    def with_encoding(self, encoding: Encoding, sample: Values) -> "Trial":
        """Another shape on the same rows, starting from the weights that they have in this one."""
        trial = Trial._unfitted(encoding, sample, self.piled)
        # Under another power of the target the minimum is far off, and the first steps gain little.
        if encoding.target.transform == self.encoding.target.transform:
            trial = replace(trial, ratio=self.ratio, rough=self.rough)
        trial = trial._stepped(self.weight + 1e-3 * self.soft_weight).trial._rescaled().reached()
        return replace(trial, rough=self.rough)

    def reached(self) -> "Trial":
        """Refitted, with a first few steps that give some say to the rows that it rejects."""
        trial, equations = self, None
        for _ in range(REACHING_STEPS):
            trial, equations, gain = trial._stepped(trial.soft_weight, equations)
            if self.rough and gain < NEGLIGIBLE:
                break
        trial = trial._rescaled()
        return (trial if trial.level <= JITTER * self.level else self).settled()

    def settled(self, steps: int = WELSCH_STEPS) -> "Trial":
        trial, equations = self, None
        for _ in range(steps):
            trial, equations, gain = trial._stepped(trial.weight, equations)
            factor = welsch_scale(trial.noise, steps=2, rough=self.rough)
            trial = trial._at(trial.level * factor)
            if self.rough and gain + len(self.block) * (factor - 1) ** 2 < NEGLIGIBLE:
                break
        return trial

    @cached_property
    def is_exact(self) -> bool:
        """Also where the scale is dwindling to nothing, onto the rows that lie on one plane."""
        is_tiny = self.level * median(self.ratio) < DWINDLED
        return self.level == 0 or bool(is_tiny and np.mean(np.abs(self.z) < TRIM) < MOST_ROWS)

    @cached_property
    def residuals(self) -> Floats:
        return clean_residuals(self.block, self.beta, self.problem.resolution(self.beta))

    @cached_property
    def z(self) -> Floats:
        return (self.residuals / (max(self.level, 1e-100) * self.ratio)).clip(-1e50, 1e50)

    @cached_property
    def within_levels(self) -> tuple[Floats, Mask] | None:
        """If levels stand in for absorbed ones: each z as `net_of_levels` gives it, and those that
        count."""
        if not (levels := level_codes(self.encoding, self.block)):
            return None
        z, leverage = net_of_levels(
            self.z, self.block.weighted(1 / self.ratio), levels, self.problem.p
        )
        informative = ~self.piled & (leverage < MOST_LEVERAGE)
        return (z, informative) if informative.any() else None

    @property
    def noise(self) -> Floats:
        """The z that have a say in the scale."""
        z, informative = self.within_levels or (self.z, ~self.piled)
        return z[informative]

    @cached_property
    def weight(self) -> Floats:
        return LOSS.weight(self.z)

    @cached_property
    def soft_weight(self) -> Floats:
        return 1 / (1 + self.z**2 / STUDENT_DF)

    @cached_property
    def inverse_gram(self) -> Floats:
        return inverse_of(self.block.gram(self.weight / self.ratio**2), self.problem)

    @cached_property
    def leverage(self) -> Floats:
        return np.clip(self.weight / self.ratio**2 * self.block.quadratic(self.inverse_gram), 0, 1)

    @cached_property
    def log_width(self) -> Floats:
        """The logarithm of each row's scale, in the target's own units."""
        target = self.encoding.target
        slope = target.transform.slope(
            np.maximum(self.block.actual, target.transform.straight_below or 0)
        )
        return np.log(max(self.level, 1e-100) * self.ratio * target.divisor / slope)

    def gain_over(self, other: "Trial") -> float:
        """A robust log-likelihood ratio: the γ-divergence that the Welsch fit minimises at γ = τ.

        An outlier adds nothing under either fit, so it cannot choose between them.
        """
        narrower = np.where(self.piled, 0, other.log_width - self.log_width)
        if abs(typical := median(narrower)) > np.log(FAR_WIDER):
            # Many outliers could outweigh the rest, under a scale wide enough for them all.
            return len(self.block) * typical
        tilt = np.exp(np.clip(narrower, -40, 40) * TAU / (1 + TAU) / 2)
        ours, theirs = self.weight @ tilt, other.weight @ (1 / tilt)
        return len(self.block) / TAU * float(np.log((ours + 1e-9) / (theirs + 1e-9)))

    def _stepped(self, weight: Floats, earlier: NormalEquations | None = None) -> "_Step":
        """Towards the weighted least-squares fit. A rough trial takes its direction from an
        `earlier` step's Gram matrix, which is nearly all of the cost."""
        block, problem, weight = self.block, self.problem, weight / self.ratio**2
        gradient = block.project(weight * self.residuals)
        equations = (self.rough and earlier) or NormalEquations(
            block.gram(weight), problem.active, block.layout, problem.bounded_gram
        )
        step, length = equations.solve(gradient), 1.0
        if equations is earlier:
            move = block.fitted(step)
            length = float(gradient @ step) / (float(block.counted(weight * move) @ move) + 1e-300)
        gain = length * float(gradient @ step) / 2 / max(self.level, 1e-100) ** 2
        return _Step(replace(self, beta=self.beta + length * step), equations, gain)

    def _rescaled(self) -> "Trial":
        residuals = (self.residuals / self.ratio)[~self.piled]
        level = m_scale(residuals, round(self.problem.p * len(residuals) / len(self.block)))
        trial = self._at(level)
        noise = trial.noise if trial.within_levels else residuals / (level or 1)
        return self._at(level and level * welsch_scale(noise, steps=4, rough=self.rough))

    def _at(self, level: float) -> "Trial":
        """Another scale leaves the residuals as they are."""
        trial = replace(self, level=level)
        vars(trial)["residuals"] = self.residuals
        return trial


class _Step(NamedTuple):
    trial: Trial
    equations: NormalEquations
    gain: float  # in log-likelihood


def scale_score(squares: Floats, tau: float) -> Floats:
    """Each row's score for the logarithm of its scale, from its z². A far row's is 0."""
    return np.exp(squares * (-tau / 2)) * (squares * (1 + tau) - 1) * ((1 + tau) ** 1.5 / 2)


def reaching_score(squares: Floats) -> Floats:
    """As `scale_score`, but a far row calls for a wider scale. Those must be most of a group's
    rows to widen it by much."""
    return 2.2 * (0.5**0.5 - np.exp(squares * -0.5))


def squared(z: Floats) -> Floats:
    """In single precision, where the exponential is five times as quick. A scale needs no more."""
    return np.square(np.minimum(np.abs(z), FARTHEST), dtype=np.float32)


def welsch_scale(z: Floats, tau: float = TAU, steps: int = 12, *, rough: bool = False) -> float:
    """The factor on the scale at which those scores balance. It is 1 under Gaussian noise."""
    return math.sqrt(welsch_variance(squared(z), tau, steps, rough=rough))


def welsch_variance(
    squares: Floats, tau: float = TAU, steps: int = 12, *, rough: bool = False
) -> float:
    variance, gain = 1.0, (1 + tau) ** 1.5 / len(squares)
    for _ in range(steps):
        weight = np.exp(squares * (-tau / 2 / variance))
        score = float(weight @ squares) * (1 + tau) / variance - float(weight.sum())
        before, variance = variance, variance * math.exp(gain * score)
        # Rows that fit almost exactly could shrink it to nothing, so half stay within 2 scales.
        if 2 * np.count_nonzero(squares > 4 * variance) >= len(squares):
            variance = max(variance, median(np.sqrt(squares)) ** 2 / 4)
        if rough and abs(variance / before - 1) < SETTLED:
            break
    return variance
