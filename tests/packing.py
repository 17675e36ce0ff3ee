"""Tables as the bytes of archives, workbooks and statistical packages."""

import io
import tarfile
import tempfile
import zipfile
from pathlib import Path

import pyreadstat
import xlsxwriter


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", method) as archive:
        for name, data in files.items():
            archive.writestr(zipfile.ZipInfo(name), data, method)
    return buffer.getvalue()


def tarred(files):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w") as archive:
        for name, data in files.items():
            (entry := tarfile.TarInfo(name)).size = len(data)
            archive.addfile(entry, io.BytesIO(data))
    return buffer.getvalue()


def statistical(form, table, **options):
    with tempfile.TemporaryDirectory() as folder:
        getattr(pyreadstat, f"write_{form}")(table, f"{folder}/t", **options)
        return Path(folder, "t").read_bytes()


def workbook(rows, formats=None, finish=lambda book, sheet: None):
    """`formats` has a number format for some columns, by their place."""
    with xlsxwriter.Workbook(buffer := io.BytesIO()) as book:
        sheet = book.add_worksheet("Data")
        styles = {at: book.add_format({"num_format": code}) for at, code in (formats or {}).items()}
        for row, cells in enumerate(rows):
            for column, cell in enumerate(cells):
                sheet.write(row, column, cell, styles.get(column))
        finish(book, sheet)
    return buffer.getvalue()
