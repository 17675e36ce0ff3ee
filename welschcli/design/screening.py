"""Which columns are no use as covariates, and why."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from welschcli.dataset.dataset import Dataset
from welschcli.dataset.values import Kind
from welschcli.design.assignment import Assignment
from welschcli.design.profile import ColumnProfile
from welschcli.design.remedies import ModelWords
from welschcli.notices import Notices, named, quoted

# Rows with gaps are skipped when they are at most this share of the table.
SKIPPABLE = 0.10

_ID_NAME = re.compile(
    r"(?i:^(p?id|uid|no|nr|num|number|#|row|row ?names|obs|order|index|key|serial|unnamed.*)\.?$)"
    r"|(?i:[\W_](id|no|nr|key|serial)\.?$|^(id|no)[\W_])|[a-z](I[dD]|No)$"
    r"|(?i:^(row|order|record|invoice|serial|case|account|customer|user)[\W_]?(id|num|number)$)"
)
_TIME_NAME = re.compile(r"(?i)(^|[\W_])(year|month|week|day|time|period)([\W_]|$)")
_POSTAL_NAME = re.compile(
    r"(?i)(^|[\W_])(zip|zip_?code|zip5|post_?code|postal|postal_?code|plz|fips|zcta)([\W_]|$)"
)
# By its last word, since an invoice date and a lot size are no codes.
_CODE_NAME = re.compile(
    r"(?i)(^|[\W_])(code|ref|reference|sku|isbn|phone|telephone|tel|mobile|fax|address|ip|version"
    r"|ticket|invoice|lot|plot|name|label|(case|user|order|uu|gu)id)$"
)

_EXPLANATIONS = {
    "empty": "empty",
    "nearly-empty": "nearly empty (naming it in {columns}, or --categorical, keeps one)",
    "constant": "constant",
    "identifier": "an identifier or saved index (--numeric keeps one; --id shows it by outliers)",
    "nearly-unique": "text that is nearly unique per row (--categorical keeps one)",
    "unsupported": "lists, structures or binary data",
    "growing": "a date or running number whose slope does not matter "
    "(naming it in {columns} keeps one)",
    "moving": "changing from period to period, which the history follows "
    "(naming it in {columns} keeps one)",
    "collinear": "collinear with earlier columns",
    "absorbed": "fixed by the absorbed effects, which leave nothing of it to fit",
    "nested": "nested in earlier columns, which fix its levels",
}


@dataclass(frozen=True)
class DroppedColumn:
    column: str
    reason: str


def in_words(name: str) -> str:
    return re.sub(r"([a-z])([A-Z])", r"\1_\2", name)


def has_postal_name(name: str) -> bool:
    return bool(_POSTAL_NAME.search(in_words(name)))


def has_id_name(name: str) -> bool:
    return bool(_ID_NAME.search(name)) and not _TIME_NAME.search(name)


def reason_to_drop(
    name: str, kind: Kind, found: ColumnProfile, rows: int, assigned: Assignment
) -> str | None:
    if not found.filled:
        return "empty"
    if name not in assigned.chosen and found.filled < min(0.05 * rows, 100):
        return "nearly-empty"
    # Distinct values are estimated in long columns, and a repeated row does not make a covariate.
    distinct = found.distinct.count if found.distinct else 0
    if kind == "text":
        if distinct == 1 and found.filled == rows:
            return "constant"
        mostly_unique = distinct > max(found.filled / 2, 2)
        return "nearly-unique" if mostly_unique and name not in assigned.categorical else None
    if found.extent.low == found.extent.high and found.filled >= (1 - SKIPPABLE) * rows:
        return "constant"
    too_long_to_count = found.distinct is not None and found.extent.high > 2**53
    is_serial = kind == "number" and not found.fractional
    is_serial = is_serial and (distinct >= 0.9 * found.filled or too_long_to_count)
    return "identifier" if is_serial and name not in assigned.chosen else None


def warn_of_unread(dataset: Dataset, names: Iterable[str], notices: Notices) -> set[str]:
    """Warn of those columns, left out as free text, that may hold numbers or dates. Return them."""
    cells = dataset.unread_cells([name for name in names if not _has_code_name(name)])
    for name, cell in cells.items():
        notices.warn(
            "unread-column",
            f"Column {quoted(name)} was taken for free text and not used, but cells such as "
            f"{quoted(cell)} may be numbers or dates that cannot be read. Write them as 1234.5 or "
            "2024-03-01, or --exclude it.",
        )
    return set(cells)


def _has_code_name(name: str) -> bool:
    return has_id_name(name) or has_postal_name(name) or bool(_CODE_NAME.search(in_words(name)))


def announce_dropped(
    dropped: list[DroppedColumn],
    notices: Notices,
    partners: Mapping[str, Sequence[str]],
    words: ModelWords,
) -> None:
    """Make one note for each reason. `partners` has the columns that fix a collinear one."""
    for reason, explanation in _EXPLANATIONS.items():
        if names := [item.column for item in dropped if item.reason == reason]:
            why = explanation.format(columns=words.columns)
            sentences = [f"Left out {named(names, 10)}: {why}."]
            sentences += [
                f"{quoted(name)} follows from {named(partners[name], 4)}."
                for name in names[:10]
                if partners.get(name)
            ]
            notices.note("dropped-column", " ".join(sentences))
