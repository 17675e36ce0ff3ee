"""Compressed files, archives, JSON Lines, and the files of statistical packages."""

import bz2
import gzip
import json
import lzma
import pickle
import tarfile
import zipfile
from functools import partial

import numpy as np
import polars as pl
import pyarrow as pa
import pytest
from readers.reading import cells, same_values, values

import welschcli
from welschcli import WelschError

from helpers import FIXTURES, estimates, line, run, said, same_fit, shops, written
from packing import statistical, tarred, zipped

TABLE = shops(300).with_columns(pl.col("shop").fill_null("s0"))
TEXT = written("csv", TABLE)
HALVES = written("csv", TABLE[:150]), written("csv", TABLE[150:])
SKIPPABLE = b"\x50\x2a\x4d\x18\x03\0\0\0abc"
PACKERS = {
    "gzip": gzip.compress,
    "bzip2": partial(bz2.compress, compresslevel=1),
    "xz": lzma.compress,
    "zstd": partial(pa.compress, codec="zstd", asbytes=True),
    "lz4": partial(pa.compress, codec="lz4", asbytes=True),
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("packer", "before", "between"),
    [
        *((name, b"", b"") for name in PACKERS),
        *((name, b"", bytes(70_000)) for name in ("gzip", "bzip2", "xz")),
        ("zstd", SKIPPABLE, SKIPPABLE),
    ],
    ids=lambda value: value if isinstance(value, str) else str(len(value)),
)
def test_every_stream_is_read(save, packer, before, between):
    streams = [PACKERS[packer](piece) for piece in (b"", TEXT[:5000], TEXT[5000:])]
    same_values(save(before + between.join(streams) + between), TABLE)


@pytest.mark.parametrize("packer", PACKERS)
@pytest.mark.parametrize(
    "damage", [lambda data: b"X" + data[1:], lambda data: data[:-9], lambda data: data[:3]]
)
def test_a_damaged_later_stream_is_refused(save, packer, damage):
    pack, cut = PACKERS[packer], TEXT.index(b"\n", 5000) + 1
    with pytest.raises(WelschError, match="cut-off or corrupt"):
        welschcli.fit(save(pack(TEXT[:cut]) + damage(pack(TEXT[cut:]))), "y")


@pytest.mark.slow
@pytest.mark.parametrize(
    "pack",
    [
        zipped,
        partial(zipped, method=zipfile.ZIP_BZIP2),
        tarred,
        lambda files: gzip.compress(gzip.compress(tarred(files))),
        lambda files: zipped({"inner.zip": zipped(files)}),
    ],
)
@pytest.mark.parametrize(
    "files",
    [
        {"t.csv": TEXT, "__MACOSX/._t.csv": b"\0\5", "README": b"About these shops.\n"},
        {"t/b.csv.gz": gzip.compress(HALVES[1]), "t/a.csv": HALVES[0], "t/_SUCCESS": b""},
        {"../../t.parquet": written("parquet", TABLE)},
        {"/t.xlsx": written("excel", TABLE), "/t.csv": TEXT},
        {"t.data": TEXT, "t.names": b"1. Title: shops\n\n2. Rows: 300, made up\n"},
    ],
    ids=lambda files: next(iter(files)),
)
def test_an_archive_of_one_table(save, tmp_path, pack, files):
    path = save(pack(files), "a/b/download")
    assert same_values(path, TABLE).rows == 300
    assert [item for item in tmp_path.rglob("*") if item.is_file()] == [path]


def test_an_archive_on_standard_input_has_partitions():
    data = gzip.compress(tarred({f"day={at}/p.csv": half for at, half in enumerate(HALVES)}))
    assert "\nday," in run("fit", "-", "-t", "y", "--format", "csv", stdin=data).out


TAR = tarred({"a.csv": HALVES[0], "b.csv": HALVES[1]})
SECOND = TAR.index(b"b.csv")
LOCKED = zipped({"t.csv": TEXT}).replace(b"PK\1\2\x14\3\x14\0\0", b"PK\1\2\x14\3\x14\0\1")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("data", "words"),
    [
        (TAR[:SECOND], "corrupt tar"),
        (TAR[:SECOND] + b"c" + TAR[SECOND + 1 :], "corrupt tar"),
        (gzip.compress(TAR)[:-4], "corrupt"),
        (zipped({"t.csv": TEXT}, zipfile.ZIP_STORED).replace(b"s1", b"s2", 1), "corrupt zip"),
        (LOCKED, "password"),
        (zipped({"a.csv": TEXT, "b.csv": b"p,q\n1,2\n"}), "'b.csv' in"),
        (zipped({"a.png": b"\x89PNG"}), "no table.*an image"),
        (zipped({}), "no table"),
        (zipped({"t/_delta_log/0.json": b"{}"}), "Delta"),
        (zipped({"t.csv": b"a" * (40 << 20)}), "16 MiB"),
        (gzip.compress(tarred({"t.csv": b"a" * (40 << 20)}), 1), "16 MiB"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_archives_that_are_refused(save, data, words):
    with pytest.raises(WelschError, match=words):
        welschcli.fit(save(data), "y")


@pytest.mark.parametrize(
    ("data", "name"),
    [
        (b"SQLite format 3\0" + bytes(99), "SQLite"),
        (gzip.compress(b"X\n\0\0\0\3\0\4"), "R data"),
        (b"ORC\x0a\x06\x12", "ORC"),
        (b"Obj\x01\x04", "Avro"),
        (b"\x89HDF\r\n", "HDF5"),
        (pickle.dumps([1]), "pickle"),
        (b"7z\xbc\xaf\x27\x1c", "7z"),
        (zipped({"word/document.xml": b""}), "Word"),
        (b"\xd0\xcf\x11\xe0" + "EncryptedPackage".encode("utf-16-le"), "password"),
        (b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        (b'[{"y": 1}]', "JSON document"),
        (b'{"y": {"0": 1, "1": 2}}', "JSON document"),
        (b'{\n  "y": 1\n}', "JSON document"),
        ("<html><table>".encode("utf-16"), "HTML"),
        (np.random.default_rng(0).bytes(5000), "neither text nor"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_formats_are_named_and_not_called_corrupt(save, data, name):
    with pytest.raises(WelschError, match=name) as refusal:
        welschcli.fit(save(data), "y")
    assert "corrupt" not in str(refusal.value) and "--encoding" not in str(refusal.value)


@pytest.mark.slow
@pytest.mark.parametrize("pieces", [False, True])
@pytest.mark.parametrize("extra", [{}, {"tags": ["a"], "id": 10**30}, {"note": "a {b"}])
def test_json_lines(save, request, pieces, extra):
    if pieces:
        request.getfixturevalue("small_pieces")
    table = shops(60)
    rows = [{k: v for k, v in row.items() if v is not None} | extra for row in table.to_dicts()]
    rows[7]["a"], rows[40]["b"] = str(rows[7]["a"]), float("nan")
    text = "\ufeff" + "\r\n".join(map(json.dumps, rows)) + "\n\n"
    table = table.with_columns(b=table["b"].clone().scatter(40, None))
    result = same_fit(save(text), table)
    assert {item.column for item in result.dropped_columns} == extra.keys()
    with pytest.raises(WelschError, match="line 60 is not a whole JSON object"):
        welschcli.fit(save(text[:-9]), "y")


@pytest.mark.parametrize("form", ["dta", "sav", "por", "xport"])
def test_statistical_packages(save, form):
    table = TABLE.with_columns(pl.col("a", "b", "y").round(4)).rename(str.upper)
    same_values(save(gzip.compress(statistical(form, table.to_pandas()))), table)


@pytest.mark.parametrize(("form", "code"), [("dta", "a"), ("sav", -9)])
def test_value_labels_and_missing_codes(save, form, code):
    table = line(120, size=[1, 2, 3] * 40, grade=[1, 2, 3, 4, 5, 6] * 20, age=np.arange(120) % 7)
    labels = {"size": {1: "small", 2: "mid", 3: "large"}, "grade": {1: "worst", 6: "best"}}
    ages = [code, *table["age"][1:]]
    missing = {"missing_user_values" if form == "dta" else "missing_ranges": {"age": [code]}}
    path = save(
        statistical(
            form, table.to_pandas().assign(age=ages), variable_value_labels=labels, **missing
        )
    )
    twin = table[1:].with_columns(pl.col("size").replace_strict(labels["size"]))
    result = same_fit(path, twin)
    assert result.row_counts.skipped == 1
    assert "6 is 'best'" in said(result, "partly-labelled")
    assert "size" in estimates(welschcli.fit(path, "y", numeric="size"))
    assert welschcli.fit(path, "size").target == "size"


@pytest.mark.parametrize("pack", [zipped, tarred])
@pytest.mark.parametrize("earlier", ["./s/t.csv", "s\\t.csv", "/s//t.csv", "s/x/../t.csv"])
def test_a_member_is_read_once_however_its_name_is_spelled(save, pack, earlier):
    found = same_values(save(pack({earlier: HALVES[0], "s\\": b"", "s/t.csv": TEXT})), TABLE)
    assert "an earlier 's/t.csv'" in said(found, "file-left-out")


def test_a_member_that_links_to_itself_is_still_read(save):
    link = tarfile.TarInfo("t.csv")
    link.type, link.linkname = tarfile.LNKTYPE, "./t.csv"
    same_values(save(tarred({"t.csv": TEXT}) + link.tobuf() + bytes(1024)), TABLE)


@pytest.mark.parametrize("catalog", ["d/SALES.SAS7BCAT", "d/formats.sas7bcat"])
def test_sas_finds_its_catalog_wherever_the_two_are(save, catalog):
    with zipfile.ZipFile(FIXTURES / "formats" / "catalog.zip") as archive:
        table, labels = (archive.read(f"sales.sas7b{kind}") for kind in ("dat", "cat"))
    files = {"d/sales.sas7bdat.gz": gzip.compress(table), catalog: labels}
    path, _ = (save(data, name) for name, data in files.items())
    for source in (path, path.parent, save(tarred(files))):
        assert set(cells(source).table["region"]) == {"east", "north", "west"}


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-be", "utf-32"])
def test_json_lines_in_wide_encodings(save, encoding):
    same_values(save(TABLE.write_ndjson().encode(encoding)), TABLE)


@pytest.mark.parametrize("decimal", [None, ","])
@pytest.mark.parametrize("extra", [{}, {"tags": ["a"]}])
def test_json_numbers_among_strings_have_no_locale(save, decimal, extra):
    given = [1.234, -2.5, 3.0, "4,25", "5,75", "n/a"] * 3
    path = save("\n".join(json.dumps({"y": y, "fee": "7,5"} | extra) for y in given))
    assert values(path, decimal=decimal).table["y"][:6].to_list() == [
        1.234,
        -2.5,
        3,
        4.25,
        5.75,
        None,
    ]
    assert cells(path).table["y"][0] == "1.234"


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ('{"n": 1, "data": [{"y": 1}]}', None),
        ('{"n": 1, "y": [1, 2]}', "y"),
        ('{"page": 1, "data": [{"y": 1}]}\n' * 2, "y"),
        ('\n{"n": 1,\n"data": []}', "y"),
    ],
)
def test_a_json_document_is_told_from_a_row_with_a_list(save, text, wanted):
    with pytest.raises(WelschError, match="JSON document"):
        cells(save(text), wanted)
    assert cells(save('{"y": 1, "data": [{"y": 1}]}'), "y").rows == 1
