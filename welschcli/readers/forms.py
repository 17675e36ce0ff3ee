"""A file's format, told by its first bytes."""

import codecs
import re

from welschcli.errors import WelschError

HEAD_BYTES = 4096

_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_READ = {
    # A header may begin with the same letters.
    "parquet": rb"PAR1(?![ -~\t\r\n]{4})",
    "arrow": rb"ARROW1\0\0",
    "arrow-stream": rb"\xff\xff\xff\xff",
    "zip": rb"PK(\x03\x04|\x05\x06|\x07\x08PK)",
    "workbook": rb"\xd0\xcf\x11\xe0",
    "tar": rb".{257}ustar(\x0000|  \0)",
    "stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "spss": rb"\$FL[23]@",
    "spss-portable": rb".{200,600}?SPSSPORT",
    "sas": rb"\0{12}\xc2\xea\x81\x60",
    "sas-transport": rb"HEADER RECORD\*{7}LIB",
    "json-lines": rb'(\xef\xbb\xbf)?\s*\{[ \t]*["}]',
}
_ONLY_NAMED = {
    "a JSON document": rb'(\xef\xbb\xbf)?\s*(\[\s*[\[{]|\{\s*")',
    "XML or HTML": rb"(?i)(\xef\xbb\xbf)?\s*(<\?xml|<!doctype|<html|<table)",
    "a PDF document": rb"%PDF",
    "an image": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*",
    "an SQLite database": rb"SQLite format 3\0",
    "a DuckDB database": rb".{8}DUCK.\0\0\0",
    "an Access database": rb"\0\x01\0\0Standard (Jet|ACE)",
    "an ORC file": rb"ORC(?![ -~\t\r\n]{4})",
    "an Avro file": rb"Obj\x01",
    "an HDF5 file": rb"\x89HDF",
    "a NetCDF file": rb"CDF[\x01\x02\x05]",
    "a MATLAB file": rb"MATLAB [0-9.]+ MAT-file",
    "an R data file (RDS or RData)": rb"RD[AX][23]\n|[XB]\n\0\0\0[\x02\x03]",
    "a NumPy array": rb"\x93NUMPY",
    "a Python pickle": rb"\x80[\x02-\x05]",
    "a Feather version 1 file": rb"FEA1\0",
    "an encrypted Parquet file": rb"PARE(?![ -~\t\r\n]{4})",
    "a dBase table": rb"[\x03\x30\x83\x8b\xf5].[\x01-\x0c][\x01-\x1f].{8}\0\0",
    "a catalog of SAS labels": rb"\0{12}\xc2\xea\x81\x63",
    "a Weka ARFF file": rb"(?i)(\s|%[^\n]*+)*+@relation\s",
    "a Git LFS pointer": rb"version https://git-lfs",
    "a 7z archive": rb"7z\xbc\xaf",
    "a RAR archive": rb"Rar!\x1a",
    "a file packed by compress (.Z)": rb"\x1f\x9d",
    "a file packed by Snappy": rb"\xff\x06\0\0sNaPpY",
}
_REMEDIES = {
    "archive|packed": "Unpack it first.",
    "JSON": "Convert it to CSV, or to JSON Lines with one row on each line.",
    "pointer": "Fetch the table itself with git lfs pull.",
}


def form_of(head: bytes) -> str:
    """The name of a format that is read, or words for one that is not. All else is text."""
    for form, magic in (_READ | _ONLY_NAMED).items():
        if re.match(magic, head, re.DOTALL):
            return form
    if (encoding := wide_encoding(head)) and re.match(
        _READ["json-lines"], head.decode(encoding, "replace").encode()
    ):
        return "json-lines"
    return "text" if head.strip(b" \t\r\n\xef\xbb\xbf") else "blank"


def wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, if text that begins so is in one of them."""
    for bom, encoding in _BOMS.items():
        if head.startswith(bom):
            return encoding
    head = head[:2048]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4 + 1:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def is_read(form: str) -> bool:
    return form in (*_READ, "text", "blank", "delta")


def not_read(name: str, what: str) -> WelschError:
    remedies = (remedy for words, remedy in _REMEDIES.items() if re.search(words, what))
    remedy = next(remedies, "Export the table as CSV or Parquet.")
    return WelschError(f"{name} is {what}, which welsch does not read. {remedy}")
