"""From the paths that were given to the sources that make up the table."""

import os
import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from welschcli.errors import WelschError
from welschcli.notices import Notices, listed, quoted
from welschcli.readers import folders
from welschcli.readers.forms import HEAD_BYTES, form_of, is_read, not_read
from welschcli.readers.sources.compression import decompressor_for
from welschcli.readers.sources.source import Keys, Source, cannot_read
from welschcli.readers.spool import Spool

if TYPE_CHECKING:
    from welschcli.readers.sources.archives import Member, OpenZip

# An archive or a compressed file may hold others, down to this depth.
MAX_DEPTH = 4
_SEQUENTIAL = ("text", "blank", "json-lines", "tar")
_HIDDEN = "its name begins with . or _"


class Finder:
    def __init__(self, first_rows: Callable[[Source], pl.DataFrame]) -> None:
        """`first_rows` is used to tell which of a folder's files belong together."""
        self._first_rows = first_rows
        self._left_out: dict[str, list[str]] = defaultdict(list)  # names, by the reason

    @cached_property
    def _spool(self) -> Spool:
        return Spool()

    @cached_property
    def _open_zip(self) -> "OpenZip":
        from welschcli.readers.sources.archives import OpenZip

        return OpenZip()

    def find(self, paths: Sequence[str], notices: Notices) -> list[Source]:
        if not paths:
            raise WelschError("Give a file to read, or - for standard input.")
        sources = [source for given in paths for source in self._located(given)]
        for reason, names in self._left_out.items():
            notices.warn("file-left-out", f"Did not read {listed(names, 8)}: {reason}.")
        for source in sources:
            if not is_read(source.form):
                raise not_read(source.name, source.form)
        _check_against_logs(sources, notices)
        # Writers leave empty parts behind. Alone, an empty file is for the reader to refuse.
        filled = [source for source in sources if source.form != "blank"]
        return filled or [replace(source, form="text") for source in sources[:1]]

    def _located(self, given: str) -> list[Source]:
        path, name = Path(given), quoted(given, 200)
        try:
            if given == "-":
                if sys.stdin is None:
                    raise WelschError("Standard input is closed. Pipe a table in, or name a file.")
                name = "standard input"
                return self._unpacked(Source(name, self._spool.keep(sys.stdin.buffer, name)))
            if given and path.is_dir():
                return self._in_folder(path)
            if path.is_file() and not given.startswith(("/dev/stdin", "/dev/fd/")):
                return self._in_file(path, _keys_in(path.parent))
            with open(given, "rb") as pipe:
                return self._unpacked(Source(name, self._spool.keep(pipe, name)))
        except OSError as error:
            name = quoted(os.fsdecode(error.filename or given), 200)
            if isinstance(error, FileNotFoundError):
                raise WelschError(f"The file {name} does not exist. Check the path.") from None
            raise cannot_read(name, error) from error

    def _in_file(self, path: Path, keys: Keys) -> list[Source]:
        sources = self._unpacked(Source.of(path, keys))
        if [source.form for source in sources] == ["sas"] and not sources[0].catalog:
            beside = (other.name for other in path.parent.iterdir() if other.is_file())
            if name := folders.catalog_among(beside, path.name):
                return [replace(sources[0], catalog=Source.of(path.with_name(name)))]
        return sources

    def _in_folder(self, folder: Path) -> list[Source]:
        name = quoted(str(folder), 200)
        if root := folders.delta_root(folder):
            from welschcli.readers.sources.delta import delta_sources

            if sources := delta_sources(root, folder):
                return sources
            raise WelschError(f"The Delta table {name} has no rows in its current version.")
        folders.refuse_table_format_at(folder)
        keys, found = _keys_in(folder), []
        for path in self._each_once(list(folders.walk(folder))):
            inside = path.relative_to(folder)
            if path.is_dir():
                sources = self._in_folder(path)
            else:
                sources = self._in_file(path, keys | folders.keys_of(inside.parts[:-1]))
            found += [(inside.as_posix(), source) for source in sources]
        return self._one_table(found, f"The folder {name}")

    def _each_once(self, paths: list[Path]) -> Iterator[Path]:
        """Those that can hold rows. Of several ways to one file, the one without a link is kept."""
        real = {path: os.path.realpath(path) for path in paths}
        chosen: dict[str, Path] = {}
        for path in sorted(paths, key=lambda path: os.path.abspath(path) != real[path]):
            if not folders.is_hidden(path.name):
                path.stat()  # A broken link is an error.
                chosen.setdefault(real[path], path)

        def is_unread_delta(folder: Path) -> bool:
            root = folders.delta_root(folder)
            return root is not None and chosen.get(str(root), folder) == folder

        for path in paths:
            if folders.is_hidden(path.name):
                self._leave_out(quoted(str(path), 200), _HIDDEN)
            elif chosen[real[path]] != path or (path.is_dir() and not is_unread_delta(path)):
                self._leave_out(quoted(str(path), 200), "a link to what is read already")
            elif not (path.is_file() or path.is_dir()):
                self._leave_out(quoted(str(path), 200), "not a regular file")
            else:
                yield path

    def _unpacked(self, source: Source, depth: int = 0, *, seeks: bool = True) -> list[Source]:
        """The source with its form, or the table in it if it is an archive."""
        if depth > MAX_DEPTH:
            raise WelschError(f"{source.name} is packed too many times over. Unpack it first.")
        with source.open() as stream:
            head = stream.read(HEAD_BYTES)
        if decompress := decompressor_for(head):
            inner = replace(source, path=None, layers=(*source.layers, decompress))
            return self._unpacked(inner, depth + 1, seeks=False)
        form = form_of(head)
        form = "text" if form == "blank" and len(head) == HEAD_BYTES else form
        if not seeks and is_read(form) and form not in _SEQUENTIAL:
            with source.open() as stream:
                source = replace(source, opener=self._spool.keep(stream, source.name), layers=())
        if form not in ("zip", "tar"):
            return [replace(source, form=form)]

        from welschcli.readers.sources import archives

        if form == "tar":
            members = archives.tar_members(source, self._spool)
            return self._in_archive(source, members, depth, seeks=True)
        if (form := archives.zip_form(source)) != "zip":
            return [replace(source, form=form)]
        members = archives.zip_members(source, self._open_zip)
        return self._in_archive(source, members, depth, seeks=False)

    def _in_archive(
        self, archive: Source, members: "list[Member]", depth: int, *, seeks: bool
    ) -> list[Source]:
        latest = dict(members)  # as when it is unpacked
        folders.refuse_table_format(latest, archive.name)
        if any("_delta_log" in path.split("/") for path in latest):
            raise WelschError(f"{archive.name} holds a Delta table. Unpack it first.")
        found, versions = [], Counter(path for path, _ in members)
        for path, opener in sorted(latest.items(), key=lambda member: member[0].split("/")):
            words = path.split("/")
            name = f"{quoted(path, 200)} in {archive.name}"
            if any(map(folders.is_side_file, words)):
                continue
            if opener is None or any(map(folders.is_hidden, words)):
                self._leave_out(name, _HIDDEN if opener else "not a regular file")
                continue
            if versions[path] > 1:
                self._leave_out(f"an earlier {name}", "a later one of that name replaces it")
            member = Source(name, opener, keys=archive.keys | folders.keys_of(words[:-1]))
            for source in self._unpacked(member, depth + 1, seeks=seeks):
                labels = folders.catalog_among(latest, path) if source.form == "sas" else None
                if labels and (open_labels := latest[labels]) and not source.catalog:
                    catalog = Source(f"{quoted(labels, 200)} in {archive.name}", open_labels)
                    source = replace(source, catalog=catalog)
                found.append((path, source))
        return self._one_table(found, f"The archive {archive.name}")

    def _one_table(self, found: Iterable[tuple[str, Source]], holder: str) -> list[Source]:
        from welschcli.readers.sources.members import parts_of_table

        sources = parts_of_table(found, self._first_rows, self._leave_out)
        if not sources:
            others = [f"{listed(names, 3)}: {why}" for why, names in self._left_out.items()]
            seen = f" Passed over {'; '.join(others[:2])}." if others else ""
            raise WelschError(f"{holder} holds no table that can be read.{seen}")
        return sources

    def _leave_out(self, name: str, reason: str) -> None:
        self._left_out[reason].append(name)


def _check_against_logs(sources: list[Source], notices: Notices) -> None:
    """A Delta table's files may have been named one by one, by a pattern, or through links."""
    by_folder: dict[Path, dict[Path, str]] = defaultdict(dict)
    for source in sources:
        if source.form == "parquet" and source.path and source.columns is None:
            path = source.path.parent.resolve() / source.path.name
            for real in {path, path.resolve()}:
                by_folder[real.parent][real] = source.name
    by_table: dict[Path, dict[Path, str]] = defaultdict(dict)
    for folder, names in by_folder.items():
        if root := next(filter(folders.has_delta_log, (folder, *folder.parents)), None):
            by_table[root] |= names
    for root, names in by_table.items():
        from welschcli.readers.sources.delta import warn_if_outdated

        warn_if_outdated(root, names, notices)


def _keys_in(folder: Path) -> Keys:
    return folders.keys_of([*folder.parts, *folders.partitions_above(folder)])
