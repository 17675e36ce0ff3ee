import numpy as np
import pytest
from scipy import integrate, stats

from welschcli.estimator.losses import Hampel, Huber, Tukey, Welsch

LOSSES = [Welsch(), Welsch(0), Welsch(1e-9), Welsch(3), Huber(), Tukey(), Hampel()]
Z = np.linspace(-9.01, 9.03, 97)


@pytest.mark.parametrize("loss", LOSSES, ids=repr)
def test_rho_psi_and_slope_are_derivatives_of_one_another(loss):
    step = 1e-6
    ahead, behind, weight = Z + step, Z - step, loss.weight(Z)
    assert (loss.rho(ahead) - loss.rho(behind)) / (2 * step) == pytest.approx(Z * weight, abs=1e-6)
    change = ahead * loss.weight(ahead) - behind * loss.weight(behind)
    assert change / (2 * step) == pytest.approx(loss.slope(Z, weight), abs=1e-6)
    assert loss.total(Z, weight) == pytest.approx(loss.rho(Z).sum(), rel=1e-12)


@pytest.mark.parametrize("loss", [Welsch(), Huber(), Tukey(), Hampel()], ids=repr)
def test_default_constants_are_95_percent_efficient(loss):
    z = np.linspace(-12, 12, 400_001)
    psi, density = z * loss.weight(z), stats.norm.pdf(z)
    efficiency = integrate.trapezoid(z * psi * density, z) ** 2 / integrate.trapezoid(
        psi**2 * density, z
    )
    assert efficiency == pytest.approx(0.95, abs=2e-4)


@pytest.mark.parametrize("loss", [Welsch(), Huber(), Tukey(), Hampel()], ids=repr)
def test_widening_stretches_the_weights(loss):
    assert loss.widened(2).weight(2 * Z) == pytest.approx(loss.weight(Z))


def test_the_efficiency_formula_gives_the_default():
    assert Welsch().efficiency == pytest.approx(0.95, abs=1e-12)
    assert Welsch().tau == pytest.approx(0.224516, abs=1e-6)
