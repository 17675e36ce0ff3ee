"""A labelled code for "missing" in a column that is fitted as numbers whatever its labels."""

import re
from collections.abc import Mapping

import numpy as np

from welschcli.dataset.dataset import Dataset
from welschcli.dataset.values import Notation
from welschcli.estimator.arrays import Floats
from welschcli.notices import Notices, listed, quoted
from welschcli.readers.columnar.statistical import FORMS

# Where every answer has a label and the codes run on without a gap, only the words can tell.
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


def warn_of_labelled_codes(
    dataset: Dataset, notations: Mapping[str, Notation], notices: Notices
) -> None:
    """The reader has already spoken of the columns that were free to be read as their labels."""
    if dataset.forms.isdisjoint(FORMS):
        return
    declared = list(dataset.parts.map(lambda part: part.labels))
    for name, notation in notations.items():
        own = (pair for labels in declared for pair in labels.get(name, {}).items())
        labels = {float(code): text for code, text in own if re.fullmatch(r"-?[\d.]+", code)}
        if notation.kind != "number" or not labels:
            continue
        pieces = dataset.values({name: notation}).map(
            lambda v: np.unique(np.hstack([*v.numbers.values()]))
        )
        values = np.unique(np.concatenate(list(pieces)))
        if codes := missing_codes(values[np.isfinite(values)], labels):
            pairs = listed((f"{code:.10g} is {quoted(labels[code])}" for code in codes), 4)
            remedy = " ".join(f"--na {code:.10g}" for code in codes[:4])
            notices.warn(
                "partly-labelled",
                f"Column {quoted(name)} is fitted as numbers, but {pairs}. If that stands for "
                f"missing, give {remedy}.",
            )


def missing_codes(values: Floats, labels: Mapping[float, str]) -> list[float]:
    """Of a column's distinct values, in order, the labelled ones that seem to be no answer."""
    scale = np.union1d(values, list(labels))
    answers = [code for code in scale.tolist() if not _NO_ANSWER.search(labels.get(code, ""))]
    # Between two answers, "not sure" is the middle of the scale.
    found = {code for code in labels if answers and not answers[0] <= code <= answers[-1]}
    is_labelled, steps = np.isin(scale, list(labels)), np.diff(scale)
    if len(plain := scale[~is_labelled]) > is_labelled.sum() / 2:
        # A scale that has labels only at its ends has one at each. Any further out is off it.
        found |= {*scale[scale > plain[-1]][1:].tolist(), *scale[scale < plain[0]][:-1].tolist()}
    if len(steps) > 1:
        middle = len(steps) // 2
        usual = steps[~is_labelled[1:] & ~is_labelled[:-1]].max(initial=np.median(steps))
        for gap in np.flatnonzero(steps > APART * usual):
            beyond = slice(gap + 1, None) if gap >= middle else slice(gap + 1)
            if is_labelled[beyond].all():
                found |= set(scale[beyond].tolist())
    return sorted(found.intersection(values.tolist()))
