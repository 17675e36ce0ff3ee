"""Under --rename, an option may still call a column by the name that the model had for it.

Such options are written again with the table's name, so that no later step knows of two names.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from welschcli.dataset.dataset import Needs
from welschcli.dataset.expressions.tokens import tokens_of, with_columns_renamed
from welschcli.dataset.written import Written
from welschcli.notices import quoted
from welschcli.options.request import Request
from welschcli.readers.names import matches

NewName = Callable[[str], str]  # gives the table's name for a column, or else what was typed


def _in_name(text: str, new_name: NewName) -> str:
    return new_name(text)


def _in_key(text: str, new_name: NewName) -> str:
    whole = new_name(text)
    return whole if whole != text else ",".join(map(new_name, text.split(",")))


def _in_waiver(text: str, new_name: NewName) -> str:
    checks, colon, column = text.partition(":")
    return checks + colon + new_name(column)


def _in_expression(text: str, new_name: NewName) -> str:
    written = Written("an expression", text)
    typed = (token.text for token in tokens_of(written) if token.kind == "column")
    return with_columns_renamed(written, {n: new_name(n) for n in typed if new_name(n) != n})


# The options that name columns beside a saved model, and how to rewrite one value of each.
_REWRITERS = {
    "require": _in_expression,
    "mostly": _in_expression,
    "where": _in_expression,
    "unique": _in_key,
    "waive": _in_waiver,
    "by": _in_name,
    "id": _in_name,
}


@dataclass(frozen=True)
class OldNames:
    """A request, and the table's name for each column that --rename says had another."""

    request: Request
    new_names: Mapping[str, str]

    def request_for(self, header: Sequence[str]) -> Request:
        """Give the request in the names of a table. A name that its `header` has is left alone."""
        new_name = partial(self._new_name, header=header)
        given = dict(self.request.given)
        for option in _REWRITERS.keys() & given.keys() & self.request.command.options.keys():
            rewrite = partial(_REWRITERS[option], new_name=new_name)
            value = given[option]
            given[option] = rewrite(value) if isinstance(value, str) else tuple(map(rewrite, value))
        return self.request._replace(given=given)

    def needs(self, needs_of: Callable[[Request], Needs]) -> Needs:
        """Give needs that suit either name, since the header that settles it is not yet read."""
        as_typed = needs_of(self.request)
        rewritten = needs_of(self.request_for(list(self.new_names.values())))
        return replace(
            rewritten,
            columns=lambda header: needs_of(self.request_for(header)).columns(header),
            text=[*rewritten.text, *as_typed.text],
        )

    def outdated(self, header: Sequence[str]) -> list[str]:
        """Say where old names are used, as in "'weight' to 'kg' in --require"."""
        changes = []
        for old, new in self.new_names.items():
            rewritten = OldNames(self.request, {old: new}).request_for(header).given
            given = self.request.given
            if options := [n for n in _REWRITERS if rewritten.get(n) != given.get(n)]:
                changes.append(
                    f"{quoted(old)} to {quoted(new)} in {self.request.source_of(options)}"
                )
        return changes

    def _new_name(self, typed: str, header: Sequence[str]) -> str:
        found = matches(typed, list(self.new_names))
        is_old = len(found) == 1 and not matches(typed, header)
        return self.new_names[found[0]] if is_old else typed
