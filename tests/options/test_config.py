"""`--config`: a file's options are the command line's, and a mistake in it is never passed over."""

import json
from itertools import permutations

import pytest

import welschcli
from welschcli import WelschError
from welschcli.cli.app import COMMANDS
from welschcli.options.commands import CHECK, EVERY_COMMAND, FIT, PREDICT
from welschcli.options.config import with_config
from welschcli.options.kinds import SWITCH
from welschcli.options.rivals import RIVALS

from helpers import line, run, said, shops, strict_json


@pytest.fixture
def table(save):
    return save(line(60).write_csv())


def test_every_command_can_have_a_table():
    assert tuple(command.name for command in EVERY_COMMAND) == COMMANDS
    assert all("config" in command.options for command in EVERY_COMMAND)


def test_a_file_gives_what_the_command_line_gives(table, save):
    config = save(
        '\ufeff[fit]\ntarget = "y"\nno-intercept = true\nmax_iter = 90\ntau = 0.2', "a.toml"
    )
    typed = run("fit", table, "-t", "y", "--no-intercept", "--max-iter", 90, "--tau", 0.2)
    assert run("fit", table, "--config", config).out == typed.out
    expected = welschcli.fit(table, "y", no_intercept=True, tau=0.2).coefficients
    assert welschcli.fit(table, config=config).coefficients == expected


def test_paths_are_relative_to_the_file_and_it_can_name_the_model(table, save):
    config = save(
        """
        [fit]
        target = "y"
        save-model = "model.json"
        [check]
        model = "model.json"
        max-outliers = "5%"
        rows = "parts/"
        format = "json"
        [predict]
        model = "model.json"
        """,
        "gate/welsch.toml",
    )
    run("fit", table, "--config", config)
    assert strict_json(run("check", table, "--config", config).out)["checks"][0]["limit"] == 0.05
    assert list((config.parent / "parts").glob("*.parquet"))
    assert "welsch_fitted" in run("predict", table, "--config", config).out
    assert welschcli.predict(table, config=config).rows.height == 60


def test_a_dash_is_standard_output_and_python_prints_nothing(table, save):
    config = save('[fit]\ntarget = "y"\nrows = "-"\nquiet = true\nformat = "csv"', "a.toml")
    assert run("fit", table, "--config", config).out.startswith("x,y,welsch_row")
    assert welschcli.fit(table, config=config).target == "y"


def test_simulate_and_a_fit_by_groups_take_a_file(save):
    config = save('[simulate]\nn = 30\n[fit]\ntarget = "y"\nby = "shop"', "a.toml")
    assert len(run("simulate", "--config", config).out.splitlines()) == 31
    assert welschcli.simulate(config=config).rows.height == 30
    grouped = welschcli.fit(shops(90, levels=3), config=config)
    assert isinstance(grouped, welschcli.GroupedFitResult)


def test_the_call_wins(save):
    config = save(
        '[fit]\ntop = 3\nadapt = true\nday-first = true\nformula = "y ~ x"\nexclude = ["a", "b"]\n'
        '[predict]\nmodel = "m.json"',
        "a.toml",
    )
    own = {"config": config, "adapt": False, "month_first": True, "target": "y", "exclude": "c"}
    values, (notice,), _ = with_config(FIT, own | {"top": None})
    assert values == own | {"top": 3}
    assert (notice.code, notice.serious) == ("config-replaced", True)
    assert with_config(PREDICT, {"config": config}, settled=["model"]).values == {"config": config}


def given_as(option):
    """Give an entry of `RIVALS` as Python's keyword and its value."""
    name, _, value = option.partition("=")
    is_switch = {**FIT.options, **CHECK.options}[name].kind is SWITCH
    return {name: value or is_switch or "x"}


@pytest.mark.parametrize(
    "pair", [pair for each in RIVALS for pair in permutations(each.options, 2)], ids="-".join
)
def test_rivals_are_refused_together_and_the_calls_sets_the_files_aside(pair, save, table):
    own, filed = map(given_as, pair)
    command = FIT if (own | filed).keys() <= FIT.options.keys() else CHECK
    with pytest.raises(welschcli.WelschError, match="not both"):
        getattr(welschcli, command.name)(table, **own, **filed)
    ((key, value),) = filed.items()
    own["config"] = save(f"[{command.name}]\n{key} = {json.dumps(value)}", "a.toml")
    assert with_config(command, own).values == own


def test_a_model_sets_aside_the_files_fit_and_nothing_else(save):
    config = save('[check]\ntarget = "y"\nlog = "y"\ntau = 2\ntop = 3', "a.toml")
    own = {"config": config, "model": "m.json"}
    assert with_config(CHECK, own).values == own | {"top": 3}


def test_a_file_without_the_commands_table_is_a_warning(table, save):
    result = welschcli.fit(table, "y", config=save("[check]\ntop = 3", "a.toml"))
    assert "has no table [fit]" in said(result, "unused-option")


def test_no_file_is_found_by_itself(table, save, monkeypatch):
    monkeypatch.chdir(save('[fit]\ntarget = "y"', "welsch.toml").parent)
    assert "--target" in run("fit", table, code=2).err


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("[fit]\ntarg = 'y'", "[fit] has no option 'targ'. Did you mean 'target'?"),
        ("[fit]\n[check]\nmax-outlier = 1", "Did you mean 'max-outliers'?"),
        ("[fit]\nconfig = 'b.toml'", "[fit] has no option 'config'"),
        ("[fti]\ntop = 1", "no command is named 'fti'. Did you mean 'fit'?"),
        ("top = 1", "'top' is not in a command's table"),
        ("[[fit]]\ntop = 1", "'fit' is not in a command's table"),
        ("[fit]\nmax-iter = 1\nmax_iter = 2", "max-iter twice"),
        ("[fit]\ntop = -1", "top under [fit] must be a whole number"),
        ("[fit]\ntop = true", "top under [fit] must be a whole number"),
        ("[fit]\nadapt = 'yes'", "must be true or false, without quotes, not 'yes'"),
        ("[fit]\nreport = 3", "report under [fit] must be a path"),
        ("[fit]\nid = ['a', 'b']", "id under [fit] must be a column's name"),
        ("[fit.where]\nx = 'y > 0'", "not a table"),
        ("[fit]\ntarget = y", "it is not TOML: Invalid value (at line 2"),
        (b"\xff\xfe[\0", "not text in UTF-8"),
    ],
)
def test_a_mistake_names_the_file_and_the_key(table, save, monkeypatch, content, words):
    monkeypatch.chdir(save(content, "a.toml").parent)
    message = run("fit", table, "-t", "y", "--config", "a.toml", code=2).err
    assert "'a.toml'" in message
    assert words in message
    with pytest.raises(WelschError, match=r"a\.toml"):
        welschcli.fit(table, "y", config="a.toml")


def test_a_file_that_is_not_there_is_refused(table):
    assert "No such file" in run("fit", table, "--config", "nowhere.toml", code=2).err


def test_no_output_replaces_the_file(table, save):
    config = save(content := '[check]\ntarget = "y"\njunit = "a.toml"\n[simulate]', "a.toml")
    run("check", table, "--config", config, code=2)
    run("simulate", "--config", config, "--truth", config, code=2)
    assert config.read_text() == content


def test_a_gate_keeps_its_rules_in_a_file(save):
    table = save("kg,a,b\n1,x,x\n2,x,y\n-3,y,x\n")
    rules = "require = '''kg > 0\n  and kg < 9'''\nunique = [['a', 'b'], 'a']"
    checks = welschcli.check(table, config=save(f"[check]\n{rules}", "a.toml")).checks
    assert [(check.name, check.count) for check in checks] == [
        ("require", 1),
        ("unique", 0),
        ("unique", 2),
    ]
    assert checks[0].message.startswith("kg > 0 and kg < 9: broken by 1 of 3 rows")


def test_a_mistake_leaves_no_green_junit_file(table, save):
    junit = save("<testsuites/>", "check.xml")
    config = save('[check]\njunit = "check.xml"\ntargte = "y"', "a.toml")
    run("check", table, f"--config={config}", code=2)
    assert "targte" in junit.read_text()
