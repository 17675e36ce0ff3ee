"""The function that stage 2 minimises: the mean of ρ((y − Xβ)/s), at a fixed scale s."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from welschcli.estimator.arrays import EPS, Floats
from welschcli.estimator.losses import Loss
from welschcli.estimator.rows.block import Block
from welschcli.estimator.rows.design_matrix import DesignMatrix


@dataclass(frozen=True)
class Point:
    """The objective, measured at one β.

    Attributes:
        value: The mean of ρ.
        gradient: The mean of −ψx, which is the gradient with respect to β/s.
        psi_rms: The root mean square of ψ.
        rounding: How far rounding can move a z, and so the gradient.
    """

    beta: Floats
    value: float
    gradient: Floats
    psi_rms: float
    rounding: float

    def relative(self, gradient_size: float) -> float:
        """Put the size of a gradient on the scale of the rows' pulls, if those are large."""
        return gradient_size / max(self.psi_rms, 1.0)


class PointSums(NamedTuple):
    """What one block adds to a `Point`."""

    rho: float  # Σρ
    psi_squared: float  # Σψ²
    y_squared: float  # Σwy²
    psi_x: Floats  # Σψx

    @classmethod
    def of(cls, block: Block, loss: Loss, z: Floats, weight: Floats) -> "PointSums":
        psi = z * weight
        return cls(
            rho=loss.total(z, weight) if block.count is None else float(block.count @ loss.rho(z)),
            psi_squared=float(np.dot(block.counted(psi), psi)),
            y_squared=float(np.dot(block.counted(weight) * block.y, block.y)),
            psi_x=block.project(psi),
        )


@dataclass(frozen=True)
class Objective:
    """The mean loss of a design's rows, as a function of β."""

    design: DesignMatrix
    loss: Loss
    scale: float

    def at(self, beta: Floats) -> Point:
        """Measure the value and the gradient, in one pass."""
        loss = self.loss
        scale = self.scale

        def sums(block: Block) -> PointSums:
            z = block.z_scores(beta, loss, scale)
            return PointSums.of(block, loss, z, loss.weight(z))

        return self.point(beta, self.design.blocks.sum(sums))

    def point(self, beta: Floats, sums: PointSums) -> Point:
        """Turn the sums of a pass into means."""
        cases = self.design.cases
        width = self.design.layout.width
        sizes = np.abs(beta)
        # A row's fitted value has every slope in it, but only a few of any crossed effects.
        fitted_size = float(sizes[:width].sum() + sizes[width:].max(initial=0))
        target_size = (sums.y_squared / cases) ** 0.5
        return Point(
            beta=beta,
            value=sums.rho / cases,
            gradient=sums.psi_x / -cases,
            psi_rms=(sums.psi_squared / cases) ** 0.5,
            rounding=16 * EPS * (1 + fitted_size + target_size) / self.scale,
        )

    def whitener_at(self, beta: Floats) -> Floats:
        """Measure the whitener of the rows under their weights at β, in one pass."""
        loss = self.loss
        scale = self.scale

        def weighted_gram(block: Block) -> Floats:
            return block.gram(loss.weight(block.z_scores(beta, loss, scale)))

        return self.design.whitener(self.design.blocks.sum(weighted_gram))
