"""--out leaves no file of an earlier run, and removes none that is not ours."""

import os

import pytest

from welschcli import WelschError

from helpers import panel, run

FIT = ("fit", "-t", "y", "-x", "x")
ABSORB = (*FIT, "--absorb", "g")
CHECK = ("check", "-t", "y", "-x", "x", "--max-outliers", "100%")
TUNE = ("cv-tau", "-t", "y", "-x", "x", "--grid", "0.2", "--folds", "2")
COMPARE = ("compare", "-t", "y", "-x", "x", "--methods", "ols", "--folds", "2")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def into(save, out):
    table = save(panel(10, 12).write_csv())

    def into(command, *options, folder=out, code=0):
        return run(command, table, *options, "--out", folder, code=code)

    return into


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.slow
def test_a_folder_ends_as_a_new_one_would_whatever_ran_before(into, out, tmp_path):
    runs = [CHECK, TUNE, COMPARE, (*ABSORB, "--by", "k"), ("scan",), ABSORB, FIT]
    for at, words in enumerate(runs):
        assert "still holds" not in into(*words).err
        into(*words, folder=tmp_path / str(at))
        assert sorted(os.listdir(out)) == sorted(os.listdir(tmp_path / str(at)))


def test_a_fit_that_does_not_converge_leaves_only_its_summary(into, out):
    into(*ABSORB)
    into(*FIT, "--max-iter", "1", code=3)
    assert os.listdir(out) == ["summary.json"]


def test_the_users_files_stay(into, out, save):
    into(*ABSORB)
    mine = {"effects.csv": b"drug,dose\n", "cells.csv": b"a,b\n", "notes.txt": b"mine"}
    for name, content in mine.items():
        os.utime(save(content, f"out/{name}"), (0, 0))
    assert "still holds" not in into(*FIT).err
    assert contents(out).items() >= mine.items()


@pytest.mark.parametrize("change", ["edited", "no summary"])
def test_a_file_that_may_be_the_users_stays_with_a_warning(into, out, change):
    into(*ABSORB)
    if change == "edited":
        later = (out / "summary.json").stat().st_mtime + 60
        os.utime(out / "effects.csv", (later, later))
    else:
        (out / "summary.json").unlink()
    assert "still holds effects.csv" in into(*FIT).err
    assert (out / "effects.csv").exists()


def test_a_model_outlasts_a_command_that_saves_none(into, out):
    into(*FIT)
    assert "still holds model.json" in into(*TUNE).err
    assert sorted(os.listdir(out)) == ["grid.csv", "model.json", "summary.json"]


def test_a_model_stays_if_it_is_in_use_or_has_a_history(into, out):
    into(*FIT)
    assert "still holds" not in into("check", "--model", out / "model.json", *CHECK[-2:]).err
    assert sorted(os.listdir(out)) == ["checks.csv", "model.json", "rows.csv", "summary.json"]
    into(*FIT, "--period", "k")
    assert "still holds model.json" in into(*FIT, "--max-iter", "1", code=3).err


def test_a_fit_that_fails_while_writing_leaves_the_earlier_one_whole(into, out, monkeypatch):
    def refuse(*arguments):
        raise WelschError("Cannot write the summary.")

    into(*ABSORB)
    before = contents(out)
    monkeypatch.setattr("welschcli.output.destinations.write_json", refuse)
    into(*FIT, code=2)
    assert contents(out) == before


def test_a_check_that_ends_in_an_error_leaves_no_earlier_verdict(into, out):
    into(*FIT)
    before = contents(out)
    into("check", "-t", "nothing", code=2)
    assert contents(out) == before
    into(*CHECK)
    into("check", "-t", "nothing", code=2)
    assert os.listdir(out) == ["model.json"]
