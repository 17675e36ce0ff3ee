"""Delimited text as parts, a chunk at a time. No row vanishes, and line numbers stay true."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import chain, islice

import polars as pl

from welschcli.errors import WelschError
from welschcli.notices import counted, listed, plural
from welschcli.readers.decoding import MAX_RECORD_BYTES, Decoder, lines_of, record_too_long
from welschcli.readers.metadata import Metadata
from welschcli.readers.part import Parsing, Part, blank_rows, is_blank
from welschcli.readers.sources.source import Source
from welschcli.readers.text import bad_lines, screens, sections
from welschcli.readers.text.conflicts import may_hold_conflict, refuse_conflict
from welschcli.readers.text.dialect import (
    comment_lines,
    declared_delimiter,
    detect_delimiter,
    kind_of_spaces,
    with_whole_header,
    without_comment_marks,
)
from welschcli.readers.text.header import HEAD_RECORDS, Header, common_width, find_header
from welschcli.readers.text.plain_columns import PlainColumns
from welschcli.readers.text.records import (
    ALIGNED,
    BLANKS,
    SPACES,
    Record,
    Splitter,
    are_rows,
    is_value,
)
from welschcli.readers.text.regular import parse_regular
from welschcli.settings import DELIMITERS, Reading
from welschcli.threads import in_threads

HEAD_BYTES = 1 << 18
# A cell takes 16 bytes or more in memory however short it is, so short cells get smaller chunks.
CHUNK_CELLS = 1_000_000
# Below this size, keeping every cell as text costs nothing worth saving.
TEXT_ONLY_BYTES = 1 << 20


class DelimitedFile:
    """Iterating reads the file."""

    def __init__(
        self,
        source: Source,
        reading: Reading,
        metadata: Metadata,
        parsing: Parsing,
        wanted: str | None,
    ) -> None:
        self.wanted = wanted
        self.source, self.reading, self.metadata, self.parsing = source, reading, metadata, parsing
        self.delimiter = ","
        self._ended = False  # another table has begun
        self._line = 0  # lines consumed
        self._plain = PlainColumns()
        self._faults: dict[str, list[int]] = defaultdict(list)

    def __iter__(self) -> Iterator[Part]:
        decoder = Decoder(self.source.name, self.reading.encoding)
        with self.source.open() as stream:
            chunks = decoder.chunks(stream)
            header, body = self._read_head(chunks)
            sample = body[:HEAD_BYTES]
            if lines := sample.count(b"\n"):
                decoder.limit_chunks(CHUNK_CELLS * len(sample) // (lines * header.width))
            rest = b""
            # Chunks are parsed ahead, in the hope that none begins inside a quoted cell.
            ahead = in_threads(
                lambda chunk: (chunk, self._regular(chunk, header)),
                filter(None, chain([body], chunks)),
                ahead=2,  # Polars spreads each chunk over the cores.
            )
            for chunk, regular in ahead:
                if self._ended:
                    continue  # The rest must still be whole.
                if rest:
                    chunk = rest + chunk
                    regular = self._regular(chunk, header)
                if regular is None:
                    part, rest = self._split(chunk, header, final=False)
                else:
                    part, lines, rest = regular
                    self._line += lines
                yield part
                if len(rest) > MAX_RECORD_BYTES:
                    if not are_rows(
                        lines_of(rest[:HEAD_BYTES].decode(errors="ignore")), self.delimiter
                    ):
                        raise record_too_long(self.source.name, self._line + 1)
                    part, rest = self._split(rest, header, final=True)
                    yield part
            yield self._split(rest, header, final=True)[0]
        self._report(decoder, header)

    def _read_head(self, chunks: Iterator[bytes]) -> tuple[Header, bytes]:
        """Settle the delimiter and the header. Returns the text read so far below the header."""
        data, to_skip = b"", self.reading.skip_rows or 0
        for chunk in chunks:
            if to_skip:
                lines = chunk.splitlines(keepends=True)
                chunk, skipped = b"".join(lines[to_skip:]), min(to_skip, len(lines))
                self._line, to_skip = self._line + skipped, to_skip - skipped
            data += chunk
            if len(data) >= HEAD_BYTES:
                break
        end = 0
        for _ in range(3):  # at least three lines, however long they are
            end = data.find(b"\n", max(end, HEAD_BYTES)) + 1 or len(data)
        if self.reading.no_header:
            size = self._pass_comments(data[:end].decode())
            data, end = data[size:], end - size
        text = data[:end].decode()
        declared = declared_delimiter(text)
        self._settle_delimiter(text, declared)
        if self.delimiter in (*BLANKS, screens.BOX, "|"):
            screens.refuse_if_shortened(text, self.source.name, self._line)

        splitter = Splitter(text, self.delimiter)
        records = list(islice(splitter, bool(declared), HEAD_RECORDS))
        if may_hold_conflict(data[:end]):
            refuse_conflict(text, records, self.source.name, self._line, common_width(records))
        head = [record._replace(line=record.line + self._line) for record in records]
        head = with_whole_header(without_comment_marks(head, self.delimiter), text, self.delimiter)
        head = list(sections.first_section(head, self.wanted))
        header = find_header(head, self.source.name, self.reading, self.wanted)
        if self.delimiter in BLANKS and len(head) > 2 and len(header.names) > common_width(head):
            raise WelschError(
                f"The header of {self.source.name} has more words than its rows have cells. Quote "
                "the names that hold spaces, or use --skip-rows and --no-header."
            )
        body = [record for record in head if record.line > header.header_end and record.filled]
        if len(data) >= TEXT_ONLY_BYTES:
            self._plain = PlainColumns.of(
                body, header, self.delimiter, self.reading.decimal, self.parsing
            )
        self._line = body[0].line if body else self._line + splitter.lines
        return header, data[len(text[: body[0].start].encode()) if body else end :]

    def _pass_comments(self, text: str) -> int:
        """Go past the comments at the top of a file without a header. Returns their bytes."""
        if comments := comment_lines(text):
            self._line += len(comments)
            self.metadata.remarks.append(f"{counted(len(comments), 'line')} of comments")
        return len("".join(comments).encode())

    def _settle_delimiter(self, text: str, declared: str | None) -> None:
        # Comments are prose, but the last one may be the header.
        text = text.removeprefix("".join(comment_lines(text)[:-1]))
        delimiter = self.reading.delimiter or declared
        delimiter = delimiter or detect_delimiter(text, has_header=not self.reading.no_header)
        self.delimiter = kind_of_spaces(text) if delimiter == SPACES else delimiter

    def _regular(self, chunk: bytes, header: Header) -> tuple[Part, int, bytes] | None:
        """The rows, the lines they took and the text left over, unless the chunk needs splitting.

        It runs in threads, so it changes nothing.
        """
        if self.delimiter in (*BLANKS, screens.BOX):
            return None
        if header.width == 1 and may_hold_conflict(chunk):  # Its marks look like any other row.
            return None
        numbers = set() if self.parsing.keep_cells else set(self._plain.places)
        regular = parse_regular(chunk, self.delimiter, header.width, numbers, self._plain.decimal)
        if regular is None:
            return None
        columns = regular.cells.get_columns()
        kept = columns[header.margin : header.margin + len(header.names)]
        surplus = columns[: header.margin] + columns[header.margin + len(kept) :]
        if not all(is_blank(column).all() for column in surplus):
            return None
        cells = pl.DataFrame(dict(zip(header.names, kept, strict=True)))
        # A blank row, or a name among the numbers, may be the start of another table.
        if blank_rows(cells) is not None:
            return None
        part, words = (
            self._plain.part(cells, header.margin, self.parsing),
            [c for c in header.cells if not is_value(c)],
        )
        valued = [
            cells[:, at - header.margin]
            for at in header.valued[:2]
            if at - header.margin < len(kept)
        ]
        if any(
            c.name not in part.parsed and c.dtype == pl.String and c.is_in(words).any()
            for c in valued
        ):
            return None
        return part, regular.lines, regular.rest

    def _split(self, chunk: bytes, header: Header, *, final: bool) -> tuple[Part, bytes]:
        splitter = Splitter(
            chunk.decode(), self.delimiter, final=final, width=header.width, valued=header.valued
        )
        rows: list[list[str]] = []
        skipped: dict[int, str] = {}
        first, size = header.margin, len(header.names)
        records, rest = self._own_records(splitter, header)
        for record in records:
            cells, line = record.cells, self._line + record.line + 1
            if not "".join(cells).strip():
                continue
            if sections.repeats_header(record, header):
                skipped[len(rows)] = "the header again"
                self._faults["header"].append(line)
            if record.stray_quote:
                self._faults["quote"].append(line)
            if record.holds_rows:
                self._faults["rows"].append(line)
            row = cells[first : first + size]
            if len(row) < size:
                if self.delimiter in BLANKS:
                    skipped[len(rows)] = f"line {line} lacks a cell, and spaces do not show which"
                self._faults["gap" if self.delimiter in BLANKS else "short"].append(line)
                row += [""] * (size - len(row))
            if _is_too_long(cells, header):
                skipped[len(rows)] = self._too_long(line, len(cells), header, records)
                extra = cells[:first] + cells[first + size :]
                row[-1] = self.delimiter.join([row[-1], *extra])
            rows.append(row)
        self._line += splitter.lines
        frame = pl.DataFrame(rows, schema=dict.fromkeys(header.names, pl.String), orient="row")
        return Part(frame.with_columns(pl.all().replace("", None)), 1, skipped), rest.encode()

    def _own_records(self, splitter: Splitter, header: Header) -> tuple[list[Record], str]:
        """Those that are known to be this table's, and the text to take up again later."""
        records = list(splitter)
        refuse_conflict(splitter.text, records, self.source.name, self._line, header.width)
        if header.cells and (found := sections.second_table(records, header)):
            line, self._ended = self._line + records[found[1]].line + 1, True
            sections.warn_of_second_table(self.metadata.notices, self.source.name, line)
            return records[: found[0]], ""
        if splitter.final or (end := sections.undecided(records)) == len(records):
            return records, splitter.rest
        splitter.lines = records[end].line
        return records[:end], splitter.text[records[end].start :]

    def _too_long(self, line: int, cells: int, header: Header, around: list[Record]) -> str:
        fault = f"line {line} has {cells} cells for {counted(len(header.names), 'column')}"
        if not self.reading.skip_bad_lines:
            rows = [record.cells for record in around if record.filled]
            bad = [row for row in rows if _is_too_long(row, header)]
            good = [row for row in rows if not _is_too_long(row, header)]
            remedy = bad_lines.remedy(bad, good, self._line, self.delimiter)
            raise WelschError(f"In {self.source.name}, {fault}. {remedy}")
        self._faults["long"].append(line)
        return fault

    def _report(self, decoder: Decoder, header: Header) -> None:
        notices, remarks = self.metadata.notices, self.metadata.remarks
        delimiter = SPACES if self.delimiter == ALIGNED else self.delimiter
        self.metadata.delimiters.add(delimiter)
        if decoder.guessed:
            notices.note(
                "encoding",
                f"{self.source.name} is not valid UTF-8, and was read as {decoder.found}. "
                "If letters look wrong, give --encoding.",
            )
        elif decoder.found:
            remarks.append(decoder.found)
        if self.delimiter != "," and self.reading.delimiter is None:
            words = {mark: word for word, mark in DELIMITERS.items()}
            remarks.append(f"{words.get(delimiter, delimiter)} as the delimiter")
        remarks += header.remarks
        for fault, code, message in (
            ("short", "short-rows", "too few cells on {}; the missing ones count as empty"),
            (
                "gap",
                "short-rows",
                "too few cells on {}, skipped as spaces do not show which are missing",
            ),
            ("header", "repeated-header", "its header again on {}, skipped"),
            ("long", "bad-lines", "too many cells on {}, skipped"),
            ("quote", "stray-quote", "an unclosed quote on {}, kept as part of its cell"),
            (
                "rows",
                "stray-quote",
                "quotes around what look like rows, from {} on, which were read as one cell",
            ),
        ):
            if lines := self._faults[fault]:
                where = f"{plural('line', len(lines))} {listed(lines[:6], total=len(lines))}"
                notices.warn(code, f"{self.source.name} has {message.format(where)}.")


def _is_too_long(cells: list[str], header: Header) -> bool:
    extra = cells[: header.margin] + cells[header.margin + len(header.names) :]
    return len(cells) > header.width or bool("".join(extra).strip())
