"""A source, read into an engine, with each column's cells surveyed."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

from welschcli import progress
from welschcli.engines.choice import budget_for, hold
from welschcli.engines.partitions import Partitions, View
from welschcli.notices import Notices, named
from welschcli.options import Request, as_list, comma_list
from welschcli.tables.delimited import Parsing
from welschcli.tables.names import folded
from welschcli.tables.notation import Judge
from welschcli.tables.numerals import COMMA, COMMA_OR_GROUP
from welschcli.tables.part import Part
from welschcli.tables.reader import Reader
from welschcli.tables.survey import DATE_NAME, Evidence, survey_part
from welschcli.tables.values import Notation, Values, read_values


@dataclass
class Table:
    """`stack` keeps a cluster open for as long as the caller needs the table."""

    source: Any
    request: Request
    stack: ExitStack
    target: str | None
    text_columns: Sequence[str] = ()
    na: tuple[str, ...] = ()
    notices: Notices = field(default_factory=Notices)

    def __post_init__(self) -> None:
        self.na = tuple(dict.fromkeys([*self.na, *as_list(self.request.reading.na)]))
        self.reader = Reader(self.source, self.request.reading, self.target)

    @property
    def columns(self) -> list[str]:
        return list(self.reader.schema)

    @property
    def rows(self) -> int:
        return self.reader.rows

    @property
    def engine(self) -> str:
        if self.request.running.on_cluster:
            return "dask"
        return "memory" if self.parts.in_memory else "stream"

    def load(self, needed: Callable[[Sequence[str]], list[str]]) -> Judge:
        """Read the table, and survey the columns that `needed` picks from its header."""
        self._read(needed, self._as_text())
        evidence = self._survey(needed(self.columns))
        judge = Judge(evidence, self.request.reading, self.reader.delimiters, self.notices)
        if _parsed_too_soon(evidence, judge):
            del self.parts
            self._read(needed, lambda name: True)
            evidence = self._survey(needed(self.columns))
            judge = Judge(evidence, self.request.reading, self.reader.delimiters, self.notices)
        self._parsed = {name for name, found in evidence.items() if found.cells["parsed"]}
        self.notices.items += self.reader.notices.items
        if self.engine == "stream" and self.request.running.engine == "auto":
            self.notices.note(
                "engine",
                "The table is too large for the free memory, so it is streamed from a temporary "
                "file (--engine stream).",
            )
        return judge

    def announce(self, judge: Judge) -> None:
        """One line on all that was out of the ordinary in how the table is written."""
        remarks = [f"{what} in {named(names, 2)}" for what, names in judge.remarks.items()]
        if remarks := [*dict.fromkeys(self.reader.remarks), *remarks]:
            self.notices.note("detected", f"Detected {'; '.join(remarks)}.")

    def values(self, notations: Mapping[str, Notation], *, keep: bool) -> Partitions[Values]:
        """With `keep`, cells that are costly to convert are converted only once."""
        na, schema = self.na, self.reader.schema
        costly = any(
            notation.kind != "text"
            and name not in self._parsed
            and not (schema[name].is_numeric() or schema[name].is_temporal())
            for name, notation in notations.items()
        )
        if keep and costly:
            return self.parts.expand(lambda part: [read_values(part, notations, na)])
        return View(self.parts, lambda part: read_values(part, notations, na))

    def _as_text(self) -> Callable[[str], bool]:
        modelling = self.request.modelling
        asked = [*as_list(modelling.categorical), *comma_list(modelling.categorical)]
        names = set(map(folded, [*asked, *as_list(modelling.id), *self.text_columns]))
        return lambda name: folded(name) in names or bool(DATE_NAME.search(name))

    def _read(
        self, needed: Callable[[Sequence[str]], object], as_text: Callable[[str], bool]
    ) -> None:
        running = self.request.running
        if running.on_cluster:
            from welschcli.engines.cluster import OnCluster, connect

            slices = self.reader.slices()
            needed(self.columns)
            progress.report("Joining the cluster")
            self.parts: Partitions[Part] = OnCluster(
                self.stack.enter_context(connect(running.scheduler)), slices
            )
            return

        def watched(parts: Iterator[Part]) -> Iterator[Part]:
            for part in parts:
                if part.first_row == 1:
                    needed(self.columns)  # A wrong name is refused before the rest is read.
                progress.report(f"Reading: {self.rows:,} rows")
                yield part

        progress.report("Reading")
        budget = budget_for(running.engine)
        self.parts = hold(
            watched(self.reader.parts(Parsing(as_text, keep_text=self.request.keep_cells), budget)),
            budget,
            transient=not self.request.keep_cells,
        )

    def _survey(self, names: list[str]) -> dict[str, Evidence]:
        progress.report("Finding the columns' types")
        na = self.na
        return self.parts.sum(lambda part: survey_part(part, names, na))


def _parsed_too_soon(evidence: Mapping[str, Evidence], judge: Judge) -> bool:
    """Whether cells were taken for plain numbers that the rest of the file shows may not be."""
    parsed = [name for name, found in evidence.items() if found.cells["parsed"]]
    commas = any(
        count and style in (COMMA, COMMA_OR_GROUP) and judge.kind(name) == "number"
        for name, found in evidence.items()
        for (_, style), count in found.numbers.items()
    )
    return any(
        commas or judge.kind(name) != "number" or any(unit for unit, _ in evidence[name].numbers)
        for name in parsed
    )
