"""The paper's Algorithm 1, written out plainly, as the oracle for `--start lad`."""

import numpy as np
import pytest
from scipy import optimize

import welschcli
from welschcli.estimator.estimate import estimate
from welschcli.estimator.options import Options
from welschcli.estimator.problems.arrays import problem_of_arrays

from helpers import vector
from scenarios import frame


def algorithm_1(x, y, tau, c):
    """For noise of unit scale. x holds any intercept as a column of its own."""
    # Stage 1: steps towards least absolute deviations, until the median residual is under c.
    beta = np.zeros(x.shape[1])
    for _ in range(1000):
        if np.median(np.abs(y - x @ beta)) < c:
            break
        weights = 1 / np.maximum(np.abs(y - x @ beta), 1e-9)
        beta = np.linalg.solve(x.T @ (x * weights[:, None]), x.T @ (weights * y))

    # Stage 2: from there, L-BFGS on the mean of (1 − exp(−τr²/2))/τ.
    def loss_and_gradient(beta):
        residuals = y - x @ beta
        weights = np.exp(-tau * residuals**2 / 2)
        return np.mean(1 - weights) / tau, -x.T @ (weights * residuals) / len(y)

    precise = {"ftol": 0, "gtol": 1e-12}
    return optimize.minimize(
        loss_and_gradient, beta, jac=True, method="L-BFGS-B", options=precise
    ).x


def contaminated(seed, noise, share, n=400, p=5):
    """The paper's model: Gaussian covariates, and a share of the targets moved by an adversary."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, p))
    errors = rng.normal(size=n) if noise == "gaussian" else rng.standard_t(3, n) / 3**0.5
    moves = 50 * np.sign(x[:, 0]) * (rng.random(n) < share)
    return x, x @ np.linspace(-2, 2, p) + errors + moves


# At c = 0 the LAD stage runs to its end, as ours does. The paper's stops sooner, in the same basin.
@pytest.mark.slow
@pytest.mark.parametrize("c", [0, 1.5])
@pytest.mark.parametrize("tau", [0.05, 0.25, 1])
@pytest.mark.parametrize(("noise", "share"), [("gaussian", 0), ("gaussian", 0.2), ("t", 0.1)])
def test_the_estimator_gives_algorithm_1(noise, share, tau, c):
    x, y = contaminated(1, noise, share)
    problem, units = problem_of_arrays(x, y, intercept=False)
    result = estimate(problem, Options(start="lad", tau=tau, scale=1 / units.of_target))
    slopes = units.coefficients(result.fitted.beta)[1:]
    assert slopes == pytest.approx(algorithm_1(x, y, tau, c), abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("scale", [1, 40])
def test_the_command_gives_it_with_an_intercept_and_any_given_scale(seed, scale):
    x, y = contaminated(seed, "t", 0.15)
    y = scale * (y + 7)
    result = welschcli.fit(frame(x, y), "y", start="lad", tau=0.25, scale=scale)
    expected = algorithm_1(np.column_stack([np.ones(len(y)), x]), y / scale, 0.25, c=1.5)
    assert vector(result) / scale == pytest.approx(expected, abs=1e-6)
