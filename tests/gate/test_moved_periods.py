"""A period that has moved as a whole fails, and its verdict explains itself."""

import numpy as np
import polars as pl
import pytest

import welschcli

from helpers import run
from parcels import PAST_DAYS, day, failed, saved


def test_the_verdict_says_why_outliers_pass_and_a_limit_is_wide(save, tmp_path):
    def printed(times, code):
        table = save(day(PAST_DAYS).with_columns(pl.col("fee") * times).write_csv())
        done = run("check", table, "--model", saved("fit", tmp_path), code=code)
        return " ".join(done.out.split())

    reasons = ("The model alone flags 80 rows", "scales, which is wider than usual")
    in_cents, as_usual = printed(100, code=1), printed(1, code=0)
    assert "0 of 80 rows far from the rest of their period" in in_cents
    assert all(reason in in_cents and reason not in as_usual for reason in reasons)


@pytest.mark.parametrize("noise", [0, 1, 4, 50])
@pytest.mark.parametrize("share", [0.3, 0.5, 1])
def test_noise_that_widens_the_limit_of_shift_does_not_let_a_period_pass(noise, share, tmp_path):
    rng = np.random.default_rng(noise)
    change = 8 * (np.arange(80) < share * 80) + rng.normal(0, noise, 80)
    table = day(PAST_DAYS).with_columns(pl.col("fee") + change)
    result = welschcli.check(table, model=saved("fit", tmp_path))
    assert failed(result) & {("shift", "fee"), ("scatter", "fee")}
