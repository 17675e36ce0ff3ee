"""The step between reading a table and running a command on it: --derive, --formula and --where.

A command then finds its derived columns among the dataset's own, and the rows that it is not to use
marked as filtered. A run with none of these options does not load this module.
"""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any, NamedTuple

import polars as pl

from welschcli import progress
from welschcli.dataset.dataset import Dataset, Needs
from welschcli.dataset.derived import Derived
from welschcli.dataset.expressions.computing import Computation, Computed
from welschcli.dataset.expressions.expression import BoundExpression, Expression
from welschcli.dataset.survey import Evidence, survey_part
from welschcli.dataset.values import Kind, Notation, stored_kind
from welschcli.dataset.written import Written
from welschcli.design.assignment import OWN_COLUMNS, asked_roles
from welschcli.design.formula.meaning import before_header, meaning_of
from welschcli.design.formula.syntax import Formula
from welschcli.design.profile import Strays, find_strays, warn_of_strays
from welschcli.engines.partitions import View
from welschcli.errors import WelschError
from welschcli.model.matching import match_columns, warn_of_zone
from welschcli.notices import Notices, counted, listed, named, quoted
from welschcli.readers.names import matches, usable_name
from welschcli.settings import Modelling, Role

# More would be slow on a large table, and are better made where the table is written.
MOST_DERIVED = 500
_ENTRY = re.compile(r"""\s*(?:`([^`]+)`|"([^"]+)"|([^=<>!`"]+))\s*=(?!=)(.*)""", re.DOTALL)


class Recipe(NamedTuple):
    """A derived column, with its expression parsed."""

    derived: Derived
    expression: Expression

    @classmethod
    def of(cls, derived: Derived, option: str) -> "Recipe":
        return cls(derived, Expression.parse(option, derived.expression))

    @classmethod
    def of_entry(cls, entry: str) -> "Recipe":
        """From a value of --derive."""
        found = _ENTRY.fullmatch(entry)
        name = "".join(filter(None, found.groups()[:3])).strip() if found else ""
        if not (found and name):
            fault = "write a name, = and an expression, as in ratio = price / area."
            raise Written("--derive", entry).mistake(fault)
        return cls.of(Derived(usable_name(name), found[4].strip()), f"--derive {name} =")


class _Arrangement(NamedTuple):
    """What a table's header settles."""

    recipes: list[Recipe]  # of the columns to add, in order, but for a formula's
    read: list[str]  # the table's own columns that the command or an expression reads


class _Findings(NamedTuple):
    """What the pass over the computed parts finds. Those of several parts add up."""

    filtered: int
    kept: int
    evidence: dict[str, Evidence]
    strays: dict[str, Strays]
    undefined: Counter[str]


class Computing:
    """The expressions of one run. Mistakes that need no table are refused as it is made.

    Args:
        settings: The command's own.
        needs_of: The command's function `needs`.
        where: The conditions that a row must meet.
        saved: The derived columns of a saved model, or None if there is no model.
        only_needed: Whether to leave out those of them that the command does not read.
    """

    def __init__(
        self,
        settings: Any,
        needs_of: Callable[[Any], Needs],
        *,
        where: Sequence[str],
        saved: Sequence[Derived] | None,
        only_needed: bool,
    ) -> None:
        self._settings = settings
        self._needs_of = needs_of
        self._is_saved = saved is not None
        self._only_needed = only_needed
        self._conditions = [Expression.parse("--where", text) for text in where]
        self._formula: Formula | None = None
        if saved is not None:
            self._recipes = [Recipe.of(each, f"the model's {each.name} =") for each in saved]
            return
        modelling = getattr(settings, "modelling", Modelling())  # A scan has none.
        if modelling.formula is not None:
            self._formula = Formula.parse(modelling.formula)
        entries = modelling.derive
        if len(entries) > MOST_DERIVED:
            raise WelschError(f"--derive makes at most {MOST_DERIVED} columns. Leave some out.")
        self._recipes = [Recipe.of_entry(entry) for entry in entries]

    @property
    def needs(self) -> Needs:
        """The command's needs, with each derived column's sources in its place."""
        settings = self._settings
        if self._formula is not None:
            settings = replace(settings, modelling=before_header(self._formula, settings.modelling))
        own = self._needs_of(settings)
        known = {n: way for each in self._recipes for n, way in each.derived.notations.items()}
        as_text = [name for name, notation in known.items() if notation.kind == "text"]
        return replace(
            own,
            columns=lambda header: self._arranged(header).read,
            landmark=self._source_of(own.landmark),
            text=[*own.text, *as_text],
            numbers=[*own.numbers, *(name for name in known if name not in as_text)],
        )

    def apply(self, dataset: Dataset) -> Any:
        """Add the derived columns to the dataset and filter it. Returns the command's settings."""
        arranged = self._arranged(dataset.columns)
        binder = _Binder(dataset, dict(dataset.schema), {}, Notices(), self._told(dataset))
        derived = tuple(map(binder.derive, arranged.recipes))
        # Only now is it known which columns hold text or booleans, which a formula goes by.
        settings, of_formula = self._with_formula(binder.kinds)
        derived += tuple(map(binder.derive, of_formula))
        conditions = tuple(binder.bind(each).require_condition() for each in self._conditions)
        if derived or conditions:
            computation = Computation(binder.derived, conditions, dataset.na)
            self._compute(dataset, computation, derived, binder.notices)
        return settings

    def _with_formula(self, header: Mapping[str, Kind | None]) -> tuple[Any, list[Recipe]]:
        """Put any formula into the settings, and give the recipes of the columns that it needs."""
        settings = self._settings
        if self._formula is None:
            return settings, []
        by = matches(getattr(settings, "by", ""), list(header))  # as in fit --by
        meaning = meaning_of(self._formula, settings.modelling, header, grouped_by=by)
        if len(meaning.derived) > MOST_DERIVED:
            fault = f"it works out over {MOST_DERIVED} columns, the limit. Leave some out."
            raise self._formula.written.mistake(fault)
        recipes = [Recipe.of(each, f"--formula's {each.name}, in SQL") for each in meaning.derived]
        return replace(settings, modelling=meaning.modelling), recipes

    def _told(self, dataset: Dataset) -> dict[str, Role]:
        """Give the roles that options set for the table's own columns."""
        asked = getattr(self._settings, "modelling", self._settings)
        if not hasattr(asked, "role"):
            return {}
        columns = [*dataset.columns, *(each.derived.name for each in self._recipes)]
        return asked_roles(asked.role, asked.categorical, asked.numeric, columns)

    def _source_of(self, name: str | None) -> str | None:
        """Name a column of the file itself: this one, or one that it is derived from."""
        for recipe in reversed(self._recipes):
            if name is not None and matches(name, [recipe.derived.name]):
                name = next(iter(recipe.expression.names), None)
        return name

    def _arranged(self, header: Sequence[str]) -> _Arrangement:
        recipes = self._usable(header) if self._is_saved else self._checked(header)
        columns = list(dict.fromkeys([*header, *(each.derived.name for each in recipes)]))
        settings, of_formula = self._with_formula(dict.fromkeys(columns))
        hidden = [each.derived.name for each in of_formula]
        read = [n for n in self._columns_read(settings, [*columns, *hidden]) if n not in hidden]
        read += (name for each in of_formula for name in each.expression.names)
        optional = self._needs_of(settings).optional
        read += (each.derived.name for each in recipes if each.derived.name in optional)
        for condition in self._conditions:
            read += condition.spelling_in(columns).values()

        made: list[Recipe] = []
        for recipe in reversed(recipes):
            if recipe.derived.name in read or not self._only_needed:
                made.insert(0, recipe)
                read += recipe.expression.spelling_in(columns).values()
        names = {each.derived.name for each in made}
        return _Arrangement(made, [n for n in dict.fromkeys(read) if n not in names])

    def _checked(self, header: Sequence[str]) -> list[Recipe]:
        """Give the recipes of --derive, unless one has a name in use or reads a later column."""
        columns = list(header)
        for derived, expression in self._recipes:
            if derived.name in columns or derived.name in OWN_COLUMNS:
                raise WelschError(
                    f"--derive adds a column, and the name {quoted(derived.name)} is taken. "
                    "Give it another."
                )
            expression.spelling_in(columns)
            columns.append(derived.name)
        return list(self._recipes)

    def _usable(self, header: Sequence[str]) -> list[Recipe]:
        """Give a saved model's recipes, without those whose sources the table lacks."""
        columns = list(header)
        usable = []
        for recipe in self._recipes:
            if all(matches(name, columns) for name in recipe.expression.names):
                usable.append(recipe)
                columns.append(recipe.derived.name)
        return usable

    def _columns_read(self, settings: Any, columns: list[str]) -> list[str]:
        """Ask the command. If it misses a derived column, name the source that the table lacks."""
        columns_read = self._needs_of(settings).columns
        try:
            return list(columns_read(columns))
        except WelschError:
            unmade = {r.derived.name: r for r in self._recipes if r.derived.name not in columns}
            wanted = [name for name in columns_read([*columns, *unmade]) if name in unmade]
            if not wanted:
                raise
        lacking = wanted[0]
        while lacking in unmade:
            lacking = next(n for n in unmade[lacking].expression.names if not matches(n, columns))
        raise WelschError(
            f"The model works out {quoted(wanted[0])} from the column {quoted(lacking)}, which the "
            "table lacks."
        )

    def _compute(
        self,
        dataset: Dataset,
        computation: Computation,
        derived: tuple[Derived, ...],
        notices: Notices,
    ) -> None:
        """Make the one pass. Parts in memory are computed once, and others on every pass."""
        progress.report("Working out the expressions")
        parts = dataset.parts
        if parts.in_memory:
            computed = parts.convert(lambda part: [computation(part)])
        else:
            computed = View(parts, computation)
        # A column's type is that of the rows which are kept, where the others could change it.
        surveyed = [*computation.columns, *(dataset.mixed_columns if self._conditions else ())]
        found = computed.sum(lambda piece: _findings(piece, surveyed, computation.na))
        if found.filtered and not found.kept:
            texts = listed(quoted(condition.written.text) for condition in self._conditions)
            raise WelschError(
                f"--where {texts} is true for none of the {counted(dataset.rows, 'row')}. Check "
                "its values: text must match in case, and a blank cell meets no comparison."
            )

        _remark(found, [each.name for each in derived if each.name in dataset.schema], notices)
        dataset.use_computed(
            View(computed, attrgetter("part")),
            derived=derived,
            schema={name: expression.dtype for name, expression in computation.columns.items()},
            evidence=found.evidence,
            filtered=found.filtered,
            # The command's own reading of the columns says what was detected.
            notices=[notice for notice in notices.items if notice.code != "detected"],
        )


@dataclass(frozen=True)
class _Binder:
    """Binds expressions to a dataset in turn, so that each can read the columns derived so far."""

    dataset: Dataset
    schema: dict[str, pl.DataType]
    derived: dict[str, BoundExpression]
    notices: Notices
    told: Mapping[str, Role]  # by --numeric, --categorical and --role

    @property
    def kinds(self) -> dict[str, Kind | None]:
        """Each column's kind, or None if it was not surveyed or a fit may take it for another."""
        with self.dataset.typing(Notices()) as types:
            kinds = {name: types.kind(name) for name in types.evidence}
        for name in self.dataset.mixed_columns:
            del kinds[name]
        kinds |= {name: stored_kind(self.schema[name]) for name in self.derived}
        return {name: kinds.get(name) for name in self.schema}

    def bind(self, expression: Expression, known: Mapping[str, Notation] = {}) -> BoundExpression:
        """`known` is how a saved model's table wrote the columns, by the expression's names."""
        spelling = expression.spelling_in(list(self.schema))
        notations = {name: self._notation(name, known.get(n)) for n, name in spelling.items()}
        if labels := [name for name in notations if self._is_label(name)]:
            # Codes that are said to be labels are still numbers, unless they are used as text.
            with suppress(WelschError):
                return self._in_order(expression, spelling, notations, known)
            notations |= dict.fromkeys(labels, Notation("text"))
        return self._in_order(expression, spelling, notations, known)

    def _in_order(
        self,
        expression: Expression,
        spelling: Mapping[str, str],
        notations: dict[str, Notation],
        known: Mapping[str, Notation],
    ) -> BoundExpression:
        """Bind it, with numbers or dates for any text that it puts in order and that has some."""
        passed_over = {*known, *expression.used_as_text}
        ordered = (spelling[name] for name in expression.used_in_order if name not in passed_over)
        texts = [n for n in ordered if notations[n].kind == "text" and n not in self.derived]
        with self.dataset.typing(self.notices) as types:
            kinds = {name: types.ordered_kind(name) for name in texts if name not in self.told}
            mended = {name: types.notation(name, kind) for name, kind in kinds.items() if kind}
        return expression.bound(spelling, notations | mended, self.schema)

    def _is_label(self, name: str) -> bool:
        saved = self.dataset.saved.get(name)
        is_label = self.told.get(name) == "label" or (saved is not None and saved.kind == "text")
        return is_label and name not in self.derived

    def derive(self, recipe: Recipe) -> Derived:
        """Bind a derived column. Returns its recipe as a model is to keep it."""
        derived, expression = recipe
        bound = self.bind(expression, derived.notations)
        if stored_kind(bound.dtype) in ("empty", "unsupported"):
            raise expression.written.mistake("it must give numbers, text, dates or true and false.")
        spelling = expression.spelling_in(list(self.schema))
        for name, known in derived.notations.items():
            if (own := spelling.get(name)) in bound.read_by_clock:
                warn_of_zone(own, known, bound.notations[own], self.notices)
        self.derived[derived.name] = bound
        self.schema[derived.name] = bound.dtype
        return replace(derived, notations={n: bound.notations[own] for n, own in spelling.items()})

    def _notation(self, name: str, known: Notation | None) -> Notation:
        if name in self.derived:
            return Notation(stored_kind(self.schema[name]))
        if self.schema[name] not in (pl.Duration, pl.Time):
            if known is not None:
                return self._matched(name, known)
            saved = self.dataset.saved.get(name)
            if saved is not None and saved.kind != "text":
                # A column that has changed its type is refused later, if the model needs it.
                with suppress(WelschError):
                    return self._matched(name, saved)
        with self.dataset.typing(self.notices) as types:
            is_number = self.told.get(name) == "measure" and types.kind(name) == "text"
            return types.notation(name, "number" if is_number else types.kind(name))

    def _matched(self, name: str, known: Notation) -> Notation:
        return match_columns({name: known}, self.dataset, self.notices).notations[name]


def _findings(piece: Computed, surveyed: Sequence[str], na: tuple[str, ...]) -> _Findings:
    part = piece.part
    strays: dict[str, Strays] = {}
    for values in piece.unread:
        strays = find_strays(values) | strays
    return _Findings(
        filtered=0 if part.filtered is None else int(part.filtered.sum()),
        kept=int(part.unskipped().sum()),
        evidence=survey_part(replace(part, faults={}), surveyed, na),
        strays=strays,
        undefined=piece.undefined,
    )


def _remark(found: _Findings, replaced: Sequence[str], notices: Notices) -> None:
    warn_of_strays(found.strays, notices)
    for name, rows in found.undefined.items():
        notices.warn(
            "not-finite",
            f"{quoted(name)} has no finite value in {counted(rows, 'row')}, as after dividing by 0 "
            "or taking the logarithm of 0. They count as missing: --where can leave them out.",
        )
    if replaced:
        notices.note(
            "derived-again",
            f"The model works out {named(replaced)} from other columns, so the table's own values "
            "are not used.",
        )
