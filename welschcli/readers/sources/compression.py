"""Compressed files, read to the end of their last stream."""

import bz2
import gzip
import io
import lzma
import re
from collections.abc import Callable
from functools import partial
from typing import IO, Any

READ_BYTES = 1 << 16


class _Streams(io.RawIOBase):
    """Streams one after another, with any zeros between them.

    `bz2.open` and `lzma.open` take a damaged later stream for trailing rubbish, and say nothing.
    """

    def __init__(self, raw: IO[bytes], decompressor: Callable[[], Any]) -> None:
        self._raw, self._new, self._stream = raw, decompressor, decompressor()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while True:
            data = b""
            if self._stream.eof:
                if not (data := self._next_start()):
                    return 0
                self._stream = self._new()
            elif self._stream.needs_input and not (data := self._raw.read(READ_BYTES)):
                raise EOFError("it ends in the middle of a stream")
            if found := self._stream.decompress(data, len(buffer)):
                buffer[: len(found)] = found
                return len(found)

    def _next_start(self) -> bytes:
        data = self._stream.unused_data.lstrip(b"\0")
        while not data and (more := self._raw.read(READ_BYTES)):
            data = more.lstrip(b"\0")
        return data


def _streams(decompressor: Callable[[], Any], raw: IO[bytes]) -> IO[bytes]:
    return io.BufferedReader(_Streams(raw, decompressor), READ_BYTES)


def _by_arrow(codec: str, raw: IO[bytes]) -> Any:
    import pyarrow as pa

    return pa.CompressedInputStream(raw, codec)


_SKIPPABLE_FRAME = rb"[\x50-\x5f]\x2a\x4d\x18"
_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"\x28\xb5\x2f\xfd|" + _SKIPPABLE_FRAME: partial(_by_arrow, "zstd"),
    rb"\x04\x22\x4d\x18": partial(_by_arrow, "lz4"),
    rb"BZh[1-9](1AY|\x17rE8P)": partial(_streams, bz2.BZ2Decompressor),
    rb"\xfd7zXZ\0|\x5d\0\0..\xff{8}": partial(_streams, lzma.LZMADecompressor),
}


def decompressor_for(head: bytes) -> Callable[[IO[bytes]], Any] | None:
    found = (undo for magic, undo in _DECOMPRESSORS.items() if re.match(magic, head, re.DOTALL))
    return next(found, None)
