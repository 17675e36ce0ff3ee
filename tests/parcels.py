"""A made-up feed of parcels, and each kind of model of it."""

import json
from datetime import date, timedelta
from functools import cache

import numpy as np
import polars as pl

import welschcli

FIRST_DAY = date(2025, 1, 1)
PAST_DAYS = 14
KINDS = {
    "fit": {"target": "fee"},
    "scan": {},
    "by": {"target": "fee", "by": "region"},
    "absorbed": {"target": "fee", "absorb": "region"},
    "derived": {"target": "fee", "derive": {"load": "WEIGHT * km"}, "exclude": ["weight", "km"]},
    "formula": {"formula": "fee ~ region * weight + I(km^2) + km"},
}


def day(number, *, sent=None, rows=80):
    """The parcels of one day. With `sent`, the same ones under the date of that day."""
    rng = np.random.default_rng(number)
    km = rng.uniform(40, 160, rows).round(1)
    weight = rng.gamma(8, 1, rows).round(2)
    region = rng.integers(3, size=rows)
    fee = 5 + 0.08 * km + 1.5 * weight + region + rng.normal(0, 0.8, rows)
    return pl.DataFrame(
        {
            "sent": [FIRST_DAY + timedelta(number if sent is None else sent)] * rows,
            "region": np.array(["north", "east", "south"])[region],
            "km": km,
            "weight": weight,
            "fee": fee.round(2),
        }
    )


def days(first, last):
    return pl.concat(map(day, range(first, last + 1)))


def learn(kind, table, **options):
    return (welschcli.scan if kind == "scan" else welschcli.fit)(table, **KINDS[kind], **options)


@cache
def _past(kind):
    return learn(kind, days(0, PAST_DAYS - 1), period="sent:day")


def saved(kind, folder):
    """Save a model of the past days, and return its path."""
    _past(kind).save(path := folder / f"{kind}.json")
    return path


def periods_in(path):
    return [each["period"] for each in json.loads(path.read_text())["history"]["periods"]]


def failed(result):
    return {(check.name, check.column) for check in result.checks if check.fails}
