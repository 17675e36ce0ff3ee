"""The model file: its covariance, its older formats, and files from a newer version."""

import json
import shutil
import subprocess
import sys

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm
from polars.testing import assert_frame_equal
from scipy import stats

import welschcli
from welschcli import WelschError
from welschcli.gate.saving.file import FORMAT, HEAD
from welschcli.gate.saving.migrations import STEPS, migrated

from helpers import FIXTURES, HOUSING, line, panel, shops, vector

RELEASED = FIXTURES / "saved-by-0.3.0"
RESULTS = json.loads((RELEASED / "results.json").read_text())
FORMAT_3 = [
    *sorted(FIXTURES.glob("model-format-3*.json")),
    *(RELEASED / f"{name}.json" for name in RESULTS),
]


def each(models):
    return pytest.mark.parametrize("model", models, ids=lambda model: model.stem)


def document(path):
    return json.loads(path.read_text(encoding="utf-8"))


def body(path):
    return {key: value for key, value in document(path).items() if key not in HEAD}


def saved_again(model, folder):
    welschcli.load_model(model).save(folder / "again.json")
    return folder / "again.json"


def assert_same_columns(rows, expected):
    assert_frame_equal(rows.select(*expected), pl.DataFrame(expected), rel_tol=1e-12, abs_tol=1e-12)


def timestamps(n=300, seed=0):
    """A minute of times in milliseconds since 1970: their offset is 10⁸ times their spread."""
    rng = np.random.default_rng(seed)
    since = rng.integers(60_000, size=n).astype(float)
    x = rng.normal(size=n)
    y = since / 1e4 + x + rng.normal(size=n)
    return pl.DataFrame({"at": 1.7e12 + since, "x": x, "g": ["a", "b", "c"] * (n // 3), "y": y})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "options"),
    [
        (shops(400), {}),
        (shops(400), {"no_intercept": True}),
        (shops(400), {"curve": "b:4", "interact": ["a:shop", "a:b"]}),
        (shops(400).with_columns(w=pl.col("b") + 1), {"row_weights": "w"}),
        (shops(400).with_columns(w=pl.col("b") + 1), {"sampling_weights": "w"}),
        (shops(400).with_columns(pl.col("y") + 30), {"log": ["y", "b"]}),
        (shops(400), {"adapt": True}),
        (panel(30, 10), {"cluster": "g"}),
        (panel(30, 10), {"cluster": "g", "jackknife": True}),
        (panel(30, 10), {"absorb": "g"}),
        (panel(30, 10), {"absorb": "g,k"}),
        (timestamps(), {"features": "at,x"}),
    ],
)
def test_the_covariance_gives_the_standard_errors(table, options, tmp_path):
    fit = welschcli.fit(table, "y", save_model=tmp_path / "m.json", **options)
    saved = document(tmp_path / "m.json")
    assert [each["term"] for each in saved["coefficients"]] == [c.term for c in fit.coefficients]
    errors = np.sqrt(np.diag(saved["covariance"]))
    assert errors == pytest.approx(vector(fit, "std_error"), rel=1e-9)


def test_the_whole_covariance_of_least_squares_is_that_of_statsmodels(tmp_path):
    table = shops(300).select(pl.col("a") * 40 + 500, "b", "y")
    welschcli.fit(table, "y", tau=0, interact="a:b", save_model=tmp_path / "m.json")
    x = sm.add_constant(table.select("a", "b", ab=pl.col("a") * pl.col("b")).to_numpy())
    theirs = sm.OLS(table["y"].to_numpy(), x).fit(cov_type="HC3").cov_params()
    assert np.array(document(tmp_path / "m.json")["covariance"]) == pytest.approx(theirs, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("interact", [None, "at:x", "at:g"])
def test_a_huge_offset_costs_a_saved_model_no_digits(interact, tmp_path):
    def widths(table):
        path = tmp_path / "m.json"
        welschcli.fit(table, "y", features="at,x,g", interact=interact, tau=0, save_model=path)
        rows = welschcli.predict(table, saved_again(path, tmp_path), interval="confidence").rows
        return (rows["welsch_high"] - rows["welsch_low"]).to_numpy()

    table = timestamps()
    near_zero = table.with_columns(pl.col("at") - 1.7e12)
    assert widths(table) == pytest.approx(widths(near_zero), rel=1e-10)


@pytest.mark.parametrize("unit", [1e-140, 1e140])
def test_a_covariance_beyond_floating_point_is_kept_scaled(unit, tmp_path):
    table = line().with_columns(pl.col("y") * unit)
    fit = welschcli.fit(table, "y", save_model=tmp_path / "m.json")
    assert document(tmp_path / "m.json")["covariance"] is None
    at_zero = pl.DataFrame({"x": [0.0]})
    row = welschcli.predict(at_zero, tmp_path / "m.json", interval="confidence").rows
    margin = (row["welsch_high"] - row["welsch_fitted"]).item()
    assert margin / fit.coefficients[0].std_error == pytest.approx(stats.t.ppf(0.975, 198))


def test_an_exact_relation_in_nearly_collinear_columns_saves_no_negative_variance(tmp_path):
    """One lone level is all that the standard errors have to go by. The rest is rounding."""
    generator = np.random.default_rng(0)
    x = generator.normal(size=(200, 1)) + 1e-5 * generator.normal(size=(200, 8))
    table = pl.DataFrame(x).with_columns(y=x.sum(axis=1), kind=pl.Series(["a"] + ["b"] * 199))
    options = {"scale_floor": 0.1, "min_level_rows": 1, "save_model": tmp_path / "m.json"}
    welschcli.fit(table, "y", **options)
    assert np.diag(document(tmp_path / "m.json")["covariance"]).min() >= 0
    predicted = welschcli.load_model(tmp_path / "m.json").predict(table).rows
    assert predicted["welsch_fitted"].to_numpy() == pytest.approx(table["y"].to_numpy())


def test_a_negative_variance_from_format_3_does_not_keep_a_model_shut(save):
    old = document(FIXTURES / "model-format-3.json")
    old["covariance"][1][1] *= -1
    opened = welschcli.load_model(save(json.dumps(old), "m.json"))
    whole = welschcli.load_model(FIXTURES / "model-format-3.json")
    assert_frame_equal(opened.tidy().select("estimate"), whole.tidy().select("estimate"))


def test_only_the_intercepts_row_of_the_covariance_is_kept_twice(tmp_path):
    welschcli.fit(shops(1000, levels=40), "y", save_model=tmp_path / "m.json")
    saved = document(tmp_path / "m.json")
    assert np.shape(saved["covariance"]) == (42, 42)
    assert np.shape(saved["scaled_covariance"]["rows"]) == (1, 42)


@each(sorted(FIXTURES.glob("model-format-4*.json")))
def test_a_model_is_saved_again_as_it_was(model, tmp_path):
    assert body(saved_again(model, tmp_path)) == body(model)


@pytest.mark.parametrize("seed", range(3))
def test_saving_a_new_model_again_changes_no_digit_of_its_covariance(seed, tmp_path):
    first = tmp_path / "m.json"
    welschcli.fit(shops(300, seed), "y", interact="a:shop", save_model=first)
    for key in ("covariance", "scaled_covariance"):
        assert document(saved_again(first, tmp_path))[key] == document(first)[key]


@each(sorted(FIXTURES.glob("model-format-[123]*.json")))
def test_each_step_of_a_migration_gives_a_whole_file_of_the_next_format(model, tmp_path):
    expected = body(saved_again(model, tmp_path))
    entries = body(model)
    for number in range(document(model)["format"], FORMAT):
        given = json.dumps(entries)
        raised = STEPS[number - 1](entries)
        assert json.dumps(entries) == given
        entries = raised
        (tmp_path / "step.json").write_text(json.dumps(HEAD | {"format": number + 1} | entries))
        assert body(saved_again(tmp_path / "step.json", tmp_path)) == expected


@each(FORMAT_3)
def test_nothing_of_a_model_of_format_3_is_lost(model, tmp_path):
    def plain(entries):
        """To ten digits, and without the covariance or the entries that need not be written."""
        unwritten = {"decimal": ".", "unit": "", "day_first": None, "straight_below": None}
        unwritten |= {"covariance": None, "scaled_covariance": None}
        return json.loads(
            json.dumps(entries),
            parse_float=lambda text: float(f"{float(text):.10g}"),
            object_hook=lambda found: {
                key: value
                for key, value in found.items()
                if "covariance" not in key and (key, value) not in unwritten.items()
            },
        )

    then, now = body(model), body(saved_again(model, tmp_path))
    assert plain(now) == plain(migrated(then, 3))
    for key in then.keys() - {"encoding", "scan", "covariance"}:
        assert plain(now[key]) == plain(then[key])


@pytest.mark.slow
@pytest.mark.parametrize("name", RESULTS)
def test_a_model_of_format_3_predicts_and_checks_as_its_release_did(name, tmp_path):
    model, rows, then = RELEASED / f"{name}.json", RELEASED / "rows.csv", RESULTS[name]
    for path in (model, saved_again(model, tmp_path)):
        checked = welschcli.check(rows, model=path, limits="fixed")
        assert [check.name for check in checked.checks if not check.passed] == then["failed"]
        assert_same_columns(checked.rows, then["check"])
        if "predict" in then:
            predicted = welschcli.predict(rows, path, interval="prediction").rows
            assert_same_columns(predicted, then["predict"])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["history", "scan-history"])
def test_a_model_of_format_3_keeps_its_history_and_knows_a_file_that_it_has_seen(name, tmp_path):
    def failed(table, **options):
        checks = welschcli.check(table, model=model, **options).checks
        return [check.name for check in checks if not check.passed]

    def days_later(days):
        return seen.with_columns(pl.col("day") + pl.duration(days=days))

    model = tmp_path / "gate.json"
    shutil.copy(RELEASED / f"{name}.json", model)
    before = document(model)["history"]["periods"]
    seen = pl.read_csv(RELEASED / "seen.csv", try_parse_dates=True)
    assert failed(days_later(1)) == ["stale"]

    assert failed(days_later(1).with_columns(pl.col("price") + 0.01), update=True) == []
    assert document(model)["format"] == FORMAT
    assert document(model)["history"]["periods"][:-1] == before
    assert failed(days_later(2)) == ["stale"]


def test_an_update_changes_only_the_lines_at_the_end_of_the_history(tmp_path):
    model = saved_again(RELEASED / "history.json", tmp_path)
    before = model.read_text().splitlines()
    table = pl.read_csv(RELEASED / "seen.csv", try_parse_dates=True)
    table = table.with_columns(pl.col("day") + pl.duration(days=1), pl.col("price") + 0.01)
    assert welschcli.check(table, model=model, update=True).updated
    changed = [text for text in model.read_text().splitlines() if text not in before]
    assert [json.loads(text.rstrip(","))["period"] for text in changed] == [
        "2025-03-11",
        "2025-03-12",
    ]


NOVELTIES = [
    ("4", '"adapted":', '"unheard": [], "adapted":', "unheard"),
    ("4", '"fill":', '"degree":2,"fill":', "degree"),
    ("4", '"scorer": "fit"', '"scorer": "forest"', "forest"),
    ("4", '"form":"line"', '"form":"wave"', "wave"),
    ("4", '"transform":"none"', '"transform":"logit"', "logit"),
    ("4", '"role":"label"', '"role":"secret"', "secret"),
    ("4", '["duplicates"', '["palindromes"', "palindromes"),
    ("4-scan", '"kind":"spelling"', '"kind":"grammar"', "grammar"),
    ("4-scan", '"reason":"text"', '"reason":"poetry"', "poetry"),
]


@pytest.mark.parametrize("writer", ["welsch 12.0.1", HEAD["written_by"]])
@pytest.mark.parametrize(("name", "old", "new", "word"), NOVELTIES)
def test_what_a_newer_version_adds_is_named_and_is_no_damage(save, writer, name, old, new, word):
    model = FIXTURES / f"model-format-{name}.json"
    text = model.read_text().replace(document(model)["written_by"], writer)
    with pytest.raises(WelschError, match=f"{word}.*Upgrade") as raised:
        welschcli.load_model(save(text.replace(old, new), "m.json"))
    message = str(raised.value).partition("m.json")[2]
    assert "newer welsch" in message
    assert "damaged" not in message
    assert ("12.0.1" in message) == ("12.0.1" in writer)


def test_a_newer_version_that_adds_nothing_is_read(save):
    model = FIXTURES / "model-format-4.json"
    text = model.read_text().replace(document(model)["written_by"], "welsch 12.0.1")
    assert welschcli.load_model(save(text, "m.json")).target == "fee"


@pytest.mark.parametrize(
    ("path", "value", "fault"),
    [
        (["tau"], float("nan"), "tau"),
        (["scale"], float("inf"), "scale"),
        (["cutoff"], "3.5", "cutoff"),
        (["format"], "4", "format"),
        (["covariance", 0, 0], 5.0, "covariance"),
        (["covariance", 1], [1.0], "covariance"),
        (["scaled_covariance"], None, "covariance"),
        (["coefficients", 1, "estimate"], 9.0, "coefficients"),
        (["history", "periods", 3, "at"], 0, "periods"),
        (["history", "periods", 3, "values", 0], None, "figures"),
    ],
)
def test_damage_is_called_damage_and_its_place_is_named(save, path, value, fault):
    node = edited = document(FIXTURES / "model-format-4.json")
    for key in path[:-1]:
        node = node[key]
    node[path[-1]] = value
    with pytest.raises(WelschError, match=f"is damaged .*{fault}"):
        welschcli.load_model(save(json.dumps(edited), "m.json"))


@pytest.mark.slow
def test_a_run_without_a_model_file_does_not_load_the_schema():
    program = (
        f"import sys, welschcli; welschcli.check({str(HOUSING)!r}, 'SalePrice');"
        "sys.exit('msgspec' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0
