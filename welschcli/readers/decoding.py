"""Text in any encoding, as chunks of UTF-8."""

import codecs
import io
import re
from collections.abc import Iterator
from typing import IO

from welschcli.errors import WelschError
from welschcli.readers.forms import form_of, is_read, not_read, wide_encoding

CHUNK_BYTES = 8 << 20
MAX_RECORD_BYTES = 16 << 20

_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
_ESCAPED = re.compile("[\udc80-\udcff]")
# Windows-1252, with its five unassigned bytes kept as they are in Latin-1.
_WESTERN = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))


def record_too_long(source: str, line: int | None = None) -> WelschError:
    return WelschError(
        f"{source} has a record over 16 MiB{f' at line {line:,}' if line else ''}, which is the "
        "limit. Check that it is a table, with line ends and no quote left open."
    )


class Decoder:
    """Chunks that end at line ends. `found` and `guessed` then tell of the encoding."""

    def __init__(self, source: str, encoding: str | None) -> None:
        self.source, self.encoding = source, encoding
        self.found: str | None = None
        self.guessed = False
        self._size = CHUNK_BYTES

    def limit_chunks(self, size: int) -> None:
        """Keep the chunks still to come to about `size` bytes, within reason."""
        self._size = min(max(size, CHUNK_BYTES // 8), CHUNK_BYTES)

    def chunks(self, stream: IO[bytes]) -> Iterator[bytes]:
        try:
            for index, chunk in enumerate(self._whole_lines(self._blocks(stream))):
                raw, chunk = chunk[:4096], chunk if chunk.isascii() else self._repaired(chunk)
                if index == 0:
                    chunk = chunk.removeprefix(codecs.BOM_UTF8)
                    self._refuse_other(chunk[:4096], raw)
                yield chunk
        except UnicodeError as error:
            raise WelschError(
                f"{self.source} is not valid {self.encoding or self.found} text. It may be cut "
                "off, or need another --encoding."
            ) from error

    def _blocks(self, stream: IO[bytes]) -> Iterator[bytes]:
        block = _read(stream, self._size)
        encoding = self.encoding or wide_encoding(block)
        if self.encoding is None and encoding is not None:
            self.found = encoding.upper()
        decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
        while block:
            yield decoder.decode(block).encode() if decoder else block
            block = _read(stream, self._size)
        if decoder:
            yield decoder.decode(b"", final=True).encode()

    def _whole_lines(self, blocks: Iterator[bytes]) -> Iterator[bytes]:
        rest = b""
        for block in blocks:
            # A final carriage return may be the first half of a Windows line end.
            end = block.rfind(b"\n") + 1 or block.rfind(b"\r", 0, -1) + 1
            if len(rest) + len(block) > MAX_RECORD_BYTES:
                first = re.search(rb"[\r\n]|\Z", block)
                if first and len(rest) + first.start() > MAX_RECORD_BYTES:
                    raise record_too_long(self.source)
            if end:
                yield rest + block[:end]
            rest = block[end:] if end else rest + block
        if rest := rest.removesuffix(b"\x1a"):  # DOS ends a file with this mark.
            yield rest

    def _repaired(self, chunk: bytes) -> bytes:
        try:
            chunk.decode()
        except UnicodeDecodeError:
            self.guessed = True
        else:
            return chunk
        text, strays = _ESCAPED.subn(
            lambda match: _WESTERN[ord(match[0]) - 0xDC00], chunk.decode(errors="surrogateescape")
        )
        if len(chunk) - len(text) >= strays:
            self.found = "UTF-8 with stray Windows-1252 bytes"
            return text.encode()
        self.found = "Windows-1252"
        return chunk.decode("latin-1").translate(_WESTERN).encode()

    def _refuse_other(self, head: bytes, raw: bytes) -> None:
        """`raw` is the same start, as it was before it was decoded."""
        if not is_read(form := form_of(head)):
            raise not_read(self.source, form)
        if len(_CONTROL.findall(head)) <= max(len(head) // 20, 4):
            return
        for encoding in ("utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be", "cp500"):
            text = raw[: len(raw) // 4 * 4].decode(encoding, errors="replace")
            if "\n" in text and re.sub(r"\s", "", text).replace("\ufffd", "\0").isprintable():
                raise WelschError(f"{self.source} may be {encoding} text. Give its --encoding.")
        raise WelschError(
            f"{self.source} is neither text nor in a format that welsch knows. Export the table "
            "as CSV or Parquet."
        )


def _read(stream: IO[bytes], size: int) -> bytes:
    """About a chunk. From a plain file, up to a line end: that saves copying it to cut it there."""
    if isinstance(stream, io.BufferedReader) and stream.seekable():
        start = stream.tell()
        stream.seek(start + size)
        size += len(stream.readline(1 << 16))
        stream.seek(start)
    return stream.read(size)


def lines_of(text: str) -> list[str]:
    """Split at any line end, keeping it. `str.splitlines` would split at more than line ends."""
    return io.StringIO(text, newline="").readlines()
