"""The saved model that a run goes by, or whose history it keeps."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from welschcli.commands.old_names import OldNames
from welschcli.dataset.dataset import Needs
from welschcli.errors import WelschError
from welschcli.gate.changing.names import Renaming
from welschcli.gate.changing.remedies import remedy_for_lack
from welschcli.gate.reference import Reference
from welschcli.gate.saving.file import read_saved
from welschcli.notices import Notice, Notices, quoted
from welschcli.options.request import Request, admit
from welschcli.settings import Batching


@dataclass(frozen=True)
class OpenedModel:
    """The model of `check` or `predict`, under the table's names for its columns."""

    reference: Reference
    renaming: Renaming
    gate_path: str | None  # its file, if the run is a check

    @classmethod
    def of(
        cls, saved: Reference, rename: Sequence[str] | Mapping[str, str], gate_path: str | None
    ) -> "OpenedModel":
        renaming = Renaming.of(rename, saved)
        return cls(renaming.applied_to(saved), renaming, gate_path)

    def old_names_in(self, request: Request) -> OldNames | None:
        """Let a request use the model's names for the columns. Returns None without --rename."""
        names = self.renaming.table_names
        return OldNames(request, names) if names else None

    def with_remedies(self, needs: Needs, tables: Sequence[str]) -> Needs:
        """These needs, with what to do about a column that the `tables` lack."""

        def columns(header: Sequence[str]) -> Sequence[str]:
            self.renaming.refuse_absent(header)
            try:
                return needs.columns(header)
            except WelschError as error:
                remedy = remedy_for_lack(self.reference, header, tables, self.gate_path)
                if remedy is None:
                    raise
                raise WelschError(f"{error} {remedy}") from error

        return replace(needs, columns=columns)

    def notices(self, outdated: Sequence[str], *, is_saved: bool) -> list[Notice]:
        notices = Notices()
        self.renaming.advise(notices, outdated, is_saved=is_saved)
        return notices.items


def with_earlier_model(request: Request, paths: Sequence[Path]) -> tuple[Request, Reference | None]:
    """Open the model whose history --keep-history is to keep: the first that the run saves over.

    Returns it with a request that has its periods, unless others are given. If there is no history
    to keep, the request has a note in the place of the option.
    """
    if not paths:
        raise WelschError("--keep-history needs --save-model, with the model to be replaced.")
    earlier = read_saved(paths[0]) if paths[0].is_file() else None
    if earlier is None or earlier.history is None:
        lack = "does not exist yet" if earlier is None else "has no history"
        message = f"--keep-history has no effect, since {quoted(str(paths[0]), 200)} {lack}."
        given = request.given | {"keep_history": False}
        notices = (*request.notices, Notice("unused-option", message))
        return request._replace(given=given, notices=notices), None
    if not request.settings(Batching):
        clock = earlier.history.clock
        periods = {"period_per_file": True} if clock.per_file else {"period": clock.as_option}
        implied = admit(request.command, periods)
        request = request._replace(
            given=request.given | implied.given, options=request.options | implied.options
        )
    return request, earlier
