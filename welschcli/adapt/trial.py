"""A trial: a quick robust fit of one shape to the sample, made to be compared with another.

The search for a shape fits dozens of shapes, and cannot afford the full estimator for each. A trial
fits the model

    yᵢ = xᵢᵀβ + s·uᵢ·εᵢ,  where εᵢ is standard normal in all but the outliers,

by a few steps of iteratively reweighted least squares (IRLS) under the Welsch loss. It estimates β
and the typical scale s together. The relative scales uᵢ are given to it by `noise/spreads.py`.

`Trial.cold_start` makes a first trial, `Trial.with_encoding` goes from one shape to the next, and
`Trial.gain_over` says which of two fits better. In `scan`, a column's last trial is its model.

There are n rows, and p of the `width` regressors are active. A *gain* is a rise in log-likelihood.
Residuals and scales are in *encoded* units: those of the target once it is transformed and scaled.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from welschcli.adapt.panel import level_codes, net_of_levels
from welschcli.adapt.point_masses import on_point_mass
from welschcli.adapt.scale import welsch_scale
from welschcli.dataset.values import Values
from welschcli.design.encoding import Encoding
from welschcli.estimator.arrays import Floats, Mask
from welschcli.estimator.linalg import NormalEquations
from welschcli.estimator.losses import Welsch
from welschcli.estimator.problem import Problem
from welschcli.estimator.quantiles import median
from welschcli.estimator.rows.block import Block
from welschcli.estimator.rows.design_matrix import clean_residuals, inverse_of
from welschcli.estimator.rows.paired import paired
from welschcli.estimator.rows.pieces import ListedPieces
from welschcli.estimator.scale.m_scale import TRIM, m_scale
from welschcli.estimator.start.search import rough_start

# Above the default τ, so that a group of moderate outliers has no say in the shape.
TAU = 0.35
LOSS = Welsch(TAU)
# Student's t with these degrees of freedom still feels a far row, which yet cannot take over.
STUDENT_DF = 4

# Steps of IRLS under each kind of weight. A trial need only be near its minimum to be compared.
WELSCH_STEPS = 5
STUDENT_STEPS = 4
# A rough trial stops at a step that gains less than this. A new term must gain ten or more.
NEGLIGIBLE_GAIN = 0.5
# A new shape's first step gives each row this much of its Student weight beside its Welsch weight,
# so that a term is still determined if the old shape rejected all of its rows.
STUDENT_TRACE = 1e-3
# An estimate of the scale wobbles by up to this factor. Beyond it, the fit has really got worse.
SCALE_WOBBLE = 1.02
# One fit whose scale is this many times another's has lost, whatever else it gains.
FAR_WIDER = 1.4

# A scale under this, in encoded units, is real noise only if it holds this share of the rows.
TINY_SCALE = 1e-5
MOST_ROWS = 0.8
# A row with more leverage than this has no residual to speak of.
MOST_LEVERAGE = 0.8
# An exact fit's scale of 0 is divided by as this, and z is clipped so that z² is finite.
LEAST_SCALE = 1e-100
FARTHEST_Z = 1e50


class NoiseEvidence(NamedTuple):
    """What each row shows of the size of the noise."""

    values: Floats  # (n,), residuals or z, corrected for the fit's having drawn near them
    informative: Mask  # (n,), the rows to go by: not on a point mass, and of no great leverage


@dataclass(frozen=True)
class Trial:
    """One shape's fit to the n rows of the sample. Every method leaves it as it is.

    A *rough* trial stops as soon as a step gains little, and reuses its Gram matrix from step to
    step. That is enough to compare it with others, or to judge cells by.
    """

    encoding: Encoding  # the shape, as terms
    problem: Problem  # knows which regressors are active on these rows
    block: Block  # the encoded rows
    on_point_mass: Mask  # (n,), rows at a very common target, such as 0. They have no say in s.
    beta: Floats  # (width,), β. Change it through `_with_beta`, which keeps the residuals in step.
    residuals: Floats  # (n,), y − Xβ, and 0 where that is only rounding
    scale: float  # s, which is 0 for an exact fit
    relative_scale: Floats  # (n,), u: each row's scale over s
    rough: bool

    # Making a trial

    @classmethod
    def cold_start(cls, encoding: Encoding, sample: Values, *, rough: bool = False) -> "Trial":
        """Fit from nothing, by way of a robust start that outliers cannot capture."""
        trial = cls._at_zero(encoding, sample, rough=rough)
        trial = trial._with_beta(rough_start(trial.problem))
        return trial._with_fresh_scale().refitted()

    @classmethod
    def warm_start(cls, encoding: Encoding, sample: Values, beta: Floats) -> "Trial":
        """Make a rough fit, from the coefficients that this same encoding had on other rows."""
        old = cls._at_zero(encoding, sample, rough=True)._with_beta(beta)._with_fresh_scale()
        # Some regressors may not be active on these rows. The old fit gives the weights, and one
        # step lets the active regressors make up for the others.
        active = old.problem.active
        active_only = np.zeros(len(beta))
        active_only[active] = beta[active]
        trial = old._with_beta(active_only)._step(old.weight).trial
        return trial._with_fresh_scale().refitted(steps=2)

    def with_encoding(self, encoding: Encoding, sample: Values) -> "Trial":
        """Fit another shape to the same rows, starting from the weights that they have here."""
        # Under another power of the target, the spread no longer holds. The minimum is also far
        # off, so a rough fit would stop at its first steps, which gain little.
        same_target = encoding.target.transform == self.encoding.target.transform
        trial = Trial._at_zero(
            encoding, sample, rough=self.rough and same_target, point_mass=self.on_point_mass
        )
        if same_target:
            trial = replace(trial, relative_scale=self.relative_scale)
        trial = trial._step(self.weight + STUDENT_TRACE * self.student_weight).trial
        trial = trial._with_fresh_scale().refitted_via_student()
        return replace(trial, rough=self.rough)

    @classmethod
    def _at_zero(
        cls, encoding: Encoding, sample: Values, *, rough: bool, point_mass: Mask | None = None
    ) -> "Trial":
        """Encode the rows, and return them with β = 0, no scale yet, and no spread."""
        block = Block.join(encoding.encode(sample))
        problem = Problem.of(ListedPieces([block]), encoding.layout)
        block = paired(block, problem.active)  # The same rows, with a quicker Gram matrix.
        beta = np.zeros(encoding.layout.width)
        return cls(
            encoding=encoding,
            problem=problem,
            block=block,
            on_point_mass=on_point_mass(block.actual) if point_mass is None else point_mass,
            beta=beta,
            residuals=clean_residuals(block, beta, problem.resolution(beta)),
            scale=0.0,
            relative_scale=np.ones(len(block)),
            rough=rough,
        )

    # Improving it

    def refitted(self, steps: int = WELSCH_STEPS) -> "Trial":
        """Take steps of IRLS under the Welsch weights, and update the scale after each."""
        trial = self
        equations = None
        for _ in range(steps):
            trial, equations, gain = trial._step(trial.weight, equations)
            factor = welsch_scale(trial.informative_z, TAU, steps=2, rough=self.rough)
            trial = replace(trial, scale=trial.scale * factor)
            gain_by_scale = len(self.block) * (factor - 1) ** 2
            if self.rough and gain + gain_by_scale < NEGLIGIBLE_GAIN:
                break
        return trial

    def refitted_via_student(self) -> "Trial":
        """Take a few steps under Student's weights, and then go on as `refitted` does.

        A row that an earlier shape missed by far has no Welsch weight, so it could not show that
        this shape can fit it. Student's weights give it a say. If the scale then grows, such rows
        were outliers after all, and those steps are undone.
        """
        trial = self
        equations = None
        for _ in range(STUDENT_STEPS):
            trial, equations, gain = trial._step(trial.student_weight, equations)
            if self.rough and gain < NEGLIGIBLE_GAIN:
                break
        trial = trial._with_fresh_scale()
        if trial.scale <= SCALE_WOBBLE * self.scale:
            return trial.refitted()
        return self.refitted()

    def _step(self, weight: Floats, earlier: NormalEquations | None = None) -> "_Step":
        """Take one step of IRLS under these robustness weights (n,), and leave the scale alone.

        With W = diag(weight / u²) and residuals r, the step is d = (XᵀWX)⁻¹g, where g = XᵀWr.
        Forming XᵀWX is nearly all of the cost. So a rough trial solves an `earlier` step's
        equations in its place, and goes along d by the best length, t = gᵀd / (Xd)ᵀW(Xd).
        The gain is t·gᵀd / 2s².
        """
        block = self.block
        weight = weight / self.relative_scale**2
        gradient = block.project(weight * self.residuals)
        if self.rough and earlier is not None:
            equations = earlier
            direction = equations.solve(gradient)
            move = block.fitted(direction)
            curvature = float(block.counted(weight * move) @ move)
            length = float(gradient @ direction) / (curvature + 1e-300)
        else:
            equations = NormalEquations(
                block.gram(weight), self.problem.active, block.layout, self.problem.bounded_gram
            )
            direction = equations.solve(gradient)
            length = 1.0
        gain = length * float(gradient @ direction) / 2 / self.nonzero_scale**2
        return _Step(self._with_beta(self.beta + length * direction), equations, gain)

    def _with_beta(self, beta: Floats) -> "Trial":
        residuals = clean_residuals(self.block, beta, self.problem.resolution(beta))
        return replace(self, beta=beta, residuals=residuals)

    def _with_fresh_scale(self) -> "Trial":
        """Estimate s without regard to its present value.

        An M-scale needs no start, but outliers inflate it. `welsch_scale` then corrects that.
        """
        residuals = (self.residuals / self.relative_scale)[~self.on_point_mass]
        # The rows that are left bear only their share of the degrees of freedom that β has used.
        degrees_used = round(self.problem.p * len(residuals) / len(self.block))
        scale = m_scale(residuals, degrees_used)
        trial = replace(self, scale=scale)
        if scale == 0:
            return trial
        z = trial.informative_z if trial.z_within_levels else residuals / scale
        return replace(self, scale=scale * welsch_scale(z, TAU, steps=4, rough=self.rough))

    # Comparing two trials

    def gain_over(self, other: "Trial") -> float:
        """Return a robust log-likelihood ratio of this trial to another of the same rows.

        It is positive if this one fits better. It comes from the γ-divergence (Fujisawa and
        Eguchi, 2008), which a Welsch fit minimises at γ = τ. With wᵢ a row's Welsch weight, sᵢ its
        scale in the target's own units, and primes for the other trial:

            gain = (n/τ) · log(Σ wᵢtᵢ / Σ w′ᵢ/tᵢ),  where tᵢ = (s′ᵢ/sᵢ)^(τ / 2(1 + τ)).

        An outlier has no weight under either fit, so it cannot choose between them. No charge
        is made here for extra terms. Powers of the target are compared in `choices/likelihoods.py`.
        """
        n = len(self.block)
        log_ratio = np.where(self.on_point_mass, 0, other.log_own_scale - self.log_own_scale)
        typical = median(log_ratio)
        if abs(typical) > np.log(FAR_WIDER):
            # Many outliers could outweigh the rest, under a scale wide enough for them all.
            return n * typical
        tilt = np.exp(np.clip(log_ratio, -40, 40) * TAU / (1 + TAU) / 2)
        ours = self.weight @ tilt
        theirs = other.weight @ (1 / tilt)
        return n / TAU * float(np.log((ours + 1e-9) / (theirs + 1e-9)))

    @cached_property
    def log_own_scale(self) -> Floats:
        """(n,): the logarithm of each row's scale, in the units of the untransformed target.

        Dividing by the transform's slope is the Jacobian of the change of variable.
        """
        target = self.encoding.target
        actual = np.maximum(self.block.actual, target.transform.straight_below or 0)
        slope = target.transform.slope(actual)
        scale = self.block.unweighted(self.nonzero_scale * self.relative_scale)
        return np.log(scale * target.divisor / slope)

    # What it makes of the rows

    @property
    def nonzero_scale(self) -> float:
        """s, in a form that can be divided by even in an exact fit."""
        return max(self.scale, LEAST_SCALE)

    @cached_property
    def is_exact(self) -> bool:
        """Whether the scale is 0, or is shrinking to 0 onto some rows that lie on one plane."""
        if self.scale == 0:
            return True
        is_tiny = self.scale * median(self.relative_scale) < TINY_SCALE
        return bool(is_tiny and np.mean(np.abs(self.z) < TRIM) < MOST_ROWS)

    @cached_property
    def z(self) -> Floats:
        """(n,): each residual over its row's scale, s·uᵢ."""
        z = self.residuals / (self.nonzero_scale * self.relative_scale)
        return z.clip(-FARTHEST_Z, FARTHEST_Z)

    @cached_property
    def weight(self) -> Floats:
        """(n,): the Welsch weights, exp(−τz²/2)."""
        return LOSS.weight(self.z)

    @cached_property
    def student_weight(self) -> Floats:
        """(n,): the IRLS weights of Student's t, 1 / (1 + z²/ν). They fall off far more slowly."""
        return 1 / (1 + self.z**2 / STUDENT_DF)

    @cached_property
    def inverse_gram(self) -> Floats:
        """(width, width): (XᵀWX)⁻¹, with W = diag(weight / u²). s² times it is β's covariance."""
        return inverse_of(self.block.gram(self.weight / self.relative_scale**2), self.problem)

    @cached_property
    def leverage(self) -> Floats:
        """(n,): hᵢ = Wᵢ · xᵢᵀ(XᵀWX)⁻¹xᵢ, the share that a row has in its own fitted value."""
        weight = self.weight / self.relative_scale**2
        return np.clip(weight * self.block.quadratic(self.inverse_gram), 0, 1)

    @cached_property
    def z_within_levels(self) -> NoiseEvidence | None:
        """Each z about the mean of its absorbed level, for the reason that `net_of_levels` gives.

        This is None without absorbed effects, or if no row is left to go by.
        """
        codes = level_codes(self.encoding, self.block)
        if not codes:
            return None
        sqrt_weight = self.block.weighted(1 / self.relative_scale)
        z, leverage = net_of_levels(self.z, sqrt_weight, codes, self.problem.p)
        informative = ~self.on_point_mass & (leverage < MOST_LEVERAGE)
        return NoiseEvidence(z, informative) if informative.any() else None

    @property
    def informative_z(self) -> Floats:
        """The z of the rows that have a say in the scale."""
        if self.z_within_levels:
            z, informative = self.z_within_levels
            return z[informative]
        return self.z[~self.on_point_mass]

    def studentised_residuals(self) -> NoiseEvidence:
        """Return each residual as large as its noise was before the fit drew near: r / √(1 − h).

        They stay in encoded units, and are not divided by the scale.
        """
        if self.z_within_levels:
            z, informative = self.z_within_levels
            return NoiseEvidence(z * self.scale * self.relative_scale, informative)
        residuals = self.residuals / np.sqrt(1 - np.minimum(self.leverage, MOST_LEVERAGE))
        informative = ~self.on_point_mass & (self.leverage < MOST_LEVERAGE)
        return NoiseEvidence(residuals, informative if informative.any() else ~self.on_point_mass)


class _Step(NamedTuple):
    """The outcome of one step of IRLS."""

    trial: Trial
    equations: NormalEquations  # that gave its direction, and that the next step may reuse
    gain: float
