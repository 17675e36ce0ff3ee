"""Learning the encoding from a table, in a few passes."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from welschcli.dataset.keys import with_keys
from welschcli.dataset.values import Notation, Values
from welschcli.design.assignment import Assignment
from welschcli.design.centring import standardised, with_exact_fill
from welschcli.design.encoding import Encoding
from welschcli.design.groups import Grouping
from welschcli.design.learn_groups import note_gaps, with_groups, worth_absorbing
from welschcli.design.learn_weights import refuse_negative, with_counts
from welschcli.design.levels import RARE_ROWS, make_factor, warn_of_twins
from welschcli.design.profile import Census, Profile, census, profile, warn_of_strays
from welschcli.design.remedies import ModelWords, words_for
from welschcli.design.screening import (
    SKIPPABLE,
    DroppedColumn,
    has_id_name,
    has_postal_name,
    reason_to_drop,
)
from welschcli.design.shape import MAX_TERMS
from welschcli.design.terms.base import RARE, Term
from welschcli.design.terms.derived import Calendar, Code
from welschcli.design.terms.factor import Factor
from welschcli.design.terms.numeric import Fill, Numeric
from welschcli.design.transforms import IDENTITY
from welschcli.design.variable import Variable
from welschcli.engines.partitions import Partitions
from welschcli.errors import TooFewRowsError, WelschError
from welschcli.notices import Notices, counted, named, quoted
from welschcli.settings import Modelling

# Centres and divisors come from about this many rows. They affect rounding, not results.
SAMPLE_ROWS = 10_000
MAX_DISTINCT_LEVELS = 1_000_000


@dataclass
class Learner:
    pieces: Partitions[Values]  # `learn` gives them keys, from the columns that it keeps
    rows: int
    assigned: Assignment
    notations: Mapping[str, Notation]  # of the columns in `pieces`
    modelling: Modelling
    na: tuple[str, ...]
    notices: Notices
    dropped: list[DroppedColumn] = field(default_factory=list)
    with_target: int = 0
    found: Profile = field(init=False, repr=False)

    @property
    def words(self) -> ModelWords:
        return words_for(self.modelling)

    def learn(self) -> Encoding:
        assigned, kind = self.assigned, self.modelling.weighting[0]
        weights = (
            None
            if assigned.weights is None
            else Variable(assigned.weights, self.notations[assigned.weights])
        )
        bare = Encoding(
            self._variable(assigned.target),
            (),
            not self.modelling.no_intercept or bool(assigned.absorb),
            weights if kind == "row" else None,
            self.na,
            unfitted=assigned.unfitted,
            counts=None if kind == "row" else weights,
            sampling=kind == "sampling",
        )
        if self.modelling.gaps == "keep":
            bare = _taking_any_target(bare, 1.0)
        maybe_ids = [name for name in assigned.covariates if has_id_name(name)]
        found = self.pieces.sum(
            lambda values: profile(values, bare, maybe_ids, assigned.shape.transforms)
        )
        self.found, target = found, found.columns[assigned.target]
        self.with_target = target.filled
        if self.modelling.gaps == "keep" and target.positive.high > 0:
            # No value above 0 is changed, and where there were no others a 0 will be far out.
            has_others = target.extent.low <= 0
            bare = _taking_any_target(bare, target.positive.low / (1 if has_others else 1000))
        self._check_target(bare, found)

        if self.modelling.adapt and not assigned.absorb and bare.intercept:
            self._choose_absorbed(found)
        terms = self._screen(found)
        draft = self._grouped(replace(bare, terms=tuple(terms)))
        note_gaps(draft, found, self.notices)
        used = draft.notations()
        # A column may seem empty only because none of its cells could be read.
        reported = {*used, *(item.column for item in self.dropped if item.reason == "empty")}
        warn_of_strays({k: v for k, v in found.strays.items() if k in reported}, self.notices)
        self._check_domains(draft, found)
        draft = self._settle_gaps(draft, found)
        measures = [assigned.target, *sorted(term.variable.name for term in draft.numerics)]
        self.pieces = with_keys(
            self.pieces, used, rows=found.height, measures=measures, usable=draft.usable
        )

        share = 1.0 if found.rows <= 2 * SAMPLE_ROWS else SAMPLE_ROWS / found.rows
        counts = self.pieces.sum(lambda values: census(values, draft, share))
        if counts.rows < 2:
            raise self.too_few(counts.rows, len(terms) + bare.intercept)
        if counts.target.low == counts.target.high:
            raise WelschError(
                f"The target {quoted(assigned.target)} is constant: it is {counts.target.low:g} in "
                f"every row used, so there is nothing to fit. Choose another {self.words.target}."
            )
        encoding = self._finish(draft, found, counts, sampled=share < 1)
        if encoding.layout.candidates or not assigned.shape.products:  # Those are added later.
            check_size(encoding, self.words)
        if weights:
            encoding = with_counts(encoding, self.pieces, found.columns[weights.name].extent)
        return with_groups(encoding, self.pieces, self.notices)

    def _choose_absorbed(self, found: Profile) -> None:
        free = [
            name for name in self.assigned.covariates if name not in self.assigned.shape_columns
        ]
        texts = [
            name for name in free if name in self.notations and self.notations[name].kind == "text"
        ]
        if name := worth_absorbing({name: found.columns[name] for name in texts}):
            covariates = [other for other in self.assigned.covariates if other != name]
            self.assigned = replace(self.assigned, absorb=(name,), covariates=covariates)

    def _grouped(self, draft: Encoding) -> Encoding:
        takes_any = self.modelling.gaps == "keep"
        absorbed = [Grouping(name, takes_any=takes_any) for name in self.assigned.absorb]
        return replace(
            draft,
            absorbed=absorbed[0] if absorbed else None,
            crossed=tuple(absorbed[1:]),
            cluster=tuple(
                Grouping(name, self.notations[name], is_time=name == self.assigned.time)
                for name in self.assigned.cluster
            ),
        )

    def too_few(self, rows: int, terms: int) -> TooFewRowsError:
        skipped = f" ({self.rows - rows:,} more were skipped)" if rows < self.rows else ""
        return TooFewRowsError(
            f"Too few rows: {counted(rows, 'usable row')}{skipped} for {counted(terms, 'term')}. "
            "A fit needs more rows than terms: add rows, or leave some columns out "
            f"{self.words.leave_out}.",
            self.rows,
            self.with_target,
        )

    def _variable(self, name: str) -> Variable:
        return Variable(
            name, self.notations[name], self.assigned.shape.transforms.get(name, IDENTITY)
        )

    def _check_target(self, bare: Encoding, found: Profile) -> None:
        if not self.with_target:
            raise TooFewRowsError(self._why_no_target(bare.target, found), self.rows)
        kind, weights = self.modelling.weighting[0], bare.any_weights
        if weights:
            refuse_negative(kind, weights.name, found.columns[weights.name].extent)
        self._check_domains(bare, found)
        if found.rows < 2:
            raise self.too_few(found.rows, len(self.assigned.covariates) + bare.intercept)
        if lacking := found.unskipped - found.rows:
            what = f"target or {kind} weight" if weights else f"target {quoted(bare.target.name)}"
            say = self.notices.warn if 2 * lacking > self.rows else self.notices.note
            say("skipped-rows", f"Skipped {counted(lacking, 'row')} without a usable {what}.")

    def _why_no_target(self, target: Variable, found: Profile) -> str:
        subject = f"The target {quoted(target.name)}"
        if target.name not in found.strays:
            return (
                f"{subject} is empty in every row. Choose another {self.words.target}, or check "
                "--na."
            )
        _, cell = found.strays[target.name].first[0]
        fault = f"{subject} has only cells that cannot be read, such as {quoted(cell)}"
        if unit := target.notation.unit:
            return (
                f"{fault}: the column as a whole is in {quoted(unit)}. Give it one unit, or fit "
                "these rows apart with --where."
            )
        return f"{fault}. Write them as the rest of the column is, or check --decimal and --na."

    def _screen(self, found: Profile) -> list[Term]:
        terms: list[Term] = []
        for name in self.assigned.covariates:
            if name not in self.notations:
                continue
            kind, column = self.notations[name].kind, found.columns[name]
            in_cases = column._replace(filled=round(column.filled * found.cases / found.rows))
            if reason := reason_to_drop(name, kind, in_cases, found.cases, self.assigned):
                self.dropped.append(DroppedColumn(name, reason))
            elif name in self.assigned.shape.left_out:
                self.dropped.append(DroppedColumn(name, "growing"))
            elif name in self.assigned.shape.codes:
                digits = len(f"{column.extent.high:.0f}") if has_postal_name(name) else 0
                terms.append(Code(name, notation=self.notations[name], digits=digits))
            elif kind != "text":
                complete = column.filled == found.rows and not column.outside
                terms.append(Numeric(replace(self._variable(name), complete=complete)))
            elif column.distinct and column.distinct.count > MAX_DISTINCT_LEVELS:
                raise _too_many_terms(name, "over a million levels", self.words)
            else:
                terms.append(Factor(name))
        for name, cycle in self.assigned.shape.calendar:
            terms.append(Calendar(name, notation=self.notations[name], cycle=cycle))
        return terms

    def _check_domains(self, draft: Encoding, found: Profile) -> None:
        for variable in (draft.target, *(term.variable for term in draft.numerics)):
            column, transform = found.columns[variable.name], variable.transform
            if not column.outside:
                continue
            rows = counted(column.outside, "row")
            fault = f"{quoted(variable.name)} is {transform.outside_all} in {rows}"
            lacking = f"{fault}, and has no {transform.noun} there"
            if column.outside > SKIPPABLE * column.filled:
                asked = f"{transform.name}()" if self.modelling.terms else f"--{transform.name}"
                raise WelschError(f"{lacking}. Leave out its {asked}.")
            if transform.straight_below is None:
                self.notices.warn("not-positive", f"{lacking}. Those rows are skipped.")
            else:
                self.notices.note("not-positive", f"{lacking}, so it goes on as a straight line.")

    def _settle_gaps(self, draft: Encoding, found: Profile) -> Encoding:
        """Skip the rows with missing numbers, or mark their columns to be filled in."""
        gappy = [t.key for t in draft.numerics if found.columns[t.key].filled < found.rows]
        if not gappy:
            return draft
        filled = replace(
            draft,
            terms=tuple(
                replace(t, fill=Fill()) if isinstance(t, Numeric) and t.key in gappy else t
                for t in draft.terms
            ),
        )

        def incomplete(values: Values) -> tuple[int, list[int]]:
            rows = np.flatnonzero(filled.usable(values) & ~draft.usable(values))
            return len(rows), (rows[:1] + values.first_row).tolist()

        count, first = self.pieces.sum(incomplete)
        if not count:
            return draft
        rule, where = (
            self.modelling.gaps,
            f"{counted(count, 'row')} with no number in {named(gappy, 4)}",
        )
        if rule == "error":
            raise WelschError(
                f"Found {where}; the first is row {self.notices.row_numbers(first)[0]}. Fill them "
                "in, or give --missing drop or --missing impute."
            )
        if rule == "drop" or (rule == "auto" and count <= SKIPPABLE * found.rows):
            self.notices.note("missing-skipped", f"Skipped {where}. --missing impute keeps them.")
            return draft
        has_indicator = rule != "keep" and not draft.unfitted.issuperset(gappy)
        indicator = ", and added an indicator," if has_indicator else ""
        self.notices.note(
            "missing-filled",
            f"Filled in the median{indicator} for {where}. --missing drop skips them.",
        )
        return filled

    def _finish(
        self, draft: Encoding, found: Profile, counts: Census, *, sampled: bool
    ) -> Encoding:
        factors = self._factors(draft, counts)
        in_order = [*(self.modelling.terms.single if self.modelling.terms else ()), *factors]
        first = next((n for n in in_order if n in factors and n not in draft.unfitted), None)
        if first is not None and not draft.intercept:
            factors[first] = replace(factors[first], reference=None)
        centred = draft.intercept or first is not None

        def measured(variable: Variable) -> Numeric:
            name = variable.name
            sample, fill = np.concatenate(counts.sample[name]), None
            if gaps := counts.gaps.get(name):
                # An indicator of a few rows would follow their targets, and so hide their errors.
                fill = Fill(
                    share=gaps / counts.rows,
                    has_effect=self.modelling.gaps != "keep" or gaps >= RARE_ROWS,
                )
            term = standardised(variable, sample, found.columns[name].extent, fill, centred=centred)
            is_rough = sampled or found.cases > found.rows
            return with_exact_fill(term, sample, self.pieces, draft) if is_rough else term

        learned: dict[str | None, Term] = {t.key: measured(t.variable) for t in draft.numerics}
        learned.update(factors.items())
        terms = tuple(learned[term.key] for term in draft.terms if term.key in learned)
        weights = draft.weights
        if weights is not None:
            sample = np.concatenate(counts.sample[weights.name])
            weights = replace(weights, divisor=float(np.median(sample)) if len(sample) else 1.0)
        return replace(draft, target=measured(draft.target).variable, terms=terms, weights=weights)

    def _factors(self, draft: Encoding, counts: Census) -> dict[str, Factor]:
        factors = {}
        for draft_factor in (term for term in draft.terms if isinstance(term, Factor)):
            name = draft_factor.key
            least, reference = self.modelling.min_level_rows, self.assigned.references.get(name)
            factor = make_factor(draft_factor, counts.levels[name], least, reference)
            if len(factor.levels) > 1:
                factors[name] = factor
                warn_of_twins(name, counts.levels[name], self.notices)
            else:
                self.dropped.append(
                    DroppedColumn(name, "nearly-unique" if factor.pooled else "constant")
                )
        if pooling := [factor for factor in factors.values() if factor.pooled]:
            levels = counted(sum(len(factor.pooled) for factor in pooling), "small level")
            self.notices.note(
                "rare-levels",
                f"Pooled {levels} as {RARE} in {named((factor.key for factor in pooling), 3)}. "
                "--min-level-rows 1 keeps them apart.",
            )
        return factors


def _taking_any_target(bare: Encoding, straight_below: float) -> Encoding:
    if (transform := bare.target.transform) == IDENTITY:
        return bare
    transform = replace(transform, straight_below=straight_below)
    return replace(bare, target=replace(bare.target, transform=transform))


def check_size(encoding: Encoding, words: ModelWords) -> None:
    count = len(encoding.layout.candidates)
    if count > MAX_TERMS:
        widest = encoding.factors[-1] if encoding.factors else None
        name = widest.key if widest else str(encoding.terms[-1].key)
        size = f"{len(widest.levels):,} levels" if widest else "the last of them"
        raise _too_many_terms(name, f"{size}, of {count:,} terms in all", words)
    if not count:
        raise WelschError(
            f"No covariate is left to fit. {words.keep_intercept}, or check {words.columns}."
        )


def _too_many_terms(name: str, size: str, words: ModelWords) -> WelschError:
    return WelschError(
        f"More than {MAX_TERMS:,} terms, the limit: column {quoted(name)} has {size}. "
        f"Give it to --absorb, leave it out {words.leave_out}, or raise --min-level-rows."
    )
