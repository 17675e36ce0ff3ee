"""Columns that are an exact function of others: a sum, or a product of powers."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from welschcli.design.terms.base import ColumnName
from welschcli.estimator.arrays import EPS, Floats, Mask
from welschcli.estimator.linalg import independent
from welschcli.scanning.columns import HALF_STEP, SINGLE, Column

# A relation must hold in this share of the rows, to within rounding.
HOLDS = 0.85
# And that must be this much closer than the column's own spread.
CLOSE = 0.01
# It is first sought in this share of the rows, those that lie closest together, which so many steps
# find. One that breaks a relation lies far out.
CORE, CONCENTRATION_STEPS = 0.75, 8
# A longer formula tells a reader nothing, and costs a model too many terms.
MOST_PARTS = 30
# With fewer rows than this, or than so many to a column, some formula holds by chance.
LEAST_ROWS, ROWS_A_COLUMN = 20, 4
# A part must show beyond the rounding in so many rows, or it only absorbs an error.
SHOWING_ROWS = 3
# A row breaks a relation if it misses by so many times what nearly all the others stay within.
BREAKS = 3
# The relative error of a ratio printed to six digits.
SIX_DIGITS = 1e-5
# It is sought in the rows without gaps, which must be this share. To a product, 0 is a gap.
COMPLETE = 0.5
# A column was rounded if the typical miss is at least this share of what its rounding could make.
# A quantity of 3 is exact, and an amount of 3,000 may not be. Even rounding gives about 0.4.
SHOWS_ROUNDING = 0.1


@dataclass(frozen=True)
class Relation:
    column: ColumnName
    parts: dict[ColumnName, float]  # each one's coefficient, or its power
    constant: float  # added, or the factor
    is_product: bool
    tolerance: float = np.inf  # of a difference, or of the logarithm of a ratio; it is never stored
    # The most that rounding has moved each member. Any that is not here is exact.
    rounding: dict[ColumnName, float] = field(default_factory=dict)

    @property
    def members(self) -> list[str]:
        return [self.column, *self.parts]

    @property
    def terms(self) -> dict[str, float]:
        """The coefficient or power of each member, once they are all on one side."""
        return {self.column: -1.0, **self.parts}

    def miss(self, numbers: Mapping[str, Floats]) -> Floats:
        """Return each row's difference between the two sides, or the logarithm of their ratio."""
        with np.errstate(all="ignore"):
            if self.is_product:
                logs = (power * np.log(np.abs(numbers[n])) for n, power in self.terms.items())
                return sum(logs, np.log(self.constant))
            terms = (size * numbers[name] for name, size in self.terms.items())
            return sum(terms, np.array(self.constant))

    def holds(self, numbers: Mapping[str, Floats]) -> Mask:
        """Mark the rows in which it would be exact for some values that round to theirs.

        Rounding is thus carried through the formula: a small divisor's allows a large miss.
        """
        x = np.array([numbers[name] for name in self.members])
        sizes = np.array(list(self.terms.values()))[:, None]
        moved = np.array([self.rounding.get(name, 0.0) for name in self.members])[:, None]
        with np.errstate(all="ignore"):
            if self.is_product:
                ends = sizes * np.log(np.maximum([np.abs(x) - moved, np.abs(x) + moved], 0))
                least, most = np.sort(ends, axis=0).sum(axis=1) + np.log(self.constant)
                # With a 0 on each side these are NaN, and the product holds.
                is_out = (least > SIX_DIGITS) | (most < -SIX_DIGITS)
                is_out |= (np.sign(x) ** np.abs(sizes.round())).prod(axis=0) < 0
            else:
                allowed = (np.abs(sizes) * (moved + EPS * len(x) * np.abs(x))).sum(axis=0)
                is_out = np.abs(self.miss(numbers)) > allowed
        return np.isfinite(x).all(axis=0) & ~is_out

    def broken(self, numbers: Mapping[str, Floats]) -> Mask:
        """Mark the rows that miss by far more than the others, and not by their rounding."""
        miss = self.miss(numbers)
        is_broken = np.isfinite(miss) & (np.abs(miss) > self.tolerance)
        far = {name: numbers[name][is_broken] for name in self.members}
        is_broken[is_broken] = ~self.holds(far)
        return is_broken


def find_relations(columns: Sequence[Column], numbers: Floats) -> list[Relation]:
    """`numbers` has a row for each column."""
    relations: list[Relation] = []
    for is_product in (False, True):
        steps = np.array([column.step for column in columns])[:, None]
        with np.errstate(all="ignore"):
            if is_product:
                # A small count is exact. If it were rounded, no product could hold closely.
                is_small = np.nanmedian(np.abs(numbers), axis=1, keepdims=True) * CLOSE < 1
                steps = np.where(is_small & (steps == 1), 0, steps)
            x, slack = (
                (np.log(numbers), steps / numbers) if is_product else (numbers, steps + 0 * numbers)
            )
        derived = {relation.column for relation in relations}
        free = np.array([column.name not in derived for column in columns])
        usable, complete = _with_few_gaps(np.isfinite(x) & free[:, None])
        if usable.sum() < 2 or complete.sum() < max(ROWS_A_COLUMN * usable.sum(), LEAST_ROWS):
            continue
        names = [column.name for column, kept in zip(columns, usable, strict=True) if kept]
        x, slack = x[usable][:, complete], slack[usable][:, complete]
        found = _linear(x, slack, SIX_DIGITS + 0 * x if is_product else SINGLE * np.abs(x))
        relations += [_named(names, *each, is_product) for each in found]
    by_name = {column.name: own for column, own in zip(columns, numbers, strict=True)}
    relations = [_with_rounding(relation, columns, by_name) for relation in relations]
    # Twice a column is also a power of it.
    return list({frozenset(r.members): r for r in reversed(relations)}.values())[::-1]


def _with_few_gaps(filled: Mask) -> tuple[Mask, Mask]:
    """The fullest columns, as many as leave enough complete rows; and those rows."""
    usable, complete = np.zeros(len(filled), bool), np.ones(filled.shape[1], bool)
    for at in np.argsort(-filled.sum(axis=1), kind="stable"):
        if (complete & filled[at]).mean() >= COMPLETE:
            usable[at], complete = True, complete & filled[at]
    return usable, complete


def _with_rounding(
    relation: Relation, columns: Sequence[Column], numbers: Mapping[str, Floats]
) -> Relation:
    """Find which members were rounded, from how closely the relation holds in a typical row.

    A sum can hold to the last digit in most rows, and only to the nearest cents in the rest. So
    there any column with decimals is taken to be rounded.
    """
    miss = np.abs(relation.miss(numbers))
    rows = np.isfinite(miss)
    rounding = {}
    for column in (column for column in columns if column.step and column.name in relation.terms):
        half_step = HALF_STEP * column.step
        could_miss = abs(relation.terms[column.name]) * half_step
        divisor = np.abs(numbers[column.name][rows]) if relation.is_product else 1
        is_shown = np.median(miss[rows] * divisor) >= SHOWS_ROUNDING * could_miss
        if is_shown or (column.hidden and not relation.is_product):
            rounding[column.name] = half_step
    return replace(relation, rounding=rounding)


def _linear(x: Floats, slack: Floats, precision: Floats) -> Iterator[tuple[Floats, float, float]]:
    """Each c and k for which c·x = k, and how far that may miss.

    `slack` is how far rounding may have moved each value, and `precision` how far storing it may.
    """
    centre = np.median(x, axis=1, keepdims=True)
    distances = np.abs(x - centre)
    size = np.array([np.median(row[row > 0]) if row.any() else 1.0 for row in distances])[:, None]
    slack = np.vstack([np.zeros(x.shape[1]), slack / size])
    precision = np.vstack([np.zeros(x.shape[1]), precision / size])
    x = np.vstack([np.ones(x.shape[1]), np.clip((x - centre) / size, -1e6, 1e6)])
    core = _concentrated(x)
    gram, basis = x[:, core] @ x[:, core].T, [0]
    # The inverse of the Cholesky factor of `basis`. It gains a row for each column that stays.
    inverse = np.zeros_like(gram)
    inverse[0, 0] = gram[0, 0] ** -0.5
    for at in range(1, len(x)):
        shares = inverse[:at, :at] @ gram[:at, at]
        left, beta = gram[at, at] - shares @ shares, shares @ inverse[:at, :at]
        varies = gram[at, at] - shares[0] ** 2 > 1e-9
        # A sum of whole numbers has no rounding to allow for.
        errors = precision if left < 1e-11 * gram[at, at] else precision + slack
        is_close = varies and left < CLOSE**2 * core.sum()
        if is_close and (found := _exact(x, errors, at, basis, core)) is not None:
            constant = float(found[1:] @ (centre / size)[:, 0] - found[0])
            miss, allowed = np.abs(found @ x), np.abs(found) @ errors + 1e-9
            is_rounding = abs(constant) < np.median(allowed)
            tolerance = BREAKS * float(np.quantile(miss[miss <= allowed], 0.99)) + 1e-5
            tolerance += abs(constant) if is_rounding else 0
            yield found[1:] / size[:, 0], 0.0 if is_rounding else constant, tolerance
            continue
        basis.append(at)
        if left > 1e-9 * max(gram[at, at], 1):
            inverse[at, :at], inverse[at, at] = -beta / np.sqrt(left), 1 / np.sqrt(left)


def _concentrated(x: Floats) -> Mask:
    distance = np.abs(x).max(axis=0)
    for _ in range(CONCENTRATION_STEPS):
        core = x[:, distance <= np.quantile(distance, CORE)]
        gram = core @ core.T
        distance = np.einsum(
            "ij,ij->j", np.linalg.inv(gram + 1e-9 * core.shape[1] * np.eye(len(x))) @ x, x
        )
    return distance <= np.quantile(distance, CORE)


def _exact(x: Floats, slack: Floats, at: int, basis: list[int], core: Mask) -> Floats | None:
    """The coefficients of a relation between this column and the few others that it needs."""
    parts = np.array([*basis, *range(at + 1, len(x))])
    # Later columns that are constant in the core can be parts, but no others.
    parts = parts[(parts < at) | (np.ptp(x[parts][:, core], axis=1) == 0)]
    weight = np.where(core, 1.0, 1e-8)
    for _ in range(4):
        weighted = x[parts] * weight
        kept = independent(gram := weighted @ x[parts].T, np.arange(len(parts)))
        found, parts = np.zeros(len(x)), parts[kept]
        found[parts] = np.linalg.solve(gram[np.ix_(kept, kept)], weighted[kept] @ x[at])
        found[at] = -1
        miss, allowed = np.abs(found @ x), 0.6 * np.abs(found) @ slack + 1e-9
        weight = np.where(
            holds := miss <= allowed, 1.0, 1e-6 * (allowed / np.maximum(miss, allowed))
        )
        shows = (np.abs(found[parts, None] * x[parts]) > 2 * allowed)[:, holds].sum(
            axis=1
        ) >= SHOWING_ROWS
        idle, parts = not shows[1:].all(), parts[shows | (parts == 0)]
    is_close = np.median(allowed) < CLOSE
    # Columns that are mostly one value agree for that reason alone, so those rows do not count.
    holds = holds[x[[at, *parts[1:]]].any(axis=0)]
    return (
        found
        if holds.mean() >= HOLDS and is_close and not idle and 1 < len(parts) <= MOST_PARTS + 1
        else None
    )


def _named(
    names: list[str], coefficients: Floats, constant: float, tolerance: float, is_product: bool
) -> Relation:
    """Solved for the column that reads best: with the most parts that count once, then as a sum
    and not a difference, and then the last."""
    members = np.flatnonzero(coefficients)

    def readability(at: int) -> tuple[int, bool, int]:
        sizes = -coefficients[members] / coefficients[at]
        return int((abs(abs(sizes) - 1) < 1e-3).sum()), bool((sizes < 0).sum() == 1), at

    own = max(members.tolist(), key=readability)
    parts = {names[at]: float(-coefficients[at] / coefficients[own]) for at in members if at != own}
    constant /= float(coefficients[own])
    constant = float(np.exp(min(constant, 700))) if is_product else constant
    return Relation(
        names[own], parts, constant, is_product, tolerance / abs(float(coefficients[own]))
    )
