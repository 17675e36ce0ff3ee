"""The installed command: what it prints and writes, and its exit codes."""

import json
import subprocess
import sys
from xml.etree import ElementTree

import polars as pl
import pytest

import welschcli
from welschcli.cli import app

from helpers import CASES, HOUSING, line, run, shops, spawn, strict_json, text_table, with_cells

pytestmark = pytest.mark.slow

FIT = ("fit", HOUSING, "-t", "SalePrice")


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    folder = tmp_path_factory.mktemp("model")
    line(20_000, seed=1).write_csv(folder / "trusted.csv")
    run("fit", folder / "trusted.csv", "-t", "y", "--save-model", folder / "model.json")
    return folder / "model.json"


@pytest.mark.parametrize("command", [[], *([name] for name in app.COMMANDS)])
def test_every_help_has_an_example(command):
    assert f"Example:\n    welsch {''.join(command)}" in run(*command, "-h").out


@pytest.mark.parametrize("command", app.COMMANDS)
def test_help_is_grouped_with_the_everyday_options_first(command):
    shown = spawn(command, "--help", env={"COLUMNS": "80"}).out
    titles = [text for text in shown.splitlines() if text.endswith(":") and text[0] != " "]
    assert titles[command != "simulate"] == "Everyday options:"
    assert "Other options:" not in titles
    assert "<" not in shown
    assert max(map(len, shown.splitlines())) <= 80


def test_a_summary_leads_with_the_flagged_rows_and_names_the_main_columns(save):
    table = shops(6000, levels=60)
    noise = {f"noise{j}": pl.int_range(pl.len()).hash(j) % 100 for j in range(8)}
    lines = run("fit", save(table.with_columns(**noise).write_csv()), "-t", "y").out.splitlines()
    assert lines[2].startswith("Worst rows")
    at = next(at for at, text in enumerate(lines) if text.startswith("Columns that matter most"))
    main = set(table.columns) - {"y"}
    assert {text.split()[0] for text in lines[at + 2 :][: len(main)]} == main


def test_version_and_completion():
    assert run("--version").out == f"welsch {welschcli.__version__}\n"
    env = {
        "_WELSCH_COMPLETE": "complete_bash",
        "COMP_WORDS": "welsch fit --targ",
        "COMP_CWORD": "2",
    }
    assert spawn(env=env).out.split() == ["--target"]


def test_help_loads_no_numeric_library():
    for arguments in (["--help"], ["fit", "--help"]):
        command = [sys.executable, "-X", "importtime", "-m", "welschcli", *arguments]
        imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
        loaded = {
            entry.rpartition("|")[2].strip().partition(".")[0] for entry in imports.splitlines()
        }
        assert "typer" in loaded
        assert not loaded & {"numpy", "scipy", "polars", "pyarrow", "matplotlib"}


def test_a_summary_of_250_terms_fits_two_screens(save):
    table = shops(6000, levels=250).rename({"shop": "a rather long name for a column of shops"})
    lines = run("fit", save(table.write_csv()), "-t", "y").out.splitlines()
    assert len(lines) <= 50
    assert max(map(len, lines)) <= 80
    assert "7 strongest of 252; --format csv lists all" in "".join(lines)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("fit", "nowhere.csv", "-t", "y"), "'nowhere.csv' does not exist"),
        (("fit", HOUSING, "-t", "SalePrise"), "Did you mean 'SalePrice'"),
        (("fit", HOUSING, "-t", "District"), "holds text"),
        (("fit", "-", "-t", "y"), "3 usable rows for 3 terms"),
        (("fit", "-t", "y"), "Missing argument"),
        ((*FIT, "--tua", "1"), "--tau"),
        ((*FIT, "--format", "xml"), "--format"),
        ((*FIT, "--only", "outliers"), "--rows"),
        ((*FIT, "--rows", "rows.xlsx"), ".csv, .tsv or .parquet"),
        (("check", HOUSING), "--model"),
        (("check", CASES / "header-only.csv", "-t", "y"), "no data rows"),
        (("check", "/dev/null", "-t", "y"), "is empty"),
        (("predict", HOUSING, "--model", HOUSING), "not JSON"),
        (("simulate", "--outliers", "150%"), "--outliers"),
    ],
)
def test_bad_input_is_exit_2_with_one_message(arguments, words):
    done = run(*arguments, code=2, stdin="a,b,y\n1,2,3\n2,1,5\n4,4,4\n")
    assert (done.out, done.err.count("\n")) == ("", 1)
    assert words in done.err


def test_a_fit_that_did_not_converge_is_exit_3_and_writes_no_results(tmp_path):
    files = ("--rows", tmp_path / "rows.csv", "--save-model", tmp_path / "model.json")
    done = run(*FIT, "--max-iter", 1, "--format", "json", *files, code=3)
    assert strict_json(done.out)["converged"] is False
    assert not list(tmp_path.iterdir())
    for command in ("fit", "check", "cv-tau", "compare"):
        done = run(command, *FIT[1:], "--max-iter", 1, "-q", code=3)
        assert done.out == ""
        assert "--max-iter" in done.err


def test_a_bug_of_ours_is_exit_4(save, tmp_path):
    save("import welschcli.jobs\nwelschcli.jobs.run = None\n", "sitecustomize.py")
    assert (
        "a bug in welsch"
        in spawn(*FIT, code=4, env={"PYTHONPATH": str(tmp_path), "WELSCH_DEBUG": ""}).err
    )


def test_rows_on_standard_output_move_the_summary_aside(housing):
    done = run(*FIT, "--rows", "-", "--only", "inliers")
    counts = housing.row_counts
    assert text_table(done.stdout).height == counts.used - counts.outliers
    assert "Worst rows" in done.err
    assert run(*FIT, "--rows", "-", "-q").err == ""


def test_out_writes_five_files(tmp_path, housing):
    done = run(*FIT, "--out", tmp_path / "new" / "folder", "--format", "csv")
    files = {path.name: path for path in (tmp_path / "new" / "folder").iterdir()}
    tables = {"coefficients.csv", "covariance.csv", "rows.csv"}
    assert set(files) == {"summary.json", "model.json", *tables}
    assert json.loads(files["summary.json"].read_bytes()) == housing.to_dict()
    assert files["coefficients.csv"].read_bytes() == done.stdout
    assert pl.read_csv(done.stdout).to_dicts() == housing.to_dict()["coefficients"]


def test_a_rows_file_can_be_fed_back_in(tmp_path, housing):
    run(*FIT, "--rows", tmp_path / "rows.tsv")
    done = run(
        "fit",
        tmp_path / "rows.tsv",
        "-t",
        "SalePrice",
        "--rows",
        tmp_path / "again.parquet",
        "--format",
        "json",
    )
    assert strict_json(done.out)["coefficients"] == housing.to_dict()["coefficients"]
    assert pl.read_parquet(tmp_path / "again.parquet").equals(housing.rows)


def test_simulate_pipes_into_fit(tmp_path):
    table = run("simulate", "--truth", tmp_path / "truth.json").stdout
    assert table == run("simulate").stdout != run("simulate", "--seed", 1).stdout
    flagged = text_table(
        run("fit", "-", "-t", "y", "--rows", "-", "--only", "outliers", stdin=table).stdout
    )
    assert set(json.loads((tmp_path / "truth.json").read_text())["outlier_rows"]) <= set(
        flagged["welsch_row"].cast(int)
    )


@pytest.mark.parametrize(
    ("command", "word", "key"), [("cv-tau", "●", "grid"), ("compare", "disagree", "methods")]
)
def test_the_other_commands_print_each_format(command, word, key):
    shown = run(command, *FIT[1:]).out
    assert word in shown
    assert max(map(len, shown.splitlines())) <= 80
    document = strict_json(run(command, *FIT[1:], "--format", "json").out)
    assert document["command"] == command
    assert text_table(run(command, *FIT[1:], "--format", "csv").stdout).height == len(document[key])


def test_a_model_passes_a_clean_batch_and_fails_a_shifted_one_that_a_refit_cannot_see(
    model, save, tmp_path
):
    batch = line(1000, seed=2, key=[f"k{i}" for i in range(1000)])
    assert "PASSED" in run("check", save(batch.write_csv()), "--model", model).out
    shifted = save(batch.with_columns(pl.col("y") + 20).write_csv())
    run("check", shifted, "-t", "y")
    done = run(
        "check",
        shifted,
        "--model",
        model,
        "--id",
        "key",
        "--format",
        "json",
        "--junit",
        tmp_path / "j.xml",
        code=1,
    )
    document = strict_json(done.out)
    assert (document["passed"], document["rows"]["outliers"]) == (False, 1000)
    assert {"name": "max-outliers", "passed": False, "value": 1, "limit": 0.01}.items() <= document[
        "checks"
    ][0].items()
    suite = ElementTree.parse(tmp_path / "j.xml").find("testsuite")
    assert (suite.get("tests"), suite.get("failures")) == ("5", "1")
    assert f"id {document['outliers'][0]['id']}," in suite.find("testcase/failure").text


def test_a_check_never_passes_vacuously(model, save):
    run(
        "check",
        save(with_cells(line(), "y", dict.fromkeys(range(1, 190))).write_csv()),
        "--model",
        model,
        code=1,
    )
    assert "'x'" in run("check", save(line().drop("x").write_csv()), "--model", model, code=2).err
    assert (
        "changed type"
        in run(
            "check", save(line().with_columns(x=pl.lit("a")).write_csv()), "--model", model, code=2
        ).err
    )


def test_predict_repeats_the_fit_and_its_intervals_cover(model, save):
    trusted = model.with_name("trusted.csv")
    fitted = pl.read_csv(run("fit", trusted, "-t", "y", "--rows", "-").stdout)["welsch_fitted"]
    assert (
        pl.read_csv(run("predict", trusted, "--model", model).stdout)["welsch_fitted"] - fitted
    ).abs().max() < 1e-10
    fresh = save(line(40_000, seed=3).write_csv())
    rows = pl.read_csv(run("predict", fresh, "--model", model, "--interval", "prediction").stdout)
    assert 0.94 <= rows["y"].is_between(rows["welsch_low"], rows["welsch_high"]).mean() <= 0.96
    document = strict_json(
        run("predict", "-", "--model", model, "--format", "json", stdin="x\n1\n").out
    )
    assert document["predictions"] == [
        {"row": 1, "fitted": pytest.approx(5, abs=0.05), "note": None}
    ]


def test_an_option_for_one_column_says_so_of_a_list():
    said = run("check", HOUSING, "-t", "SalePrice", "--by", "Style,District", code=2).err
    assert "--by takes one column" in said
