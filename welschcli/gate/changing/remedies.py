"""What to do about a table that lacks a column which the model cannot do without."""

import shlex
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from welschcli.design.assignment import OWN_COLUMNS
from welschcli.design.transforms import LOG, SQRT
from welschcli.gate.reference import Reference
from welschcli.gate.scorers.fit import FitScorer
from welschcli.gate.scorers.grouped import GroupedScorer
from welschcli.model.matching import spelling_in
from welschcli.readers.names import matches

# A command with more files than this would hide its options.
MOST_FILES = 3


def remedy_for_lack(
    reference: Reference, header: Sequence[str], tables: Sequence[str], model_path: str | None
) -> str | None:
    """Say how to go on, or return None if the table has every column that is needed.

    `model_path` is None unless the model is a gate's, with a file that may be saved again.
    """
    clock = reference.history.clock.column if reference.history else None
    needed = _sources(reference, [*reference.needed, *filter(None, [clock])])
    lacking = [name for name in needed if not matches(name, header)]
    if not lacking:
        return None
    known = spelling_in(header, [*(column.name for column in reference.columns), *needed])
    unknown = [name for name in header if name not in {*known.values(), *OWN_COLUMNS}]
    new_name = unknown[0] if len(unknown) == len(lacking) == 1 else "NAME"
    renaming = shlex.quote(f"{new_name}={lacking[0]}")
    said = f"If it has a new name, give --rename {renaming}."
    if reference.history is None or model_path is None:
        return said

    gone = _with_dependants(reference, lacking)
    if clock not in gone and reference.scorer.without(gone).needed.keys().isdisjoint(gone):
        return f"{said} If it is gone for good, give --accept."
    files = tables if 0 < len(tables) <= MOST_FILES else ["TABLE"]
    command, *options = _refit(reference, header, gone)
    words = ["welsch", command, *files, *options, "--save-model", model_path, "--keep-history"]
    return (
        f"{said} If it is gone for good, refit the model without it. Add other recent files, and "
        f"any other options that the model had, to this: {shlex.join(words)}"
    )


def _sources(reference: Reference, names: Sequence[str]) -> list[str]:
    """Put the table's own columns in the place of those that are derived from them."""
    for recipe in reversed(reference.derived):
        if found := matches(recipe.name, names):
            names = [*(name for name in names if name not in found), *recipe.notations]
    return list(dict.fromkeys(names))


def _with_dependants(reference: Reference, lacking: Sequence[str]) -> list[str]:
    """Add the derived columns that cannot be worked out without these."""
    gone = list(lacking)
    for recipe in reference.derived:
        if any(matches(name, gone) for name in recipe.notations):
            gone.append(recipe.name)
    return gone


def _refit(reference: Reference, header: Sequence[str], gone: Collection[str]) -> Iterator[str]:
    """Give the command, and the options that a model shows it had, but for the `gone` columns."""
    yield "scan" if reference.target is None else "fit"
    if reference.target is not None:
        yield from _options_of_fit(reference, gone)
    ignored = [column.name for column in reference.columns if column.role == "ignore"]
    for name in spelling_in(header, ignored).values():
        yield from ("--exclude", name)
    assert reference.history is not None
    clock = reference.history.clock
    if clock.per_file:
        yield "--period-per-file"
    else:
        clock = replace(clock, column="COLUMN") if clock.column in gone else clock
        yield from ("--period", clock.as_option)


def _options_of_fit(reference: Reference, gone: Collection[str]) -> Iterator[str]:
    scorer = reference.scorer
    if isinstance(scorer, GroupedScorer):
        encoding = scorer.models.members[0].model.encoding
        named = [("--by", scorer.models.by)]
    else:
        assert isinstance(scorer, FitScorer)
        encoding = scorer.model.encoding
        named = []
    target = encoding.target
    yield from ("-t", "COLUMN" if target.name in gone else target.name)
    named += [("--absorb", grouping.name) for grouping in encoding.all_absorbed]
    if scorer.is_adapted:
        yield "--adapt"
    else:
        flags = {LOG: "--log", SQRT: "--sqrt"}
        variables = [target, *(term.variable for term in encoding.numerics)]
        named += [
            (flags[each.transform], each.name) for each in variables if each.transform in flags
        ]
    for option, name in named:
        if name not in gone:
            yield from (option, name)
    for recipe in reference.derived:
        # A formula's own columns would need the formula, unless one is the target.
        if recipe.name not in gone and (recipe.name == target.name or not recipe.is_hidden):
            name = recipe.name if recipe.name.isidentifier() else f"`{recipe.name}`"
            yield from ("--derive", f"{name} = {recipe.expression}")
