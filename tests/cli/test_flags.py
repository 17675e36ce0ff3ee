"""The shell takes the options that Python takes, and makes the same values of them."""

import inspect
import shlex
from importlib import import_module

import pytest

from welschcli import jobs
from welschcli.cli.app import COMMANDS
from welschcli.errors import WelschError
from welschcli.options.commands import FIT
from welschcli.options.kinds import SWITCH
from welschcli.options.request import admit, flag, module_name

from helpers import run

# One of these suits each kind of option that is not a choice.
WORDS = ("0.5", "3", "a=label", "2d", "tab", ",", "utf-8")


@pytest.fixture
def requested(monkeypatch):
    """The request that a command line makes. No job is run."""
    requests = []

    def stop(request, *arguments, **keywords):
        requests.append(request)
        raise WelschError("stopped")

    monkeypatch.setattr(jobs, "run", stop)
    monkeypatch.setattr(jobs, "simulate", stop)
    monkeypatch.setattr("welschcli.workers.Workers.expect", lambda *arguments: None)

    def request_of(command, *words):
        files = [] if command == "simulate" else ["table.csv"]
        assert run(command, *files, *words, code=2).err == "error: stopped\n"
        return requests.pop()

    return request_of


def a_word_for(kind):
    for word in (*kind.choices, *WORDS):
        try:
            kind.convert(kind.from_text(word))
        except (TypeError, ValueError, LookupError):
            continue
        return word
    raise AssertionError(f"no word is {kind.wanted}")


@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_lists_every_option_that_is_declared_for_it(command):
    module = import_module(f"welschcli.cli.{module_name(command)}")
    parameters = set(inspect.signature(module.command).parameters)
    assert parameters - {"context", "files", "help"} == set(module.FLAGS.options)


@pytest.mark.slow
@pytest.mark.parametrize("command", COMMANDS)
def test_each_flag_gives_what_its_keyword_gives(command, requested):
    declaration = import_module(f"welschcli.cli.{module_name(command)}").FLAGS.command
    for name, option in declaration.options.items():
        if name == "config":  # Its file is read first, as in options/test_config.py.
            continue
        if option.kind is SWITCH:
            words, value = [flag(name)], True
        else:
            word = a_word_for(option.kind)
            words, value = [flag(name), word], option.kind.from_text(word)
        assert requested(command, *words).given == admit(declaration, {name: value}).given


def test_a_command_line_in_a_report_makes_the_same_request(requested):
    values = {"target": "a b", "features": ["x", "y"], "grid": [0.1, 1], "top": 0, "adapt": True}
    request = admit(FIT, values | {"day_first": False})
    _welsch, command, *words = shlex.split(request.command_line([]))
    assert requested(command, *words).given == admit(FIT, values | {"month_first": True}).given


def test_of_several_values_the_last_counts_and_only_different_ones_are_a_warning(requested):
    request = requested("fit", "--top", "3", "--top=5", "--cutoff", "3", "--cutoff", "3.0")
    assert request.given == {"top": 5, "cutoff": 3.0}
    (notice,) = request.notices
    assert notice.message.startswith("--top takes one value, and was given '3', '5'.")
    assert not requested("fit", "-x", "a", "-x", "b", "--adapt", "--adapt").notices


def test_a_value_can_look_like_an_option_or_a_float(requested):
    request = requested("fit", "-t", "--help", "--na", "-999", "--top", "10.0", "--id", "")
    assert request.given == {"target": "--help", "na": ("-999",), "top": 10, "id": ""}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--top", "2.5"], "--top must be a whole number, 0 or more, not '2.5'."),
        (["--cutoff", "x", "--cutoff", "3"], "--cutoff must be a number above 0, not 'x'."),
        (["--rows", "-", "--only", "all"], "--only must be outliers or inliers, not 'all'."),
        (["--format", "xml"], "--format must be table or json or csv or markdown, not 'xml'."),
        (["--targte", "y"], "--target"),
    ],
)
def test_a_wrong_value_or_name_is_refused_with_the_right_ones(words, message):
    assert message in run("fit", "table.csv", *words, code=2).err


def test_a_misspelt_command_gets_a_suggestion():
    assert "'predict'" in run("predcit", code=2).err
