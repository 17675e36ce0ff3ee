"""A table's sums, made into a summary of each period or of the whole."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from welschcli.engines.partitions import Partitions
from welschcli.estimator.arrays import Floats
from welschcli.gate.checker import Checker
from welschcli.gate.checklist import Checklist, subjects
from welschcli.gate.digests import digest_of
from welschcli.gate.summarising.ladder import net_of_drift
from welschcli.gate.summarising.measuring import SampledRows, SummedRows
from welschcli.gate.summarising.pieces import Piece, Plan
from welschcli.gate.summarising.sums import Sums, sums_of
from welschcli.gate.summary import Key, Summary, share
from welschcli.model.flags import RowCounts
from welschcli.model.model import Model, Status
from welschcli.readers.part import Part


@dataclass(frozen=True)
class Summed:
    """A table after the one pass over its rows. Its summaries need no other."""

    plan: Plan
    sums: Sums
    models: Mapping[str, Model]  # by target
    checkers: Sequence[Checker]

    @classmethod
    def of(
        cls,
        parts: Partitions[Part],
        plan: Plan,
        models: Mapping[str, Model],
        checklist: Checklist | None = None,
    ) -> "Summed":
        """Make the pass. Trusted rows are measured only for the checks that learn from them."""
        checkers = (checklist or Checklist()).checkers
        if plan.trusted:
            checkers = [checker for checker in checkers if checker.saved_as]
        sums = parts.sum(lambda part: sums_of(Piece(plan, part), checkers))
        return cls(plan, sums, models, checkers)

    @cached_property
    def whole(self) -> Summary:
        every = slice(0, self.plan.period_count)
        return self._summary(every, self._sample(every))

    def periods(self, baseline: Summary) -> Iterator[Summary]:
        """Summarise each period, except the first if it stands for all that are too old to keep."""
        first = 1 if self.plan.passed_over else 0
        for at in range(first, self.plan.period_count):
            period = slice(at, at + 1)
            sample = self._sample(period)
            summary = self._summary(period, sample)
            summary.figures.update(net_of_drift(summary, baseline, sample, self.models))
            yield summary

    @cached_property
    def _packed_sample(self) -> Floats:
        """All the pieces' samples, in the order of their first field, which is the period."""
        packed = np.hstack(self.sums.sample)
        return packed[:, np.argsort(packed[0], kind="stable")] if self.plan.timeline else packed

    def _sample(self, periods: slice) -> SampledRows:
        packed = self._packed_sample
        start, stop = np.searchsorted(packed[0], [periods.start, periods.stop])
        columns = [column.name for column in self.plan.columns]
        return SampledRows.unpack(packed[:, start:stop], columns, list(self.sums.judged))

    def _summary(self, periods: slice, sample: SampledRows) -> Summary:
        count = int(self.sums.rows[periods].sum())
        summary = self._counted(periods, count)
        targets = [target for target, z in sample.z.items() if not np.isnan(z).all()]
        for name, checkers in subjects(self.checkers, list(sample.columns), targets):
            rows = SummedRows(
                name=name,
                plan=self.plan,
                periods=periods,
                count=count,
                sample=sample,
                summary=summary,
                models=self.models,
                judged=self.sums.judged,
                states=self.sums.gathered,
            )
            for checker in checkers:
                if figure := checker.measure(rows):
                    summary.figures[Key(str(checker.statistic), name)] = figure
        return summary

    def _counted(self, periods: slice, rows: int) -> Summary:
        """Begin a summary, with all that needs only adding up."""
        sums = self.sums
        shares = {}
        for key, counts in sums.shares.items():
            count, total = counts[:, periods].sum(axis=1).tolist()
            if total:
                shares[key] = share(count, total)
        statuses = sums.statuses[periods].sum(axis=0).tolist()
        unsure = {name: int(counts[periods].sum()) for name, counts in sums.unsure.items()}
        not_estimable, missed = sums.not_estimable[:, periods].sum(axis=1).tolist()
        old_digest = int(sums.old_digests[periods].sum())
        timeline = self.plan.timeline
        return Summary(
            figures=shares,
            period=timeline.periods[periods.start + self.plan.passed_over] if timeline else None,
            digest=digest_of(sums.digests[periods].sum(axis=0)) if rows else "",
            old_digest=f"{old_digest:016x}" if old_digest else "",
            counts=RowCounts(
                read=sum(statuses),
                used=sum(statuses) - statuses[Status.SKIPPED],
                skipped=statuses[Status.SKIPPED],
                outliers=statuses[Status.OUTLIER],
                unchecked=statuses[Status.UNCHECKED],
            ),
            unsure=Counter({name: count for name, count in unsure.items() if count}),
            not_estimable=not_estimable,
            not_estimable_missed=missed,
        )
