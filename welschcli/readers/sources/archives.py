"""The files in a zip or tar archive. Nothing is ever unpacked to a path."""

import posixpath
import re
import tarfile
import unicodedata
import weakref
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO, Any, Self

from welschcli.errors import WelschError
from welschcli.readers.sources.source import Opener, Source
from welschcli.readers.spool import Spool

# Documents that are zip archives inside, by a file that each of them holds.
_DOCUMENTS = {
    "workbook": r"xl/workbook\.(xml|bin)|content\.xml",
    "a Word document": r"word/document\.xml",
    "a PowerPoint file": r"ppt/presentation\.xml",
    "an Apple Numbers file": r"Index/Document\.iwa",
}
_ENCRYPTED = 1

# A file's canonical path in the archive, and how to open it: None for a link or a device.
Member = tuple[str, Opener | None]


def canonical(name: str) -> str:
    """One spelling of a member's path, whichever system packed it and from wherever."""
    path = unicodedata.normalize("NFC", name).replace("\\", "/")
    return posixpath.normpath("/" + path.lstrip("/")).lstrip("/")


def zip_form(source: Source) -> str:
    with source.open() as stream, source.parsed_as("zip or xlsx"):
        names = list(map(canonical, zipfile.ZipFile(stream).namelist()))
    found = (form for form, part in _DOCUMENTS.items() if any(re.fullmatch(part, n) for n in names))
    return next(found, "zip")


class OpenZip:
    """Keeps the latest zip archive open, and no other.

    An archive for each of a folder's files would use up the descriptors. Opening one again for each
    of its members would read its whole list of members every time.
    """

    def __init__(self) -> None:
        self._latest: tuple[Source, zipfile.ZipFile] | None = None

    def of(self, source: Source) -> zipfile.ZipFile:
        """The archive that this source is. It closes when nothing refers to it any more."""
        if self._latest is None or self._latest[0] is not source:
            with source.parsed_as("zip"):
                file = source.opener()
                archive = zipfile.ZipFile(file)
            weakref.finalize(archive, file.close)
            self._latest = (source, archive)
        return self._latest[1]


def zip_members(source: Source, open_zip: OpenZip) -> list[Member]:
    """The files in a zip archive, each of which is unpacked only as it is read."""
    entries = [
        entry
        for entry in open_zip.of(source).infolist()
        if not entry.filename.endswith(("/", "\\"))
    ]
    if any(entry.flag_bits & _ENCRYPTED for entry in entries):
        raise WelschError(f"The archive {source.name} needs a password. Unpack it first.")

    @contextmanager
    def opened(entry: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
        archive = open_zip.of(source)
        try:
            with archive.open(entry) as stream:
                yield stream
        except NotImplementedError as error:
            raise WelschError(
                f"The archive {source.name} is packed in a way that cannot be read ({error}). "
                "Unpack it first."
            ) from error
        except (zipfile.BadZipFile, UnicodeDecodeError, OverflowError) as error:
            raise source.damaged("zip", error) from error

    openers: list[Any] = [None if _is_link(entry) else partial(opened, entry) for entry in entries]
    return list(zip((canonical(entry.filename) for entry in entries), openers, strict=True))


def _is_link(entry: zipfile.ZipInfo) -> bool:
    return entry.external_attr >> 28 == 0o12


def tar_members(source: Source, spool: Spool) -> list[Member]:
    """A compressed archive can be read only from the front, so its files are kept in the spool."""
    closed = False  # by the blocks of zeros that end an archive

    class CheckedTarInfo(tarfile.TarInfo):
        """`tarfile` takes a damaged or missing header for the end of the archive."""

        @classmethod
        def fromtarfile(cls, archive: tarfile.TarFile) -> Self:
            nonlocal closed
            try:
                header = super().fromtarfile(archive)
            except tarfile.HeaderError as error:
                if str(error) == "end of file header":
                    closed = True
                elif str(error) != "empty header" or not closed:
                    raise tarfile.ReadError(str(error)) from error
                raise
            closed = False
            return header

    members: list[Member] = []
    with (
        source.open() as stream,
        source.parsed_as("tar"),
        tarfile.open(
            mode="r|", fileobj=stream, tarinfo=CheckedTarInfo, ignore_zeros=True
        ) as archive,
    ):
        for entry in archive:
            file = archive.extractfile(entry) if entry.isfile() else None
            path = canonical(entry.name)
            # A file that is named twice is stored the second time as a link to itself.
            if not (entry.isdir() or (entry.islnk() and canonical(entry.linkname) == path)):
                members.append((path, spool.keep(file, source.name) if file else None))
    return members
