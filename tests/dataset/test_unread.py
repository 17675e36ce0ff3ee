"""A column that is left out as free text gets a warning if it may hold numbers or dates."""

import datetime

import numpy as np
import pytest

import welschcli
from welschcli.dataset.unread import unread_cell

from helpers import line, said

RNG = np.random.default_rng(0)
DATES = [datetime.date(2020, 1, 1) + datetime.timedelta(31 * n) for n in range(60)]
CROATIAN = ["sij", "velj", "ožu", "tra", "svi", "lip", "srp", "kol", "ruj", "lis", "stu", "pro"]


def cells(form):
    amounts = RNG.uniform(-50, 2000, len(DATES))
    return [
        form.format(d=date, x=x, n=n, k=int(abs(x) * 37), m=CROATIAN[date.month - 1])
        for n, (date, x) in enumerate(zip(DATES, amounts, strict=True), 1)
    ]


@pytest.mark.parametrize(
    "form",
    [
        "{d:%d}-{m}-{d:%Y}",
        "{d:%G-W%V-%u}",
        "{d:%b-%y}",
        "Q{d.month} {d.year}",
        "{d} 10:30 EST",
        "{n}:{d:%m:%d}",
        "~{x:,.1f}",
        "ZAR {x:.2f}",
        "{x:.1f} ± 0.2",
        "{k}*",
        "{n}h {d.day}m",
        "{n} {d.month}/16",
    ],
)
def test_one_shape_with_digits_may_be_values(form):
    column = cells(form)
    assert unread_cell([*column, "NA", "", "pending"]) == column[0]


@pytest.mark.parametrize(
    "form",
    [
        "A{k}",
        "#{k}",
        "Customer {n}",
        "INV-{d.year}-{n:03d}",
        "{n:03d}-{d:%m}-{k:05d}",
        "(555) {n:03d}-{k:05d}",
        "10.0.{d.day}.{n}",
        "user{n}.{d.day}@example.com",
        "{d}_{n}.csv",
        "K{d.month}A {d.day}B{n}",
        "{k} Main Street",
        "Sent {n} of the boxes on {d}",
        "{m}",
    ],
)
def test_identifiers_and_sentences_are_not(form):
    assert unread_cell(cells(form)) is None


@pytest.mark.parametrize("options", [{}, {"adapt": True}, {"engine": "stream"}])
def test_it_is_a_warning_in_place_of_the_note(options):
    column = cells("{d:%G-W%V-%u}")
    result = welschcli.fit(line(60, sold=column, order_ref=column), "y", **options)
    (warning,) = (item for item in result.warnings if item.serious)
    assert warning.code == "unread-column"
    assert "'sold'" in warning.message and f"'{column[0]}'" in warning.message
    assert "'sold'" not in said(result, "dropped-column")
    assert "'order_ref'" in said(result, "dropped-column")


def test_dates_in_several_shapes_are_quoted_by_one_that_cannot_be_read():
    column = [*cells("{d}")[:40], *cells("day {d:%j} of {d:%Y}")[40:]]
    assert f"'{column[40]}'" in said(welschcli.fit(line(60, sold=column), "y"), "unread-column")


def test_a_scan_warns_too_unless_the_column_is_said_to_be_an_identifier():
    table = line(60, sold=cells("{d:%G-W%V-%u}"))
    assert "'sold'" in said(welschcli.scan(table), "unread-column")
    assert not said(welschcli.scan(table, id="sold"), "unread-column")
