"""A folder's every file is read, or is a known side file, or is named."""

import bz2
import gzip
import json
import os
import sys
from pathlib import Path

import deltalake
import polars as pl
import pytest
from readers.reading import cells, same_values

import welschcli
from welschcli import WelschError

from helpers import EXPORTS, run, said, same_fit, shops, written

TABLE = shops(300).with_columns(pl.col("shop").fill_null("s0"))
A, B, C = TABLE[:100], TABLE[100:200], TABLE[200:]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("form", "names"),
    [
        ("csv", ["0.csv", "1.dat", "part-2"]),
        ("csv", ["000000_0", "000001_0", "000002_0"]),
        ("csv", ["t.csv", "t.tsv", "t.txt"]),
        ("parquet", ["0.parquet", "1.snappy", "deep/er/2"]),
        ("parquet", ["0.csv", "1.CSV", "2.txt"]),
        ("ndjson", ["0.json", "1.jsonl", "2"]),
    ],
)
def test_files_are_told_by_their_content(save, tmp_path, form, names):
    for name, part in zip(names, (A, B, C), strict=True):
        save(written(form, part), f"t/{name}")
    for name in ("_SUCCESS", ".DS_Store", ".0.csv.crc", "_committed_1", "_metadata", "Thumbs.db"):
        save(b"\x01\x02side", f"t/{name}")
    save(b"", "t/3.parquet"), save(gzip.compress(b""), "t/4.csv.gz")
    save(written(form, A.clear()), "t/5")
    assert not said(same_values(tmp_path / "t", TABLE), "file-left-out")


@pytest.mark.slow
@pytest.mark.parametrize("form", ["csv", "parquet"])
@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("README.md", "# Shops\n\nMade up in 2024, for a test.\n"),
        ("README.txt", "Shops\n\nMade up, in 2024.\n"),
        ("schema.json", '{\n "a": 1\n}'),
        ("meta.json", '{"rows": 300}'),
        ("plot.png", b"\x89PNG\r\n"),
        ("blob", bytes(range(256))),
        ("_temporary/0/part", written("csv", A)),
        ("_old.csv", written("csv", A)),
        ("t.csv.bak", written("csv", TABLE)),
        ("t.xlsx", written("excel", TABLE)),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_any_other_file_is_named(save, tmp_path, form, name, content):
    save(written(form, TABLE), f"t/t.{form}"), save(content, f"t/{name}")
    assert name.split("/")[0] in said(same_values(tmp_path / "t", TABLE), "file-left-out")


@pytest.mark.parametrize("name", ["1.parquet", "1.csv.bz2"])
def test_a_damaged_part_is_an_error(save, tmp_path, name):
    form = name.split(".")[1]
    data = written(form, B)
    save(written(form, A), f"t/0.{form}")
    save(bz2.compress(data)[:-20] if form == "csv" else bytes(9) + data[9:], f"t/{name}")
    with pytest.raises(WelschError, match=name):
        welschcli.fit(tmp_path / "t", "y")


def test_links_are_followed_and_nothing_is_read_twice(save, tmp_path):
    folder = save(written("csv", A), "t/1/a.csv").parent.parent
    (folder / "2").symlink_to(save(written("csv", B), "away/b.csv").parent)
    (folder / "3.csv").symlink_to(save(written("csv", C), "c.csv"))
    (folder / "0-latest").symlink_to(folder / "1")
    (folder / "1" / "loop").symlink_to(folder)
    os.mkfifo(folder / "pipe")
    message = said(same_values(folder, TABLE), "file-left-out")
    assert all(name in message for name in ("0-latest", "loop", "pipe"))
    (folder / "4.csv").symlink_to(tmp_path / "gone.csv")
    with pytest.raises(WelschError, match=r"4\.csv"):
        welschcli.fit(folder, "y")


def test_an_unreadable_subfolder_is_an_error(save, tmp_path, monkeypatch):
    save(written("csv", A), "t/a.csv"), save(written("csv", B), "t/locked/b.csv")
    listing = Path.iterdir

    def refuse(folder):  # Permissions do not stop the superuser, who may be running this.
        if folder.name == "locked":
            raise PermissionError(13, "Permission denied", str(folder))
        return listing(folder)

    monkeypatch.setattr(Path, "iterdir", refuse)
    with pytest.raises(WelschError, match="locked': Permission denied"):
        welschcli.fit(tmp_path / "t", "y")


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["memory", "stream"])
@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_files_may_differ_in_columns_that_are_not_used(save, tmp_path, form, engine):
    parts = [A.with_columns(old=1), B, C.with_columns(new=pl.lit("n"), old=pl.lit("x"))]
    for at, part in enumerate(parts):
        save(written(form, part), f"t/{at}.{form}")
    result = welschcli.fit(tmp_path / "t", "y", exclude="old,new", engine=engine)
    assert result.rows["old"].to_list() == ["1"] * 100 + [None] * 100 + ["x"] * 100
    assert (result.row_counts.used, result.rows["new"].count()) == (300, 100)
    with pytest.raises(WelschError, match=rf"0\.{form}' has no 'new'"):
        welschcli.fit(tmp_path / "t", "y", exclude="old", engine=engine)


def test_partition_values_come_from_the_whole_path(save, tmp_path):
    for day, part in enumerate((A, B, C)):
        save(written("parquet", part), f"t/city=S%C3%A3o/batch/_day={day}/p.parquet")
    rows = welschcli.fit(tmp_path / "t" / "city=S%C3%A3o" / "batch", "y").rows
    assert rows.select("city", "_day").unique(maintain_order=True).rows() == [
        ("São", day) for day in "012"
    ]


def test_a_folders_own_file_is_not_overwritten(save, tmp_path):
    path = save(written("csv", TABLE), "t/part-0")
    assert "is an input" in run("fit", path.parent, "-t", "y", "--rows", path, code=2).err


@pytest.mark.parametrize(
    ("mark", "kind"),
    [("metadata/v1.metadata.json", "Iceberg"), (".hoodie/hoodie.properties", "Hudi")],
)
@pytest.mark.parametrize("named", ["", "t", "t/data", "t/data/day=1"])
def test_other_lakes_are_refused_by_name(save, tmp_path, mark, kind, named):
    save("{}", f"t/{mark}"), save(written("parquet", A), "t/data/day=1/0.parquet")
    with pytest.raises(WelschError, match=kind):
        welschcli.fit(tmp_path / named, "y")


@pytest.fixture
def lake(tmp_path):
    """Rows that were overwritten and deleted, a checkpoint, and a column that came later."""
    path, table = tmp_path / "lake" / "t", shops(300).with_columns(shop=pl.col("shop") + " a/b%")
    deltalake.write_deltalake(path, table.with_columns(y=0.0), partition_by="shop")
    deltalake.write_deltalake(path, table[:200], mode="overwrite")
    deltalake.DeltaTable(path).create_checkpoint()
    later = table[200:].with_columns(extra=pl.lit("x"))
    deltalake.write_deltalake(path, later, mode="append", schema_mode="merge")
    deltalake.DeltaTable(path).delete("a > 1.5")
    return path, table.filter(pl.col("a") <= 1.5)


@pytest.mark.slow
def test_a_delta_table_is_read_at_its_current_version(lake):
    path, table = lake
    for source in (path, path.parent):
        rows = welschcli.fit(source, "y").rows
        assert rows.select(table.columns).sort("a").equals(table.sort("a"))
        assert 0 < rows["extra"].count() <= 100
    partition = next(path.glob("shop=s1*"))
    rows = welschcli.fit(partition, "y").rows
    assert sorted(rows["y"]) == sorted(table.filter(shop="s1 a/b%")["y"])


def test_a_delta_table_with_renamed_columns(tmp_path):
    settings = {"delta.columnMapping.mode": "name"}
    deltalake.write_deltalake(tmp_path, TABLE, configuration=settings)
    assert same_fit(tmp_path, TABLE).rows["y"].to_list() == TABLE["y"].to_list()


@pytest.mark.parametrize(
    "path", ["../outside.parquet", "file:{}/outside.parquet", "s3://bucket/part.parquet", "a%00b"]
)
def test_a_delta_log_cannot_name_other_files(save, tmp_path, path):
    save(written("parquet", TABLE), "outside.parquet")
    logged_as(save, path.format(tmp_path))
    with pytest.raises(WelschError, match="outside its own folder"):
        welschcli.fit(tmp_path / "t", "price")


@pytest.mark.parametrize(
    ("name", "package", "words"),
    [("delta", "deltalake", "Delta"), ("t.dta", "pyreadstat", "Stata")],
)
def test_without_the_extra_the_format_and_the_remedy_are_named(monkeypatch, name, package, words):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(WelschError, match=rf"{words}.*pip install '\.\[formats\]'"):
        welschcli.fit(EXPORTS / name, "price")


def logged_as(save, path):
    """A Delta table whose log has one file, under this name."""
    *head, last = (EXPORTS / "delta/_delta_log/00000000000000000000.json").read_text().splitlines()
    entry = {"add": json.loads(last)["add"] | {"path": path}}
    log = save("\n".join([*head, json.dumps(entry)]), "t/_delta_log/00000000000000000000.json")
    return log.parent.parent


@pytest.mark.parametrize("start", ["file:", "file://", "file://localhost", ""])
@pytest.mark.parametrize("folder", ["t", "link"])
def test_a_delta_log_may_name_its_own_files_in_full(save, tmp_path, start, folder):
    save(written("parquet", A.rename({"y": "price"})), "t/a b.parquet")
    (tmp_path / "link").symlink_to(tmp_path / "t")
    table = logged_as(save, f"{start}{tmp_path / folder}/a%20b.parquet")
    assert cells(table).table["price"].to_list() == A["y"].to_list()


def test_delta_tables_may_be_partitions_and_links_add_no_rows(tmp_path):
    for env, part in (("dev", A), ("prod", B)):
        deltalake.write_deltalake(tmp_path / f"env={env}", part, partition_by="shop")
    (tmp_path / "latest").symlink_to(tmp_path / "env=prod/shop=s1")
    found = cells(tmp_path)
    assert found.table["env"].to_list() == ["dev"] * 100 + ["prod"] * 100
    assert "latest" in said(found, "file-left-out")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("north", "south", "is_copy"),
    [
        (A, A.with_columns(pl.col("a", "y").round(2)), True),
        (A, A[1:], True),
        (A, A.with_columns(y=B["y"]), False),
        (A, pl.concat([A[:10], B[10:]]), False),
        (*(part.select(pl.col("a", "y").sign()) for part in (A, B)), False),
    ],
    ids=["rounded", "edited", "one design", "one start", "few values"],
)
def test_a_copy_is_told_by_whole_rows(save, tmp_path, north, south, is_copy):
    save(written("csv", north), "t/t.north.csv"), save(written("csv", south), "t/t.south.csv")
    save(written("ndjson", south), "t/t.south.jsonl")
    assert cells(tmp_path / "t").rows == (100 if is_copy else 200)
