"""Loss functions of the standardised residual, z = r/s.

An M-estimator minimises the mean of ρ(z). Its derivative ψ = ρ′ is a row's pull on the fit, and
w = ψ/z is the row's weight in an equivalent least-squares fit. Every loss here is z²/2 near 0, so
that w(0) = ψ′(0) = 1.

To add a loss, subclass `Loss` and give it a name in `LOSSES`. `compare --methods` then offers it.
Add it to `tests/estimator/test_losses.py` too, which holds its functions to one another.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from welschcli.estimator.arrays import Floats

# The τ at which the Welsch estimator is 95% as efficient as least squares, under Gaussian noise.
DEFAULT_TAU = 0.2245157989358806
# A damped ψ′ is at least this share of the weight. A Newton step is then at most about three steps
# of reweighted least squares.
LEAST_SLOPE = 0.3
# No z is taken as larger than this, so that its square is still finite.
LARGEST_Z = 1e140
# Above this τ, Σρ can be had from the weights with at most two digits lost.
LEAST_TAU_BY_WEIGHTS = 0.01


def standardised(residuals: Floats, scale: float) -> Floats:
    """Give z = r/s, held within what can be squared."""
    z = residuals / scale
    return z.clip(-LARGEST_Z, LARGEST_Z, out=z)


class Loss(ABC):
    """A loss. Each method takes an array of z of any shape, and gives one of that shape."""

    @abstractmethod
    def rho(self, z: Floats) -> Floats:
        """ρ(z), the loss itself."""

    @abstractmethod
    def weight(self, z: Floats) -> Floats:
        """w = ψ(z)/z, from 0 to 1. It must not rise with |z|."""

    @abstractmethod
    def slope(self, z: Floats, weight: Floats) -> Floats:
        """ψ′(z), given the weights at the same z."""

    @abstractmethod
    def widened(self, factor: float) -> "Loss":
        """The same shape of loss, bending at `factor` times the residual."""

    @property
    @abstractmethod
    def tuning(self) -> float | list[float]:
        """Its constant or constants, as `compare` shows them."""

    @property
    def is_least_squares(self) -> bool:
        """Whether ρ is z²/2 everywhere."""
        return False

    def damped_slope(self, z: Floats, weight: Floats) -> Floats:
        """ψ′, kept above zero so that every Newton step goes down."""
        return np.maximum(self.slope(z, weight), LEAST_SLOPE * weight)

    def total(self, z: Floats, weight: Floats) -> float:
        """Σρ(z), given the weights at the same z."""
        return float(self.rho(z).sum())


@dataclass(frozen=True)
class Welsch(Loss):
    """The paper's loss. It is bounded, so a row far enough from the fit has no pull at all.

    ρ = (1 − exp(−τz²/2))/τ,   w = exp(−τz²/2),   ψ′ = w·(1 − τz²).

    Its limit at τ = 0 is least squares.
    """

    tau: float = DEFAULT_TAU

    def rho(self, z: Floats) -> Floats:
        if self.is_least_squares:
            return z * z / 2
        return -np.expm1(-self.tau / 2 * z * z) / self.tau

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

    @property
    def is_least_squares(self) -> bool:
        return self.tau == 0

    def total(self, z: Floats, weight: Floats) -> float:
        if self.tau > LEAST_TAU_BY_WEIGHTS:
            return float((1 - weight).sum() / self.tau)  # This saves a second exponential.
        return super().total(z, weight)

    @property
    def efficiency(self) -> float:
        """The variance of least squares over its own, under Gaussian noise: (Eψ′)²/Eψ²."""
        return (1 + 2 * self.tau) ** 1.5 / (1 + self.tau) ** 3


@dataclass(frozen=True)
class Huber(Loss):
    """Huber's loss: quadratic up to c and linear beyond, so that ψ = clip(z, −c, c).

    The default c gives 95% efficiency.
    """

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
    """Tukey's biweight, which is flat beyond c. With u = max(1 − (z/c)², 0):

    ρ = c²(1 − u³)/6,   w = u²,   ψ′ = u·(5u − 4).

    The default c gives 95% efficiency.
    """

    c: float = 4.685

    def _u(self, z: Floats) -> Floats:
        return np.maximum(1 - (z / self.c) ** 2, 0)

    def rho(self, z: Floats) -> Floats:
        u = self._u(z)
        return self.c**2 / 6 * (1 - u * u * u)

    def weight(self, z: Floats) -> Floats:
        return self._u(z) ** 2

    def slope(self, z: Floats, weight: Floats) -> Floats:
        u = self._u(z)
        return u * (5 * u - 4)

    def widened(self, factor: float) -> "Tukey":
        return Tukey(self.c * factor)

    @property
    def tuning(self) -> float:
        return self.c


@dataclass(frozen=True)
class Hampel(Loss):
    """Hampel's three-part loss: ψ rises up to a, holds until b, and falls straight to 0 at c.

    The defaults are as 1.5 : 3.5 : 8, and give 95% efficiency.
    """

    a: float = 1.352
    b: float = 3.155
    c: float = 7.212

    def _share_of_peak(self, size: Floats) -> Floats:
        """What is left of ψ on its way down: 1 up to b, and 0 from c."""
        return np.clip((self.c - size) / (self.c - self.b), 0, 1)

    def rho(self, z: Floats) -> Floats:
        size = np.abs(z)
        beyond_b = self.a * (self.c - self.b) / 2 * (1 - self._share_of_peak(size) ** 2)
        return Huber(self.a).rho(np.minimum(size, self.b)) + beyond_b

    def weight(self, z: Floats) -> Floats:
        return Huber(self.a).weight(z) * self._share_of_peak(np.abs(z))

    def slope(self, z: Floats, weight: Floats) -> Floats:
        size = np.abs(z)
        falling = (size > self.b) & (size < self.c)
        return np.where(falling, -self.a / (self.c - self.b), size <= self.a)

    def widened(self, factor: float) -> "Hampel":
        return Hampel(self.a * factor, self.b * factor, self.c * factor)

    @property
    def tuning(self) -> list[float]:
        return [self.a, self.b, self.c]


# The losses that can be asked for by name.
LOSSES: dict[str, Loss] = {
    "ols": Welsch(0),
    "huber": Huber(),
    "tukey": Tukey(),
    "hampel": Hampel(),
    "welsch": Welsch(),
}

# The loss of the fits that only serve to find the scale. It rejects more rows than the default, so
# that outliers do not inflate the scale.
PILOT_LOSS = Welsch(2 * DEFAULT_TAU)
