"""A file's name need not be UTF-8, as when it was made on an older system."""

import gzip
import json
import os
import sys
import tarfile
import zipfile
from xml.etree import ElementTree

import deltalake
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import welschcli
from welschcli.notices import as_unicode

from helpers import EXPORTS, FIXTURES, estimates, line, run, same_fit, written

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux allows such names")

ODD = os.fsdecode(b"caf\xe9")
SHOWN = r"caf\xe9"


def strict_text(data):
    """JSON as other languages read it: they refuse half of a UTF-16 pair, even escaped."""
    return json.dumps(json.loads(data), ensure_ascii=False).encode().decode()


@given(st.binary())
def test_a_name_is_shown_as_utf8_with_its_other_bytes_spelled_out(name):
    expected = name.decode(errors="backslashreplace")
    for locale in ("utf-8", "ascii"):
        assert as_unicode(name.decode(locale, "surrogateescape")) == expected


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["memory", "stream"])
@pytest.mark.parametrize("form", ["csv", "parquet", "ipc", "ndjson", "excel"])
def test_every_format_is_read(save, small_pieces, form, engine):
    same_fit(save(written(form, line()), f"{ODD}/{ODD}"), line(), engine=engine)


@pytest.mark.slow
@pytest.mark.parametrize("original", [EXPORTS / "t.dta", FIXTURES / "formats" / "int128.parquet"])
def test_formats_with_readers_of_their_own_are_read(save, original):
    copy = save(original.read_bytes(), ODD)
    assert welschcli.scan(copy).rows.equals(welschcli.scan(original).rows)


def test_a_compressed_file_and_the_members_of_archives_are_read(save, tmp_path):
    text = line().write_csv().encode()
    same_fit(save(gzip.compress(text), f"{ODD}.gz"), line())
    with tarfile.open(tmp_path / f"{ODD}.tar", "w") as archive:
        archive.add(save(text, "t.csv"), f"shop={ODD}/{ODD}.csv")
    assert same_fit(archive.name, line()).rows["shop"].unique().to_list() == [SHOWN]
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        archive.writestr("cafe.csv", text)
    same_fit(save((tmp_path / "t.zip").read_bytes().replace(b"cafe", b"caf\xe9"), ODD), line())


def test_partitions_that_differ_in_such_a_byte_stay_apart(save, tmp_path):
    for seed, name in enumerate([ODD, os.fsdecode(b"caf\xe8"), "caf%E7", "caf%E6"]):
        save(written("parquet", line(seed=seed)), f"table/shop={name}/0.parquet")
    shops = welschcli.fit(tmp_path / "table", "y").rows["shop"].unique()
    assert set(shops) == {rf"caf\xe{digit}" for digit in "6789"}


def test_a_delta_table_must_be_renamed(tmp_path):
    deltalake.write_deltalake(tmp_path / "table", line().to_arrow())
    table = (tmp_path / "table").rename(tmp_path / ODD)
    assert "Rename the folder" in run("fit", table, "-t", "y", code=2).err


@pytest.mark.slow
def test_every_output_is_written(save, tmp_path):
    source = save(line().write_csv())
    model, rows, report, out, folder = (
        tmp_path / f"{ODD}{ending}" for ending in (".json", ".parquet", ".html", "", "-rows")
    )
    outputs = ("--save-model", model, "--rows", rows, "--report", report, "--out", out)
    run("fit", source, "-t", "y", *outputs)
    run("predict", source, "--model", model, "--rows", f"{folder}/")
    run("scan", source, "--cells", tmp_path / f"{ODD}.csv")
    for path in (rows, *folder.iterdir()):
        assert pl.read_parquet(path.read_bytes()).height == 200
    assert f"{SHOWN}.html" in report.read_text("utf-8")
    assert (out / "summary.json").exists()
    assert (tmp_path / f"{ODD}.csv").exists()


@pytest.mark.slow
def test_the_name_is_spelled_out_in_every_document(save, tmp_path):
    for day in range(10):
        save(line(seed=day).write_csv(), f"past/{ODD}{day}.csv")
    new = save(line(seed=10).with_columns(pl.col("y") + 50).write_csv(), f"{ODD}.csv")
    model, junit, report = (tmp_path / name for name in ("m.json", "junit.xml", "report.html"))
    run("fit", tmp_path / "past", "-t", "y", "--period-per-file", "--save-model", model)
    check = ("check", new, "--model", model)
    done = run(*check, "--junit", junit, "--report", report, "--format", "json", code=1)
    for document in (done.stdout, model.read_bytes()):
        assert json.dumps(SHOWN)[1:-1] in strict_text(document)
    assert SHOWN in ElementTree.parse(junit).find("testsuite").get("file")
    assert SHOWN in report.read_text("utf-8")
    for form in ("table", "csv", "markdown"):
        assert "caf" in run(*check, "--format", form, code=1).out


@pytest.mark.parametrize("content", [None, b"", b"PAR1 and no more PAR1"])
def test_an_error_names_the_file(save, tmp_path, content):
    path = tmp_path / ODD if content is None else save(content, ODD)
    junit = tmp_path / "junit.xml"
    assert SHOWN in run("check", path, "-t", "y", "--junit", junit, code=2).err
    assert SHOWN in ElementTree.parse(junit).find(".//error").get("message")


@pytest.mark.slow
def test_a_cluster_reads_and_writes_them(save, tmp_path):
    source = save(written("parquet", line()), f"{ODD}/{ODD}.parquet")
    rows = tmp_path / f"{ODD}-rows"
    result = welschcli.fit(source, "y", engine="dask", rows=rows)
    assert estimates(result) == pytest.approx(estimates(welschcli.fit(line(), "y")))
    assert [pl.read_parquet(part.read_bytes()).height for part in rows.iterdir()] == [200]


def test_a_local_cluster_asks_for_another_temporary_folder(save, monkeypatch):
    source = save(written("parquet", line()), f"{ODD}/table.parquet")
    monkeypatch.setattr("tempfile.tempdir", str(source.parent))
    assert "Set TMPDIR" in run("fit", source, "-t", "y", "--engine", "dask", code=2).err
