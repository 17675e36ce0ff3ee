"""Column names that Polars would take for patterns, through every reader, command and output."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import welschcli

from helpers import run, strict_json, vector

# Two of these make a term whose name is a pattern too: ^kind=b$.
NAMES = {"y": "^y$", "x": "*", "z": "^z$", "kind": "^kind", "day": "^.*$", "shop": "^shop$"}


def plain_table():
    rng = np.random.default_rng(0)
    x, z, noise = rng.normal(size=(3, 120)).round(2)
    days = np.datetime64("2024-01-01") + (np.arange(120) // 10).astype("timedelta64[D]")
    return pd.DataFrame(
        {
            "y": (20 + x + z + noise + 30 * (np.arange(120) == 7)).round(2),
            "x": x,
            "z": z,
            "kind": rng.choice(["a", "b$"], 120),
            "day": days.astype(str),
            "shop": rng.choice(["n", "s"], 120),
        }
    )


TABLE = plain_table().rename(columns=NAMES)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("patterns")
    TABLE.to_csv(folder / "t.csv", index=False)
    plain_table().to_csv(folder / "plain.csv", index=False)
    run("fit", folder / "plain.csv", "-f", "y ~ x + I(z^2)", "--save-model", folder / "plain.json")
    model = ["--period", "^.*$:day", "--save-model", folder / "m.json"]
    run("fit", folder / "t.csv", "-f", "`^y$` ~ `*` * `^kind` + I(`^z$`^2)", *model)
    return folder


def by_folders(table, path):
    for shop, rows in table.groupby("^shop$"):
        (path / f"%5Eshop%24={shop}").mkdir(parents=True)
        rows.drop(columns="^shop$").to_parquet(
            path / f"%5Eshop%24={shop}" / "0.parquet", index=False
        )


WRITERS = {
    "t.csv": lambda table, path: table.to_csv(path, index=False),
    "t.parquet": lambda table, path: table.to_parquet(path),
    "t.arrow": lambda table, path: table.to_feather(path),
    "t.jsonl": lambda table, path: table.to_json(path, orient="records", lines=True),
    "t.xlsx": lambda table, path: table.to_excel(path, index=False),
    "folders": by_folders,
}


@pytest.mark.slow
@pytest.mark.parametrize("form", [*WRITERS, "pandas", "polars", "dict"])
def test_every_source_gives_the_fit_of_plain_names(form, tmp_path):
    columns = {name: cells.to_numpy() for name, cells in TABLE.items()}
    in_memory = {"pandas": TABLE, "polars": pl.DataFrame(TABLE.to_dict("list")), "dict": columns}
    if form in WRITERS:
        WRITERS[form](TABLE, tmp_path / form)
    result = welschcli.fit(in_memory.get(form, tmp_path / form), "^y$")
    assert vector(result) == pytest.approx(vector(welschcli.fit(plain_table(), "y")))


CALLS = [
    ["fit", "-t", "^y$", "--adapt", "--leverage", "--means", "^kind", "--id", "^shop$"],
    [
        "fit",
        "-t",
        "^y$",
        "-x",
        "*,^z$",
        "--absorb",
        "^shop$",
        "--newey-west",
        "^.*$",
        "--test",
        "`*`",
    ],
    [
        "fit",
        "-f",
        "log(`^y$`) ~ ns(`*`, 2) + `^kind`:`^z$`",
        "--by",
        "^shop$",
        "--engine",
        "stream",
    ],
    [
        "fit",
        "-t",
        "^y$",
        "--where",
        "`^z$` > -1",
        "--derive",
        '^d$ = "*" * "*"',
        "--cluster",
        "^.*$",
    ],
    ["scan", "--period", "^.*$:day"],
    ["check", "--require", "`^z$` < 9 and `*` < 9", "--unique", "^z$,*,^.*$"],
    ["check", "--model", "m.json", "--waive", "stale", "--by", "^shop$", "--max-z", "99"],
    ["check", "--model", "plain.json", "--rename", "*=x", "--rename", "^z$=z", "--rename", "^y$=y"],
    ["predict", "--model", "m.json", "--interval", "prediction"],
    ["predict", "--model", "plain.json", "--rename", "*=x", "--rename", "^z$=z"],
    ["cv-tau", "-t", "^y$"],
    ["compare", "-t", "^y$", "-x", "*"],
]


@pytest.mark.slow
@pytest.mark.parametrize("call", CALLS, ids=lambda call: " ".join(call[:5]))
def test_every_command_writes_its_outputs(call, folder, tmp_path, monkeypatch):
    monkeypatch.chdir(folder)
    command, *options = call
    outputs = ["--rows", tmp_path / "rows.csv"] if command == "predict" else ["--out", tmp_path]
    run(command, "t.csv", *options, *outputs)
    for path in tmp_path.glob("*.json"):
        strict_json(path.read_text())
    for path in tmp_path.glob("rows.csv"):
        assert list(pd.read_csv(path))[:6] == list(TABLE)


def test_rows_in_parquet_keep_the_names(folder, tmp_path):
    run("predict", folder / "t.csv", "--model", folder / "m.json", "--rows", tmp_path / "r.parquet")
    assert list(pd.read_parquet(tmp_path / "r.parquet"))[:6] == list(TABLE)
