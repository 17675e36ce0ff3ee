"""Excusing a suspect cell, if the rows that are like its row miss in the same way.

A *miss* is a cell that lies far from what its column's model expects, and its *z* says how far, in
scales. Mistakes fall at random. So misses that gather under one label, on one day or at one end of
a column show a place where the model does not predict, and there it is not trusted. Three electric
cars vouch for each other's mileage.

The test, `Peers.alike_in`, takes each other column of the table in turn:

1. It finds the suspect's nearest neighbours in that column, among a sample of the table's rows
   (`neighbours.py`).
2. It marks those that *miss likewise*: on the same side as the suspect, and by roughly as much.
3. It asks whether they do so more often than the sample as a whole, by a scan statistic.

It answers with the column whose evidence is strongest, if any is beyond chance. `cells.py` and
`zeros.py` then drop the suspect, or report it as one of an `unusual-group`.
"""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from math import comb

import numpy as np

from welschcli.dataset.values import Values
from welschcli.design.sentinels import looks_like_code
from welschcli.estimator.arrays import Floats, Ints, Mask
from welschcli.scanning.column_model import CUTOFF, ColumnModel, Judged
from welschcli.scanning.detectors.hints import is_decimal_slip
from welschcli.scanning.detectors.neighbours import Ordering

# So many of a row's nearest neighbours must miss likewise. One may be a copy of the same mistake.
LEAST_ALIKE = 2
# And this share of them. Where misses are rarer, the model predicts well enough.
LEAST_SHARE = 0.1
# The chance that a real mistake is excused, by its neighbours in any of the columns.
FALSE_EXCUSE_CHANCE = 0.003
# The farther out a cell is, the less closely another need match it. See `_least_likewise`.
LIKEWISE_POWER = 0.75
# A value belongs to a group of rows if this share of those that have it miss likewise. It must lie
# within so many interquartile ranges of the quartiles of the values that fit: Tukey's outer fences.
WHOLE_GROUP = 0.8
FENCES = 3

# The rest bound the time, which would otherwise be that of all the suspects times all the columns.
# At most so many numeric columns are tried, or the work would grow as the square of their count.
MOST_NUMBERS = 16
# If the sample has so many misses, a number is tried only if it excuses this share of them.
MANY_MISSES = 300
LEAST_EXCUSED = 0.01
# Clusters of several sizes are sought: of so many of the worst misses, the closest so many.
CLUSTER_SIZES = ((4, 3), (16, 3), (16, 6), (64, 6), (64, 16), (256, 16), (256, 64))


@dataclass
class _ModelRecord:
    """All that is remembered of one model. Each part is worked out when it is first needed."""

    # Its fitted values and noise on the sample. These are costly, and outlast a change of limits.
    fit: Judged
    # The rest are asked for only once the scanner is learned, and so go by its final limits.
    judged: Judged | None = None  # see `Peers.judged`
    by_fit: Ints | None = None  # see `Peers._rows_by_fit`
    columns_to_try: set[str] | None = None  # see `Peers._columns_to_try`


@dataclass(frozen=True)
class Peers:
    """A sample of n of a table's rows, with which its suspects are compared.

    It also remembers what each column's model makes of those rows, so that a model judges them
    only once: to learn its limits, to excuse suspects, and in a small table for the scan itself.
    """

    sample: Values  # without its sentinels
    rows: Ints  # (n,), their numbers in the table
    # By `_record`'s key. A copy with fewer columns may share them, if no suspect was tested yet.
    records: dict[tuple[str, bool], _ModelRecord] = field(default_factory=dict)

    def places_of(self, values: Values) -> Ints | None:
        """Find these rows in the sample, if they are all of it, as in a table of a usual size."""
        places = np.argsort(self.rows)
        are_all = np.array_equal(self.rows[places], values.first_row + np.arange(values.height))
        return places if are_all else None

    def fitted(self, model: ColumnModel) -> Judged:
        """Return `model.judge(sample)`, without working out the fitted values a second time.

        Between calls, nothing of a column's model may change but its limits.
        """
        return model.with_z(self.sample.numbers[model.name], self._record(model).fit)

    def judged(self, model: ColumnModel) -> Judged:
        """Return `fitted`, with z = 0 for a slipped decimal point, which vouches for nothing."""
        record = self._record(model)
        if record.judged is None:
            judged = self.fitted(model)
            width = model.width(judged) * max(model.widening)
            slips = is_decimal_slip(self.sample.numbers[model.name], model.expected(judged), width)
            judged.z[slips] = 0
            record.judged = judged
        return record.judged

    def alike_in(
        self,
        model: ColumnModel,
        values: Values,
        rows: Ints,
        suspects: Judged,
        least_share: float | None = None,
    ) -> list[str | None]:
        """Name, for each of m suspects, the column in which its neighbours miss likewise, or None.

        The `suspects` are cells of the model's column, as it judged them. `values` holds their
        whole rows, and `rows` (m,) their numbers in the table.

        A `least_share` of the neighbours may be asked for in place of LEAST_SHARE. The short list
        of columns was not made for that test, so every column is then tried.
        """
        if least_share is None:
            columns = self._columns_to_try(model)
            return self._test(model, values, rows, suspects, columns, LEAST_SHARE)
        return self._test(model, values, rows, suspects, set(self._orderings), least_share)

    def is_a_groups_value(self, model: ColumnModel, numbers: Floats, z: Floats) -> Mask:
        """Mark the suspects (m,) whose value is ordinary, and misses wherever it occurs.

        That is a fact about a group of rows, such as a state's tax, which the table may have no
        label for. A default or a cap would also stand in rows that it suits, or lie far out.
        """
        own, peer_z = self.sample.numbers[model.name], self.judged(model).z
        if not len(fitting := own[np.isfinite(own) & (np.abs(peer_z) <= CUTOFF)]):
            return np.zeros(len(numbers), bool)
        low, high = np.quantile(fitting, [0.25, 0.75])
        is_ordinary = np.abs(numbers - numbers.clip(low, high)) <= FENCES * (high - low)
        found = np.zeros(len(numbers), bool)
        for side in (-1, 1):
            missed, misses = np.unique(own[side * peer_z > CUTOFF / 2], return_counts=True)
            is_often = misses > LEAST_ALIKE
            for value, count in zip(missed[is_often].tolist(), misses[is_often], strict=True):
                is_code = value == 0 or looks_like_code(value)
                if not is_code and count >= WHOLE_GROUP * np.count_nonzero(own == value):
                    found |= (numbers == value) & (side * z > 0)
        return found & is_ordinary

    def _test(
        self,
        model: ColumnModel,
        values: Values,
        rows: Ints,
        suspects: Judged,
        columns: Collection[str],
        least_share: float,
    ) -> list[str | None]:
        """Do the work of `alike_in`, in these columns only: the three steps of the test."""
        peers = self.judged(model)
        by_fit = self._rows_by_fit(model)
        least = _least_likewise(suspects.z)

        # Only a suspect that has company somewhere in the sample can have it among its neighbours.
        in_sample = np.isin(rows, self.rows)
        company = _count_likewise(peers.z[by_fit], suspects.z, least) - in_sample
        candidates = np.flatnonzero(company >= LEAST_ALIKE)
        if not len(candidates):
            return [None] * len(rows)

        # For each candidate: the share of the whole sample that misses likewise, and the place
        # that its fitted value has among the sample's, which breaks ties between neighbours.
        base_rate = company[candidates] / len(by_fit)
        places = np.searchsorted(peers.fitted[by_fit], suspects.fitted[candidates])
        values = values.select(columns).take(candidates)
        side = np.sign(suspects.z[candidates, None])

        # The evidence to beat begins as Bonferroni's bound over all the other columns.
        others = [name for name in self._orderings if name != model.name]
        threshold = np.log(max(len(others), 1) / FALSE_EXCUSE_CHANCE)
        strongest = np.full(len(rows), threshold)
        found = np.full(len(rows), None)
        for name in (name for name in others if name in columns):
            ordering = self._orderings[name]
            # These three are (candidates, NEIGHBOURS). A row is no neighbour of its own.
            neighbours = ordering.nearest(ordering.ranks_of(values, name), by_fit, places)
            counted = (neighbours >= 0) & (self.rows[neighbours] != rows[candidates, None])
            likewise = counted & (side * peers.z[neighbours] >= least[candidates, None])
            # The statistic is at most −hits · log(base rate), which rules most suspects out.
            possible = likewise.sum(axis=1) * -np.log(base_rate) > threshold
            if possible.any():
                evidence = _scan_statistic(
                    likewise[possible], counted[possible], base_rate[possible], least_share
                )
                at = candidates[possible]
                found[at[evidence > strongest[at]]] = name
                strongest[at] = np.maximum(strongest[at], evidence)
        return list(found)

    # Choosing the columns that are worth the test

    def _columns_to_try(self, model: ColumnModel) -> set[str]:
        """Return every text column, and the numbers along which this model's misses may gather."""
        record = self._record(model)
        if record.columns_to_try is None:
            columns = {*self.sample.texts, *self._likeliest_numbers(model)}
            record.columns_to_try = self._without_idle_numbers(model, columns)
        return record.columns_to_try

    def _likeliest_numbers(self, model: ColumnModel) -> list[str]:
        """Return the MOST_NUMBERS numeric columns along which the worst misses lie closest.

        Of c rows at random, some r lie within a share s of a column about r · C(c, r) · s^(r−1)
        times. A column ranks by the least of this, over both sides and all the CLUSTER_SIZES.
        """
        names = list(self.sample.numbers)
        if len(names) <= MOST_NUMBERS:
            return names
        z = self.judged(model).z
        ascending = np.argsort(z, kind="stable")
        log_chance = np.full(len(names), np.inf)
        for side, (count, run) in product((-1, 1), CLUSTER_SIZES):
            worst = (ascending if side < 0 else ascending[::-1])[:count]
            worst = worst[side * z[worst] > CUTOFF / 2]
            if len(worst) >= run:
                low, high = np.sort(self._quantile_bounds[:, :, worst])  # each (numbers, worst)
                span = (high[:, run - 1 :] - low[:, : 1 - run]).min(axis=1)
                log_runs = np.log(run * float(comb(len(worst), run)))
                log_chance = np.minimum(log_chance, log_runs + (run - 1) * np.log(span))
        return [names[at] for at in np.argsort(log_chance, kind="stable")[:MOST_NUMBERS]]

    def _without_idle_numbers(self, model: ColumnModel, columns: set[str]) -> set[str]:
        """Rehearse on the sample's own misses, if many, and drop the numbers that excuse few."""
        judged = self.judged(model)
        misses = np.flatnonzero(np.abs(judged.z) > CUTOFF)
        if len(misses) < MANY_MISSES:
            return columns
        some = misses[:MANY_MISSES]  # The sample is in a random order.
        answers = self._test(
            model, self.sample.take(some), self.rows[some], judged.at(some), columns, LEAST_SHARE
        )
        excused = Counter(answers)
        useful = (name for name in columns if excused[name] >= LEAST_EXCUSED * len(some))
        return {*self.sample.texts, *useful}

    # What is remembered

    def _record(self, model: ColumnModel) -> _ModelRecord:
        # A column can have two records: `zeros.py` asks of its model without its point masses.
        key = (model.name, bool(model.column.point_masses))
        if key not in self.records:
            self.records[key] = _ModelRecord(model.judge(self.sample))
        return self.records[key]

    def _rows_by_fit(self, model: ColumnModel) -> Ints:
        """Return the sample's rows that the model can judge, in order of their fitted values."""
        record = self._record(model)
        if record.by_fit is None:
            rows = np.flatnonzero(record.fit.noise > 0)
            record.by_fit = rows[np.argsort(record.fit.fitted[rows], kind="stable")]
        return record.by_fit

    @cached_property
    def _orderings(self) -> dict[str, Ordering]:
        names = [*self.sample.texts, *self.sample.numbers]
        return {name: Ordering.of(self.sample, name) for name in names}

    @cached_property
    def _quantile_bounds(self) -> Floats:
        """(2, numbers, n): the share of its column that is below each cell, and not above it."""
        bounds = np.empty((2, len(self.sample.numbers), self.sample.height), np.float32)
        for at, name in enumerate(self.sample.numbers):
            ranks = self._orderings[name].ranks
            shares = np.bincount(ranks) / self.sample.height
            not_above = shares.cumsum()
            bounds[:, at] = np.array([not_above - shares, not_above])[:, ranks]
        return bounds


def _least_likewise(z: Floats) -> Floats:
    """Return the least size of z at which another cell misses likewise, for each suspect's z.

    That is half of its own, or less for one that is very far out: 126 for a z of 400.
    """
    size = np.abs(z)
    return np.minimum(size / 2, CUTOFF * (size / CUTOFF) ** LIKEWISE_POWER)


def _count_likewise(peer_z: Floats, z: Floats, least: Floats) -> Ints:
    """Count, for each suspect's `z` (m,), the peers that are at `least` (m,) so far to its side."""
    ascending = np.sort(peer_z)
    below = np.searchsorted(ascending, -least, "right")
    above = len(ascending) - np.searchsorted(ascending, least)
    return np.where(z < 0, below, above)


def _scan_statistic(likewise: Mask, counted: Mask, base_rate: Floats, least_share: float) -> Floats:
    """Return each suspect's evidence (m,) that misses are commoner near it than elsewhere.

    This is Kulldorff's (1997) scan statistic, with the `base_rate` p₀ (m,) taken as known. If h of
    the first t neighbours miss likewise, and p = h/t, the log-likelihood ratio is

        h · log(p / p₀) + (t − h) · log((1 − p) / (1 − p₀)).

    The statistic is the largest of these, over the t at which h and p are high enough to count.
    Both masks are (m, NEIGHBOURS), with the nearest first.
    """
    hits = likewise.cumsum(axis=1)
    seen = np.maximum(counted.cumsum(axis=1), 1)
    share = np.clip(hits / seen, 1e-9, 1 - 1e-9)
    usual = np.minimum(base_rate, 1 - 1e-9)[:, None]
    log_ratio = hits * np.log(share / usual) + (seen - hits) * np.log((1 - share) / (1 - usual))
    is_raised = (hits >= LEAST_ALIKE) & (share >= np.maximum(least_share, usual))
    return np.where(is_raised, log_ratio, 0).max(axis=1)
