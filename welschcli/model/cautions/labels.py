"""The warning that a labelled code for "missing" is being fitted as a number.

Stata, SPSS and SAS files can label a column's values, as in 9 = "Refused". The reader speaks of the
columns that it is free to read as their labels. This is for the others, such as the target, which
are fitted as numbers whatever their labels.
"""

import re
from collections.abc import Iterable, Mapping

import numpy as np

from welschcli.dataset.dataset import Dataset
from welschcli.dataset.values import Notation
from welschcli.estimator.arrays import Floats, Mask
from welschcli.notices import Notices, listed, quoted
from welschcli.readers.columnar.statistical import FORMS

# Labels that mean "no answer", in the languages of the large surveys. Where every answer has a
# label and the codes run on without a gap, only the words can tell.
_NO_ANSWER = re.compile(
    r"(?i)\b(do(n.?t|es ?n.?t| not|es not) (know|apply|remember)|can.?(no)?t (say|choose)"
    r"|no (answer|response|opinion|data)|prefer not|not (sure|known|asked|stated|answered"
    r"|app\w*|available|ascertained|in universe)|refus\w*|declined?|missing|unknown|unsure"
    r"|inap\w*|skip(ped)?|non.?response|dk|n/?a|niu|iap"
    r"|wei(ß|ss) (es )?nicht|keine (angabe|antwort)|verweigert"
    r"|ne sai[st] pas|sans réponse|nsp|no (sabe|sé|contesta|responde|aplica)|ns/nc"
    r"|non (so|sa|risponde)|não (sabe|sei|respond\w+)|weet (het )?niet|geen antwoord"
    r"|vet (ikke|inte|ej)|ved ikke|nie wiem|не знаю|затрудн\w+)\b"
)
# A code stands apart when the step to it is over this many times the widest among the answers.
APART = 2
# A warning names so many codes, and stays short.
NAMED_CODES = 4


def warn_of_labelled_codes(
    dataset: Dataset, notations: Mapping[str, Notation], notices: Notices
) -> None:
    """Warn of each of these columns that is read as numbers, and holds a code for no answer."""
    if dataset.forms.isdisjoint(FORMS):
        return
    declared = list(dataset.parts.map(lambda part: part.labels))
    for name, notation in notations.items():
        labels = _numeric_labels(part.get(name, {}) for part in declared)
        if notation.kind != "number" or not labels:
            continue
        codes = missing_codes(_distinct_values(dataset, name, notation), labels)
        if codes:
            meanings = (f"{code:.10g} is {quoted(labels[code])}" for code in codes)
            remedy = " ".join(f"--na {code:.10g}" for code in codes[:NAMED_CODES])
            notices.warn(
                "partly-labelled",
                f"Column {quoted(name)} is fitted as numbers, but {listed(meanings, NAMED_CODES)}. "
                f"If that stands for missing, give {remedy}.",
            )


def missing_codes(values: Floats, labels: Mapping[float, str]) -> list[float]:
    """Return those of a column's distinct `values` whose labels seem to mean no answer.

    Any of three signs will do: the label's words, its place beyond a scale's ends, or a wide gap.
    """
    codes = np.union1d(values, list(labels))
    is_labelled = np.isin(codes, list(labels))
    found = (
        _worded_as_no_answer(codes, labels)
        | _beyond_labelled_ends(codes, is_labelled)
        | _beyond_gaps(codes, is_labelled)
    )
    return sorted(found.intersection(values.tolist()))


def _worded_as_no_answer(codes: Floats, labels: Mapping[float, str]) -> set[float]:
    """Find such labels outside the range of the answers. Between two, "not sure" is an answer."""
    answers = [code for code in codes.tolist() if not _NO_ANSWER.search(labels.get(code, ""))]
    return {code for code in labels if answers and not answers[0] <= code <= answers[-1]}


def _beyond_labelled_ends(codes: Floats, is_labelled: Mask) -> set[float]:
    """Find the codes off a scale that is labelled only at its ends, with one label at each."""
    unlabelled = codes[~is_labelled]
    if len(unlabelled) <= is_labelled.sum() / 2:
        return set()
    above = codes[codes > unlabelled[-1]]
    below = codes[codes < unlabelled[0]]
    return {*above[1:].tolist(), *below[:-1].tolist()}


def _beyond_gaps(codes: Floats, is_labelled: Mask) -> set[float]:
    """Find the runs of labelled codes that stand apart at either end, as 98 and 99 do after 5."""
    steps = np.diff(codes)
    found: set[float] = set()
    if len(steps) <= 1:
        return found
    between_unlabelled = ~is_labelled[1:] & ~is_labelled[:-1]
    usual_step = steps[between_unlabelled].max(initial=np.median(steps))
    for gap in np.flatnonzero(steps > APART * usual_step):
        outer_side = slice(gap + 1, None) if gap >= len(steps) // 2 else slice(gap + 1)
        if is_labelled[outer_side].all():
            found.update(codes[outer_side].tolist())
    return found


def _numeric_labels(declared: Iterable[Mapping[str, str]]) -> dict[float, str]:
    """Merge a column's labels from all parts of the table, keeping those of numeric codes."""
    return {
        float(code): text
        for labels in declared
        for code, text in labels.items()
        if re.fullmatch(r"-?[\d.]+", code)
    }


def _distinct_values(dataset: Dataset, name: str, notation: Notation) -> Floats:
    """Return a column's finite values in order, from one pass over the table."""
    pieces = dataset.values({name: notation}).map(lambda piece: np.unique(piece.numbers[name]))
    values = np.unique(np.concatenate(list(pieces)))
    return values[np.isfinite(values)]
