"""The files in a zip or tar archive. Nothing is ever unpacked to a path."""

import posixpath
import re
import tarfile
import unicodedata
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


def zip_members(source: Source) -> list[Member]:
    with source.parsed_as("zip"):
        archive = zipfile.ZipFile(source.opener())
        entries = [
            entry for entry in archive.infolist() if not entry.filename.endswith(("/", "\\"))
        ]
    if any(entry.flag_bits & _ENCRYPTED for entry in entries):
        raise WelschError(f"The archive {source.name} needs a password. Unpack it first.")

    @contextmanager
    def opened(entry: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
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
