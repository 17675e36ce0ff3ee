"""Made-up feeds, each with a kind of fault that gates miss, or a kind of day that they fail."""

import json
import shutil
from datetime import date

import polars as pl
import pytest

import welschcli
from welschcli import WelschError

from helpers import FIXTURES, run, said, strict_json

FEED = "feed:sold_at:day"


def table(name):
    (path,) = (FIXTURES / "gates").glob(f"{name}.csv*")
    return path


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    """By kind and history, which is a table's name and any period. Each is saved once."""
    folder, found = tmp_path_factory.mktemp("gates"), {}

    def model(kind, history, **options):
        if (key := (kind, history, *options.items())) not in found:
            name, _, period = history.partition(":")
            options |= {"period": period or None, "save_model": folder / f"{len(found)}.json"}
            options |= {"target": "price", "adapt": True} if kind == "fit" else {}
            if name.endswith("/"):
                source, options["period_per_file"] = FIXTURES / "gates" / name, True
            else:
                source = table(name)
            found[key] = options["save_model"], getattr(welschcli, kind)(source, **options)
        return found[key]

    return model


@pytest.fixture(params=["fit", "scan"])
def kind(request):
    return request.param


@pytest.fixture
def check(models, kind):
    return lambda name, history, **options: welschcli.check(
        table(name), model=models(kind, history)[0], **options
    )


def failed(result):
    return {(c.name, c.column) for c in result.checks if c.fails}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "history"),
    [
        *((name, "trusted") for name in ("good", "few", "large", "added")),
        *((name, FEED) for name in ("good", "lively", "several")),
        ("repeats_good", "repeats"),
        ("drops_good", "drops_before"),
        ("rate_good", "rate"),
        ("wobble_good", "wobble"),
        ("german_next", "german"),
        ("english_next", "english"),
        *(
            (f"{name}_good", f"{name}:sold_at:day")
            for name in ("incidents", "weekend", "month_end", "trend", "clocks")
        ),
        ("night_good", "night:sold_at:hour"),
        ("office_good", "office:sold_at"),
        ("drops_good", "drops/"),
        ("stock_good", "stock/"),
    ],
)
def test_an_honest_batch_passes(check, name, history):
    result = check(name, history)
    assert [each.message for each in result.checks if not each.passed] == []
    assert ("coupon" in said(result, "new-column")) == (name == "added")
    assert bool(said(result, "new-column")) == (name == "added")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "history", "fault"),
    [
        *(
            (name, history, fault)
            for history in ("trusted", FEED)
            for name, fault in [
                ("twice", ("duplicates", None)),
                ("stuck", ("stuck", "weight")),
                ("other_constant", ("stuck", "currency")),
                ("blank_id", ("gaps", "order")),
                ("no_id", ("gaps", "order")),
                ("no_constant", ("gaps", "currency")),
            ]
        ),
        ("blank_date", "trusted", ("gaps", "sold_at")),
        ("large_slips", "trusted", ("gross-errors", None)),
        ("wobble_bad", "wobble", ("shift", "price")),
        ("rate_moved", "rate", ("covariate", "units_per_day")),
        ("step1", FEED, ("shift", "price")),
        ("wrong_size", FEED, ("rows", None)),
        ("resent", FEED, ("stale", None)),
        ("several_hole", FEED, ("rows", None)),
        ("lost_level", FEED, ("lost-levels", "region")),
        ("incidents_again", "incidents:sold_at:day", ("new-levels", "region")),
        ("incidents_short", "incidents:sold_at:day", ("rows", None)),
        *(
            (f"{name}_bad", f"{name}:sold_at:day", ("rows", None))
            for name in ("weekend", "month_end", "trend")
        ),
        ("night_bad", "night:sold_at:hour", ("rows", None)),
        ("stock_resent", "stock/", ("stale", None)),
    ],
)
def test_a_fault_fails_by_name(check, name, history, fault):
    result = check(name, history)
    assert not result.passed
    assert fault in failed(result)


def test_a_blank_period_stops_the_check(check):
    with pytest.raises(WelschError, match="sold_at"):
        check("blank_date", FEED)


def test_only_the_lost_level_is_named(check):
    lost = [c.level for c in check("lost_level", FEED).checks if c.name == "lost-levels"]
    assert lost == ["west"]


@pytest.mark.slow
def test_the_bad_day_of_several_is_named(check):
    assert {c.period for c in check("several_one_bad", FEED).checks if c.fails} == {"2024-02-13"}
    assert {c.period for c in check("several_hole", FEED).checks if c.fails} == {"2024-02-13"}


def test_incidents_are_left_out_and_ordinary_days_are_not(models, kind):
    history = models(kind, "incidents:sold_at:day")[1].to_dict()["history"]
    assert history["periods"] == 35
    left_out = {each["period"][-2:]: each["checks"] for each in history["left_out"]}
    assert list(left_out) == ["10", "15", "16", "17", "24"]
    assert ("rows" in left_out["10"], "new-levels" in left_out["16"]) == (True, True)
    for honest in (FEED, "weekend:sold_at:day", "trend:sold_at:day"):
        assert len(models(kind, honest)[1].history.left_out) <= 1


def test_a_waived_check_is_listed_and_others_still_fail(models):
    model, waiver = models("fit", "trusted")[0], ["--waive", "covariate:weight", "--format=json"]
    checks = strict_json(run("check", table("known"), "--model", model, *waiver).out)["checks"]
    assert [(c["name"], c["column"]) for c in checks if c["waived"]] == [("covariate", "weight")]
    result = welschcli.check(table("known_and_new"), model=model, waive="covariate:weight")
    assert ("covariate", "area") in failed(result)
    assert (
        "covariate" in run("check", table("known"), "--model", model, "--waive=covar", code=2).err
    )


@pytest.mark.slow
def test_a_holiday_can_be_waived_and_teaches_nothing(models, kind, tmp_path):
    path = shutil.copy(models(kind, FEED)[0], tmp_path)
    assert not welschcli.check(table("holiday"), model=path).passed
    assert welschcli.check(table("holiday"), model=path, waive="rows", update=True).updated
    history = json.loads(open(path).read())["history"]  # noqa: SIM115
    values = dict(zip(map(tuple, history["keys"]), history["periods"][-1]["values"], strict=True))
    assert values["rows", None, None] is None
    assert values["shift", "price", None] is not None


@pytest.mark.slow
def test_max_age_goes_by_the_newest_date(check):
    days = (date.today() - date(2024, 2, 12)).days
    assert failed(check("good", FEED, max_age=f"{days - 2}d")) == {("stale", "sold_at")}
    assert check("good", FEED, max_age=f"{days + 1}d").passed


@pytest.mark.slow
def test_only_a_batch_that_passes_is_added_and_only_once(models, kind, tmp_path):
    (path := tmp_path / "m.json").write_bytes(before := models(kind, FEED)[0].read_bytes())
    run("check", table("wrong_size"), "--model", path, "--update", code=1)
    assert path.read_bytes() == before
    assert "Added 1 period" in run("check", table("good"), "--model", path, "--update").out
    assert failed(welschcli.check(table("good"), model=path)) == {("stale", None)}


@pytest.mark.slow
def test_an_accepted_level_becomes_the_usual_one(models, kind, tmp_path):
    path = shutil.copy(models(kind, FEED)[0], tmp_path)
    for name in ("step1", "step2", "step3"):
        run("check", table(name), "--model", path, "--accept")
    run("check", table("step4"), "--model", path)
    back = pl.read_csv(table("good")).with_columns(pl.col("sold_at").str.replace("02-12", "02-15"))
    assert ("shift", "price") in failed(welschcli.check(back[1:], model=path))


@pytest.mark.slow
@pytest.mark.parametrize("role", ["time", "ignore"])
def test_a_role_lets_a_column_move(models, kind, role):
    model = models(kind, "rate", role=f"units_per_day={role}")[0]
    assert welschcli.check(table("rate_moved"), model=model).passed


def test_scan_shows_each_role():
    out = run("scan", table("rate"), "--role", "units_per_day=time", "--format", "json").out
    assert {each["column"]: each["role"] for each in strict_json(out)["columns"]} == {
        **{"area": "measure", "region": "label", "price": "measure", "units_per_day": "time"}
    }


@pytest.mark.parametrize(
    ("name", "options", "column"),
    [("count", {}, "no_of_rooms"), ("mixed", {"numeric": "area"}, "area")],
)
def test_scan_judges_a_column_whatever_it_is_called(name, options, column):
    assert (50, column) in welschcli.scan(table(name), **options).cells.select(
        "row", "column"
    ).rows()


@pytest.mark.slow
@pytest.mark.parametrize(("name", "has_code"), [("signed", False), ("signed_code", True)])
def test_honest_negative_numbers_are_no_codes(name, has_code):
    found = [
        each.message for each in welschcli.scan(table(name)).findings if each.code == "sentinel"
    ]
    assert ["is -999 in" in message for message in found] == [True] * has_code
    assert said(welschcli.fit(table(name), "price"), "sentinel").count("The value") == has_code


def test_a_prediction_far_outside_the_data_has_a_note(models):
    near, far = welschcli.predict(table("far"), models("fit", "trusted")[0]).rows["welsch_note"]
    assert near is None
    assert "area is far outside" in far


def test_a_scans_model_says_that_it_needs_no_explain(models):
    result = welschcli.check(table("large_slips"), model=models("scan", "trusted")[0], explain=True)
    assert "--explain" in said(result, "unused-option")


def test_rows_beyond_judging_are_written_as_they_are_counted(models):
    result = welschcli.check(table("dated_far"), model=models("scan", "dated")[0])
    statuses = result.rows["welsch_status"]
    assert "ok" not in statuses[:12]
    assert (statuses == "unchecked").sum() == result.row_counts.unchecked
