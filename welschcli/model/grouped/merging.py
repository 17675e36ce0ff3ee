"""The notices of many groups, as a few."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from welschcli.notices import Notice, counted, listed, quoted

# Notices of one code stay apart if they are about different columns, but not beyond so many.
MOST_SUBJECTS = 3
GROUPS_NAMED = 5
_FIRST_NAME = re.compile(r"(?<!\w)'.*?'(?!\w)", re.DOTALL)


def across_groups(by: str, notices: Mapping[str, Sequence[Notice]]) -> Iterator[Notice]:
    """Merge the `notices` of the groups of column `by`, which go by the groups' names.

    What every group says in the same words is said once, as it is. Any other is said in the words
    of the first group that has it, with the names of the others.
    """
    groups_saying = Counter(notice for own in notices.values() for notice in set(own))
    by_kind: dict[tuple[str, bool], list[tuple[str, Notice]]] = {}
    said = set()
    for group, own in notices.items():
        for notice in own:
            if groups_saying[notice] < len(notices) or len(notices) == 1:
                by_kind.setdefault((notice.code, notice.serious), []).append((group, notice))
            elif notice not in said:
                said.add(notice)
                yield replace(notice, message=f"In every group: {notice.message}")

    for of_kind in by_kind.values():
        by_subject: dict[str | None, list[tuple[str, Notice]]] = {}
        for group, notice in of_kind:
            name = _FIRST_NAME.search(notice.message)
            by_subject.setdefault(name and name[0], []).append((group, notice))
        for alike in by_subject.values() if len(by_subject) <= MOST_SUBJECTS else [of_kind]:
            yield _as_one(by, alike)


def _as_one(by: str, alike: Sequence[tuple[str, Notice]]) -> Notice:
    _, notice = alike[0]
    first, *others = dict.fromkeys(group for group, _ in alike)
    message = f"In {_bare(by)}={_bare(first)}: {notice.message}"
    if others:
        names = listed(map(_bare, others), GROUPS_NAMED)
        message += f" Likewise in {counted(len(others), 'more group')}: {names}."
    return replace(notice, message=message)


def _bare(text: str) -> str:
    """Users' text without quotes, so that the first name in quotes is still a message's subject."""
    return quoted(text)[1:-1]
