"""The search says how far it is."""

import welschcli
from welschcli import progress

from helpers import shops


def test_adapt_names_the_column_that_it_has_reached_and_how_many_are_left():
    table, steps = shops(600), []
    table = table.with_columns(y=table["y"] + table["a"] ** 2)
    token = progress.listener.set(lambda step, share: steps.append((step, share)))
    welschcli.fit(table, "y", adapt=True)
    progress.listener.reset(token)
    assert ("Looking for a curve in a, with 1 left", 0) in steps
    assert ("Looking for a curve in b, with 0 left", 0.5) in steps
    assert any(step.startswith("Trying new terms for a, with") for step, _ in steps)
