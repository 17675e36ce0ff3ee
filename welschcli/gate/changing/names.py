"""--rename: a saved model, under the names that a table now has for its columns.

The whole reference is renamed before any table is read. Every later step then goes by the table's
names, and an update saves them. `commands/old_names.py` does the same for the other options.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from welschcli.dataset.derived import Derived
from welschcli.dataset.expressions.tokens import with_columns_renamed
from welschcli.dataset.written import Written
from welschcli.design.renaming import renamed
from welschcli.errors import WelschError
from welschcli.gate.reference import Reference
from welschcli.gate.summary import Key, Summary
from welschcli.model.matching import spelling_in
from welschcli.notices import Notices, listed, named, quoted
from welschcli.readers.names import find_column, matches, nearest, usable_name


@dataclass(frozen=True)
class Renaming:
    """What --rename asks of one model. Each mapping gives the table's name for an earlier one."""

    new_names: Mapping[str, str]
    saved: Mapping[str, str]  # the model has only the table's name, as it has after an update

    @classmethod
    def of(cls, entries: Sequence[str] | Mapping[str, str], reference: Reference) -> "Renaming":
        known = _column_names(reference)
        pairs = entries.items() if isinstance(entries, Mapping) else _pairs(entries, known)
        new_names: dict[str, str] = {}
        saved = {}
        for typed, earlier in pairs:
            name = usable_name(typed)
            if matches(earlier, known):
                earlier = find_column(earlier, known, "--rename")
                if new_names.setdefault(earlier, name) != name:
                    raise WelschError(f"--rename gives {quoted(earlier)} two names. Keep one.")
            elif matches(name, known):
                saved[earlier] = name
            else:
                raise WelschError(
                    f"The model has no column {quoted(earlier)} (--rename). "
                    f"{nearest(earlier, known)}"
                )
        _refuse_clashes(new_names, reference)
        return cls(new_names, saved)

    @property
    def table_names(self) -> dict[str, str]:
        """The table's name for each earlier one, whether or not the model has saved it."""
        return {**self.saved, **self.new_names}

    def refuse_absent(self, header: Sequence[str]) -> None:
        """Refuse a table that lacks one of the new names, and would seem to have lost a column."""
        for earlier, name in self.saved.items():
            if not matches(name, header) and matches(earlier, header):
                raise WelschError(
                    f"The table has {quoted(earlier)}, and the model has {quoted(name)}. The "
                    f"table's name comes first: give --rename {quoted(f'{earlier}={name}')}."
                )
        for name in self.new_names.values():
            find_column(name, header, "--rename")

    def advise(self, notices: Notices, outdated: Sequence[str], *, is_saved: bool) -> None:
        """Say what has become of the names. The model `is_saved` if it was updated.

        `outdated` has the changes that other options need, before they can do without --rename.
        """
        if outdated and (is_saved or self.saved):
            notices.warn(
                "renamed",
                f"The model has saved the new name. Now change {'; '.join(outdated)}. Until then, "
                "a check without --rename will end in an error.",
            )
        elif self.saved:
            notices.note(
                "unused-option",
                f"--rename has no effect on {named(self.saved.values())}, which the model knows "
                "by that name already.",
            )
        if not (is_saved and self.new_names):
            return
        changes = listed(f"{quoted(old)} as {quoted(new)}" for old, new in self.new_names.items())
        message = f"The model now knows {changes}"
        if any(matches(name, list(self.new_names)) for name in self.new_names.values()):
            notices.warn("renamed", f"{message}. Leave out --rename now, or it will act again.")
        elif not outdated:
            notices.note("renamed", f"{message}, so --rename is needed no more.")

    def applied_to(self, reference: Reference) -> Reference:
        names = self.new_names
        if not names:
            return reference
        # A column that is ignored gives way to one that takes its name.
        columns = tuple(
            column
            for column in reference.columns
            if column.name in names or not matches(column.name, list(names.values()))
        )
        # A summary also goes by the keys of terms, such as weekday(day).
        keys = {
            str(term.key): str(renamed(term, names).key)
            for model in reference.column_models.values()
            for term in model.encoding.terms
        }
        keys |= names
        history = reference.history
        if history is not None:
            past = tuple(_summary_renamed(summary, keys) for summary in history.past)
            history = replace(renamed(replace(history, past=()), names), past=past)
        known = _column_names(reference)
        return replace(
            reference,
            scorer=renamed(reference.scorer, names),
            columns=renamed(columns, names),
            baseline=reference.baseline and _summary_renamed(reference.baseline, keys),
            history=history,
            derived=tuple(_recipe_renamed(each, names, known) for each in reference.derived),
        )


def _column_names(reference: Reference) -> list[str]:
    """Name every column that a model knows. Those of old formats list only some in `columns`."""
    listed_names = (column.name for column in reference.columns)
    return list(dict.fromkeys([*listed_names, *reference.needed, *reference.scorer.aliased]))


def _pairs(entries: Sequence[str], known: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Split each NAME=MODEL_NAME. Either may hold an = itself, and the model's names settle it."""
    for entry in entries:
        cuts = [at for at, letter in enumerate(entry) if letter == "="]
        splits = [(entry[:at].strip(), entry[at + 1 :].strip()) for at in cuts]
        splits = [split for split in splits if all(split)]
        if not splits:
            raise WelschError(
                f"--rename must be NAME=MODEL_NAME, as in kg=weight, not {quoted(entry)}."
            )
        yield max(splits, key=lambda split: [bool(matches(name, known)) for name in split[::-1]])


def _refuse_clashes(new_names: Mapping[str, str], reference: Reference) -> None:
    """Refuse names that would make two of the model's columns one, or that it works out itself."""
    derived = [each.name for each in reference.derived]
    in_use = [*(column.name for column in reference.watched), *reference.needed, *derived]
    in_use += reference.scorer.aliased
    in_use += (name for each in reference.derived for name in each.notations)
    in_use += (
        name for fit in reference.column_models.values() for name in fit.encoding.notations()
    )
    taken = [name for name in in_use if not matches(name, list(new_names))]
    for earlier, name in new_names.items():
        if earlier in derived:
            raise WelschError(
                f"The model works out {quoted(earlier)} from other columns. Give --rename for "
                "those."
            )
        if matches(name, taken):
            raise WelschError(
                f"--rename would give the model two columns named {quoted(name)}. Rename the "
                "other too, or check the order: the table's name comes first."
            )
        taken.append(name)


def _summary_renamed(summary: Summary, names: Mapping[str, str]) -> Summary:
    def new_key(key: Key) -> Key:
        return key._replace(column=key.column and names.get(key.column, key.column))

    return replace(
        summary,
        figures={new_key(key): figure for key, figure in summary.figures.items()},
        quantiles={new_key(key): own for key, own in summary.quantiles.items()},
        groups={
            (names.get(target, target), names.get(column, column)): groups
            for (target, column), groups in summary.groups.items()
        },
    )


def _recipe_renamed(recipe: Derived, names: Mapping[str, str], known: Sequence[str]) -> Derived:
    """Rename a derived column's sources, which its expression may spell in another case."""
    spelling = spelling_in(known, recipe.notations)
    typed = {name: names[own] for name, own in spelling.items() if own in names}
    written = Written(f"the model's {recipe.name} =", recipe.expression)
    return replace(
        recipe,
        expression=with_columns_renamed(written, typed),
        notations={typed.get(name, name): way for name, way in recipe.notations.items()},
    )
