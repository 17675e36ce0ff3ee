"""Column names: tidying a header, and finding the column that the user means."""

import difflib
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

from welschcli.errors import UnknownColumnError, WelschError
from welschcli.notices import named, quoted
from welschcli.readers.notations import INVISIBLE, unguarded_name
from welschcli.readers.part import MAX_COLUMNS

# Polars takes such a name for a pattern of columns, even within the methods of that one column.
_PATTERN = r"\*|\^.*\$"
_NO_PATTERN = " (column)"


def usable_name(name: str) -> str:
    """The name that a column goes by. Only one such as * or ^z$ is changed."""
    return name + _NO_PATTERN if re.fullmatch(_PATTERN, name, re.DOTALL) else name


def written_name(name: str) -> str:
    """Undo `usable_name`, for the header of a file."""
    own = name.removesuffix(_NO_PATTERN)
    return own if usable_name(own) == name else name


def folded(name: str) -> str:
    # In an ASCII locale, an argument's other letters arrive as escaped bytes.
    name = name.encode(errors="surrogateescape").decode(errors="replace")
    name = unguarded_name(re.sub(INVISIBLE, "", name))
    return usable_name(unicodedata.normalize("NFKC", name).strip().casefold())


def _loosely(name: str) -> str:
    """A line break may be typed as a space, or as the \\n that it is shown as."""
    return " ".join(re.sub(r"\\[nrt]", " ", folded(name)).lstrip("#").split())


def _trimmed(name: str) -> str:
    """Without spaces or invisible marks at its ends. Within a word, such marks may matter."""
    return re.sub(rf"^(?:\s|{INVISIBLE})+|(?<!\s)(?:\s|{INVISIBLE})+$", "", name)


def header_names(cells: Sequence[str], source: str) -> list[str]:
    """Trimmed names, with blank ones filled in. A repeated name is refused."""
    if len(cells) > MAX_COLUMNS:
        raise WelschError(
            f"{source} has {len(cells):,} columns. At most {MAX_COLUMNS:,} can be read and "
            "5,000 terms fitted: cut the file down first, then choose with -x or --exclude."
        )
    names = [
        _trimmed(unguarded_name(unicodedata.normalize("NFC", cell))) or f"unnamed_{position}"
        for position, cell in enumerate(cells, 1)
    ]
    names = list(map(usable_name, names))
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise WelschError(
            f"{source} has more than one column named {named(repeated)}. Give each its own name, "
            "or use --skip-rows if that line is not the header."
        )
    return names


def matches(name: str, columns: Sequence[str]) -> list[str]:
    """The exact match; or else those that differ only in case, and then in spacing too."""
    if name in columns:
        return [name]
    for form in (folded, _loosely):
        wanted = form(name)
        if found := [column for column in columns if form(column) == wanted]:
            return found if wanted or form is folded else []
    return []


def find_column(name: str, columns: Sequence[str], asker: str) -> str:
    found = matches(name, columns)
    if len(found) == 1:
        return found[0]
    if found:
        raise WelschError(f"{asker} {quoted(name)} could be {named(found)}. Type it exactly.")
    if all(matches(word, columns) for word in name.split(",")):
        raise WelschError(f"{asker} takes one column, and {quoted(name)} names several.")
    message = f"No column is named {quoted(name)} ({asker}). {nearest(name, columns)}"
    raise UnknownColumnError(message, asker)


def nearest(name: str, choices: Sequence[str]) -> str:
    by_fold = {folded(choice): choice for choice in choices}
    close = difflib.get_close_matches(folded(name), list(by_fold), n=3)
    if close:
        return f"Did you mean {' or '.join(quoted(by_fold[key]) for key in close)}?"
    return f"The choices are {named(choices, 12)}."


def find_columns(names: Sequence[str], columns: Sequence[str], asker: str) -> list[str]:
    """Each entry is one name, or a comma list of them."""
    found: list[str] = []
    for entry in names:
        words = [entry] if matches(entry, columns) else filter(str.strip, entry.split(","))
        found += [find_column(word, columns, asker) for word in words]
    return list(dict.fromkeys(found))
