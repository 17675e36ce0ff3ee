"""A file whose merge was not resolved is refused, and one that only tells of a merge is not."""

import json

import pytest

import welschcli
from welschcli import WelschError

from helpers import line, run

ROWS = line(60).rows()


def written(rows, form):
    if form == "json":
        return [json.dumps({"x": x, "y": y}) for x, y in rows]
    return (
        ["y", *(str(y) for _, y in rows)]
        if form == "one"
        else [f"x{form}y", *(f"{x}{form}{y}" for x, y in rows)]
    )


def merged(lines, at):
    both = lines[at : at + 2]
    conflict = ["<<<<<<< HEAD", *both, "=======", *both, ">>>>>>> 1a2b3c (Mend x, y)"]
    return [*lines[:at], *conflict, *lines[at + 2 :]]


def saved(tmp_path, lines, end="\n"):
    (path := tmp_path / "table").write_bytes(end.join(lines).encode())
    return path


@pytest.mark.parametrize("form", [",", "\t", " ", "|", "one", "json"])
@pytest.mark.parametrize("at", [0, 1, 30, 2500])
def test_a_conflict_is_named_with_its_line(form, at, tmp_path):
    path = saved(tmp_path, merged(written(ROWS * 50, form), at), "\r\n" if at == 1 else "\n")
    with pytest.raises(WelschError, match=f"unresolved merge conflict at line {at + 1:,}\\."):
        welschcli.fit(path, "y", skip_bad_lines=True)


def test_a_half_resolved_conflict_is_one_too(tmp_path):
    lines = written(ROWS, ",")
    with pytest.raises(WelschError, match="merge conflict at line 31"):
        welschcli.fit(saved(tmp_path, [*lines[:30], ">>>>>>> theirs", *lines[30:]]), "y")


def test_every_command_refuses_it(tmp_path):
    welschcli.fit(line(60), "y", save_model=(model := tmp_path / "model.json"))
    path = saved(tmp_path, merged(written(ROWS, ","), 30))
    for command in (["scan"], ["check", "--model", model], ["predict", "--model", model]):
        assert "merge conflict" in run(*command, path, code=2).err


@pytest.mark.parametrize("note", ['"a\n<<<<<<< HEAD\nb\n=======\nc\n>>>>>>> d"', "<<<<<<< so true"])
def test_marks_in_a_cell_are_text(note, tmp_path):
    lines = [f"{note if at == 9 else 'fine'},{x},{y}" for at, (x, y) in enumerate(ROWS)]
    result = welschcli.fit(saved(tmp_path, ["note,x,y", *lines]), "y", features="x")
    assert result.row_counts.used == len(ROWS)


def test_a_model_with_a_conflict_is_not_just_called_damaged(tmp_path):
    welschcli.fit(line(60), "y", save_model=(model := tmp_path / "model.json"))
    model.write_text("\n".join(merged(model.read_text().splitlines(), 5)))
    with pytest.raises(WelschError, match=r"The model .* has an unresolved merge conflict"):
        welschcli.check(line(60), model=model)
