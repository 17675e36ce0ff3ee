"""A shape from the options that ask for it, and back."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from welschcli.design.shape import Shape
from welschcli.design.spread import FITTED
from welschcli.design.terms.derived import CYCLES, Cycle
from welschcli.design.transforms import LOG, SQRT, Transform
from welschcli.errors import WelschError
from welschcli.notices import named, quoted
from welschcli.readers.names import find_column, find_columns, matches
from welschcli.settings import FormulaTerms, Modelling

MAX_CURVE_TERMS = 100


def asked_shape(modelling: Modelling, columns: Sequence[str]) -> Shape:
    log, sqrt = (
        find_columns(names, columns, flag)
        for names, flag in ((modelling.log, "--log"), (modelling.sqrt, "--sqrt"))
    )
    if both := sorted(set(log) & set(sqrt)):
        raise WelschError(f"{named(both)} cannot be both --log and --sqrt. Drop one of them.")
    transforms: dict[str, Transform] = {**dict.fromkeys(log, LOG), **dict.fromkeys(sqrt, SQRT)}
    calendar = tuple(
        dict.fromkeys(_cycle(e, columns) for e in _entries(modelling.calendar, columns))
    )
    keys = [*columns, *(f"{cycle}({column})" for column, cycle in calendar)]
    pairs = (_pair(entry, keys) for entry in _entries(modelling.interact, keys))
    spread = (
        None if entry.strip().lower() == FITTED else find_column(entry, keys, "--spread")
        for entry in _entries(modelling.spread, keys)
    )
    shape = Shape(
        transforms=transforms,
        curves=dict(_curve(entry, columns) for entry in _entries(modelling.curve, columns)),
        interactions=tuple({frozenset(pair): pair for pair in pairs}.values()),
        calendar=calendar,
        spread=tuple(dict.fromkeys(spread)),
        floor=modelling.scale_floor or 0.0,
    )
    return shape if modelling.terms is None else _with_formula(shape, modelling.terms)


def _with_formula(shape: Shape, terms: FormulaTerms) -> Shape:
    """Add a formula's products. One that --interact could ask for becomes just that."""
    asked = set(map(frozenset, shape.interactions))
    plain = {*terms.single, *shape.multiplied} - terms.curved
    pairs = []
    products = []
    for product in (each for each in terms.products if frozenset(each) not in asked):
        if len(product) == 2 and plain.issuperset(product):
            pairs.append((product[0], product[1]))
        else:
            products.append(product)
    interactions = (*pairs, *shape.interactions)
    return replace(shape, interactions=interactions, products=tuple(products), curved=terms.curved)


def options_for(shape: Shape) -> dict[str, Any]:
    """The converted options that ask for this shape."""
    options = {
        "log": tuple(name for name, transform in shape.transforms.items() if transform == LOG),
        "sqrt": tuple(name for name, transform in shape.transforms.items() if transform == SQRT),
        "curve": tuple(f"{name}:{size}" for name, size in shape.curves.items()),
        "interact": tuple(map(":".join, shape.interactions)),
        "calendar": tuple(map(":".join, shape.calendar)),
        "categorical": shape.codes,
        "exclude": shape.left_out,
        "spread": tuple(FITTED if term is None else term for term in shape.spread),
        "scale_floor": shape.floor,
    }
    return {name: value for name, value in options.items() if value}


def _entries(given: Sequence[str], names: Sequence[str]) -> list[str]:
    """Each is a comma list, unless a comma is part of a name in it."""
    with_commas = [name for name in names if "," in name]
    entries: list[str] = []
    for entry in given:
        is_whole = any(name.casefold() in entry.casefold() for name in with_commas)
        entries += [entry] if is_whole else filter(str.strip, entry.split(","))
    return entries


def _curve(entry: str, columns: Sequence[str]) -> tuple[str, int | None]:
    name, colon, size = entry.rpartition(":")
    if matches(entry, columns) or not (colon and size.strip().isdecimal()):
        return find_column(entry, columns, "--curve"), None
    if not 2 <= int(size) <= MAX_CURVE_TERMS:
        raise WelschError(f"--curve takes from 2 to {MAX_CURVE_TERMS} terms, not {quoted(entry)}.")
    return find_column(name, columns, "--curve"), int(size)


def _cycle(entry: str, columns: Sequence[str]) -> tuple[str, Cycle]:
    name, _, word = entry.rpartition(":")
    for cycle in CYCLES:
        if name and word.strip().lower() == cycle:
            return find_column(name, columns, "--calendar"), cycle
    raise WelschError(
        f"--calendar takes COLUMN:weekday, COLUMN:month or COLUMN:hour, not {quoted(entry)}."
    )


def _pair(entry: str, names: Sequence[str]) -> tuple[str, str]:
    """A name may itself hold a colon."""
    splits = [(entry[:at], entry[at + 1 :]) for at, letter in enumerate(entry) if letter == ":"]
    known = [pair for pair in splits if all(matches(name, names) for name in pair)]
    if not known and len(splits) != 1:
        raise WelschError(f"--interact takes two columns as A:B, not {quoted(entry)}.")
    first, second = (find_column(name, names, "--interact") for name in (known or splits)[0])
    if first == second:
        raise WelschError(
            f"--interact needs two different columns. For one, use --curve {quoted(first)}."
        )
    if f"{first}:{second}" in names:
        raise WelschError(
            f"A column is already named {quoted(entry)}. Write the pair the other way round."
        )
    return first, second
