"""Loss functions of the standardised residual z: ρ, the weight w = ψ/z, and the slope ψ′."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from welschcli.estimator.arrays import Floats

# Where Welsch's Gaussian efficiency is 95%.
DEFAULT_TAU = 0.2245157989358806
# As a share of the weight. A Newton step is then at most about three of reweighted least squares.
LEAST_SLOPE = 0.3


class Loss(ABC):
    @abstractmethod
    def rho(self, z: Floats) -> Floats: ...

    @abstractmethod
    def weight(self, z: Floats) -> Floats: ...

    @abstractmethod
    def slope(self, z: Floats, weight: Floats) -> Floats:
        """ψ′, given the weights at the same z."""

    @abstractmethod
    def widened(self, factor: float) -> "Loss":
        """The same shape, bending at `factor` times the residual."""

    @property
    @abstractmethod
    def tuning(self) -> float | list[float]: ...

    def damped_slope(self, z: Floats, weight: Floats) -> Floats:
        """ψ′, kept above zero so that every Newton step goes down."""
        return np.maximum(self.slope(z, weight), LEAST_SLOPE * weight)

    def total(self, z: Floats, weight: Floats) -> float:
        """Σρ, given the weights at the same z."""
        return float(self.rho(z).sum())


@dataclass(frozen=True)
class Welsch(Loss):
    """ρ = (1 − exp(−τz²/2))/τ, and least squares at τ = 0."""

    tau: float = DEFAULT_TAU

    def rho(self, z: Floats) -> Floats:
        return -np.expm1(-self.tau / 2 * z * z) / self.tau if self.tau else z * z / 2

    def weight(self, z: Floats) -> Floats:
        exponent = z * z
        exponent *= -self.tau / 2
        return np.exp(exponent, out=exponent)

    def slope(self, z: Floats, weight: Floats) -> Floats:
        return weight * (1 - self.tau * z * z)

    def widened(self, factor: float) -> "Welsch":
        return Welsch(self.tau / factor**2)

    @property
    def tuning(self) -> float:
        return self.tau

    def total(self, z: Floats, weight: Floats) -> float:
        # 1 − w saves a second exponential, but loses digits as τ nears 0.
        return float((1 - weight).sum() / self.tau) if self.tau > 0.01 else super().total(z, weight)

    @property
    def efficiency(self) -> float:
        """Asymptotic efficiency under Gaussian noise, relative to least squares."""
        return (1 + 2 * self.tau) ** 1.5 / (1 + self.tau) ** 3


@dataclass(frozen=True)
class Huber(Loss):
    """Quadratic up to c and linear beyond. The default c gives 95% efficiency."""

    c: float = 1.345

    def rho(self, z: Floats) -> Floats:
        inner = np.minimum(np.abs(z), self.c)
        return inner * (np.abs(z) - inner / 2)

    def weight(self, z: Floats) -> Floats:
        return self.c / np.maximum(np.abs(z), self.c)

    def slope(self, z: Floats, weight: Floats) -> Floats:
        return (np.abs(z) <= self.c).astype(float)

    def widened(self, factor: float) -> "Huber":
        return Huber(self.c * factor)

    @property
    def tuning(self) -> float:
        return self.c


@dataclass(frozen=True)
class Tukey(Loss):
    """The biweight, flat beyond c. The default c gives 95% efficiency."""

    c: float = 4.685

    def _inside(self, z: Floats) -> Floats:
        return np.maximum(1 - (z / self.c) ** 2, 0)

    def rho(self, z: Floats) -> Floats:
        inside = self._inside(z)
        return self.c**2 / 6 * (1 - inside * inside * inside)

    def weight(self, z: Floats) -> Floats:
        return self._inside(z) ** 2

    def slope(self, z: Floats, weight: Floats) -> Floats:
        inside = self._inside(z)
        return inside * (5 * inside - 4)

    def widened(self, factor: float) -> "Tukey":
        return Tukey(self.c * factor)

    @property
    def tuning(self) -> float:
        return self.c


@dataclass(frozen=True)
class Hampel(Loss):
    """ψ rises to a, holds to b and falls to 0 at c. The defaults, 1.5 : 3.5 : 8, give 95%."""

    a: float = 1.352
    b: float = 3.155
    c: float = 7.212

    def _falling(self, size: Floats) -> Floats:
        return np.clip((self.c - size) / (self.c - self.b), 0, 1)

    def rho(self, z: Floats) -> Floats:
        size = np.abs(z)
        tail = self.a * (self.c - self.b) / 2 * (1 - self._falling(size) ** 2)
        return Huber(self.a).rho(np.minimum(size, self.b)) + tail

    def weight(self, z: Floats) -> Floats:
        return Huber(self.a).weight(z) * self._falling(np.abs(z))

    def slope(self, z: Floats, weight: Floats) -> Floats:
        size = np.abs(z)
        falling = (size > self.b) & (size < self.c)
        return np.where(falling, -self.a / (self.c - self.b), size <= self.a)

    def widened(self, factor: float) -> "Hampel":
        return Hampel(self.a * factor, self.b * factor, self.c * factor)

    @property
    def tuning(self) -> list[float]:
        return [self.a, self.b, self.c]
