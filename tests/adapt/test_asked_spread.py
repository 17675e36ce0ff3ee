"""A spread that is asked for is learned to the end, where a search would stop early."""

import pytest

import welschcli

from helpers import HOUSING


def test_it_gives_the_scale_that_version_0_2_gave():
    result = welschcli.fit(HOUSING, "SalePrice", spread="fitted,District", curve="LivingArea")
    assert result.scale == pytest.approx(11064.5737, rel=1e-5)
