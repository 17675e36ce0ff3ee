"""What several summaries share."""

from collections.abc import Sequence
from typing import Protocol

from welschcli.model.flags import Outlier
from welschcli.render.parts import Grid, Heading, Parts
from welschcli.render.text import as_read, figure, score


class _Modelled(Protocol):
    @property
    def target(self) -> str: ...

    @property
    def log_target(self) -> bool: ...


def modelled(result: _Modelled) -> str:
    return f"log({result.target})" if result.log_target else result.target


def outlier_grid(outliers: Sequence[Outlier], fitted: str) -> Grid:
    """`fitted` is what to call that column."""
    headers = ["row", "id", "actual", fitted, "z", "weight"]
    rows = [
        [str(o.row), o.id or "", as_read(o.actual), figure(o.fitted), score(o.z), f"{o.weight:.3f}"]
        for o in outliers
    ]
    if any(item.id is not None for item in outliers):
        return Grid(headers, rows, text=(1,))
    return Grid([headers[0], *headers[2:]], [[row[0], *row[2:]] for row in rows], text=())


def worst_rows(outliers: Sequence[Outlier], total: int, fitted: str) -> Parts:
    if outliers:
        aside = f"({len(outliers)} of {total:,}; --rows FILE writes every row)"
        yield Heading("Worst rows", aside if len(outliers) < total else "")
        yield outlier_grid(outliers, fitted)
