"""Pieces held in memory."""

import mmap
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

import numpy as np
import polars as pl

from welschcli.engines.partitions import Partitions, in_threads
from welschcli.tables.part import Part

T = TypeVar("T")
R = TypeVar("R")


class InMemory(Partitions[T]):
    in_memory = True

    def __init__(self, pieces: Iterable[T]) -> None:
        self.pieces = list(pieces)

    def map(self, function: Callable[[T], R]) -> Iterator[R]:
        run = map if len(self.pieces) == 1 else in_threads
        return run(function, self.pieces)

    def expand(
        self, function: Callable[[T], Iterable[R]], *, release: bool = False
    ) -> Partitions[R]:
        source = drain(self.pieces) if release else self.pieces
        groups = in_threads(lambda piece: list(function(piece)), source)
        return InMemory(piece for group in groups for piece in group)


def drain(pieces: list[T]) -> Iterator[T]:
    """Empty a list from its front, so that each piece is freed once it has been used."""
    pieces.reverse()
    while pieces:
        yield pieces.pop()


def packed(part: Part) -> Part:
    """The same part, with its complete float columns side by side in pages of their own.

    NumPy can then view them without a copy, and the system has the pages back the moment that the
    part is dropped, in time for the encoded rows. Polars' allocator would hold on to them.
    """
    cells = part.cells
    floats = [c for c in cells.get_columns() if c.dtype == pl.Float64 and not c.has_nulls()]
    if (size := 8 * cells.height * len(floats)) < 1 << 20:
        return part
    pages = mmap.mmap(-1, size, access=mmap.ACCESS_COPY)
    with suppress(AttributeError, OSError):
        pages.madvise(mmap.MADV_HUGEPAGE)
    store = np.frombuffer(pages).reshape(len(floats), -1)
    for row, column in zip(store, floats, strict=True):
        np.concatenate([chunk.to_numpy() for chunk in column.get_chunks()], out=row)
    moved = {
        column.name: pl.Series(column.name, row) for row, column in zip(store, floats, strict=True)
    }
    return replace(part, cells=pl.DataFrame([moved.get(c.name, c) for c in cells.get_columns()]))
