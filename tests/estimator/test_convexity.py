"""The diagnostic, against dense matrices built here from the rows that a fit returns."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg

import welschcli

from helpers import vector
from scenarios import draw, frame


def slope(z, tau):
    return np.exp(-tau * z**2 / 2) * (1 - tau * z**2)


def test_the_figures_follow_their_definitions():
    x, y, _ = draw("20% shifted by 6·sign(x₁)", 0)
    result, design = welschcli.fit(frame(x, y), "y"), np.column_stack([np.ones(len(y)), x])
    z = (y - design @ vector(result)) / result.scale
    w, gram = np.exp(-result.tau * z**2 / 2), design.T @ design
    assert np.abs(design.T @ (z * w)).max() < 1e-6
    assert result.rows["welsch_weight"].to_numpy() == pytest.approx(w)

    def weighted(values):
        return design.T @ (design * values[:, None])

    hessian, inside = weighted(slope(z, result.tau)), w >= np.exp(-1 / 4)
    bound = weighted(np.where(inside, np.exp(-1 / 4) / 2, -2 * np.exp(-3 / 2)))
    assert result.convexity.min_eigenvalue == pytest.approx(linalg.eigvalsh(hessian, gram)[0])
    assert result.convexity.theorem_bound == pytest.approx(linalg.eigvalsh(bound, gram)[0])
    assert result.convexity.basin_fraction == pytest.approx(inside.mean())
    assert result.convexity.basin_fraction_at_start == pytest.approx(inside.mean(), abs=0.03)

    leverage = w * np.einsum("ij,ji->i", design, np.linalg.solve(weighted(w), design.T))
    bread = np.linalg.inv(hessian)
    covariance = result.scale**2 * bread @ weighted((z * w / (1 - leverage)) ** 2) @ bread
    assert vector(result, "std_error") == pytest.approx(np.sqrt(np.diag(covariance)))
    total, errors = w @ (y - np.average(y, weights=w)) ** 2, w @ (z * result.scale) ** 2
    assert result.r_squared == pytest.approx(
        (total - errors) / (total - errors + (1 + result.tau) * errors)
    )


@pytest.mark.slow
@settings(max_examples=15)
@given(st.integers(0, 10**6), st.integers(30, 400), st.integers(1, 4), st.floats(0.05, 1))
def test_the_hessian_is_positive_definite_inside_the_certified_radius(seed, n, p, tau):
    table = welschcli.simulate(n=n, p=p, noise="t", magnitude=5, seed=seed).rows
    result = welschcli.fit(table, "y", tau=tau, certify=True)
    design, z = np.column_stack([np.ones(n), table.drop("y")]), result.rows["welsch_z"].to_numpy()
    radius, rng = result.convexity.certified_radius, np.random.default_rng(seed)
    assert radius > 0
    # Random directions, and those that move a single row most.
    directions = [*rng.normal(size=(40, p + 1)), *np.linalg.pinv(design).T[:40]]
    for direction in directions:
        move = design @ direction
        for length in (1, -1, rng.random()):
            there = z - length * radius * move / np.linalg.norm(move)
            assert np.linalg.eigvalsh(design.T @ (design * slope(there, tau)[:, None]))[0] > 0


def test_the_radius_is_given_only_on_request(housing):
    assert housing.convexity.certified_radius is None
