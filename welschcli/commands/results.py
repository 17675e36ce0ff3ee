"""What all results share. A result's public fields are its JSON."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import polars as pl

from welschcli.errors import WelschError
from welschcli.model.plain import plain
from welschcli.model.rows import Rows
from welschcli.notices import Notice

if TYPE_CHECKING:
    from welschcli.commands.keeping import Deferred

SCHEMA = 1


@dataclass(frozen=True, kw_only=True)
class Result:
    command: ClassVar[str]
    layout: ClassVar[str | None] = None  # the modules that render it, if not the command's
    main_table: ClassVar[str]  # the field that `--format csv` prints
    has_rows: ClassVar[bool] = False
    has_model: ClassVar[bool] = False

    warnings: tuple[Notice, ...] = field(repr=False)
    _rows: Rows | None = field(default=None, repr=False, compare=False)
    _reference: "Deferred | None" = field(default=None, repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """The document that `--format json` prints."""
        # In Python, `rows` is the frame of rows, so the counts go by another name there.
        body = {"rows" if key == "row_counts" else key: value for key, value in plain(self).items()}
        del body["warnings"]
        warnings = [
            {"code": item.code, "message": item.message, "level": item.level}
            for item in self.warnings
        ]
        return {"schema": SCHEMA, "command": self.command, **body, "warnings": warnings}

    def table(self) -> pl.DataFrame:
        """The table that `--format csv` prints."""
        return pl.DataFrame(plain(getattr(self, self.main_table)), infer_schema_length=None)

    def beyond_table(self) -> Notice | None:
        """A note of any faults that the table leaves out, so that it is not taken for all."""
        return None


@dataclass(frozen=True, kw_only=True)
class ResultWithRows(Result):
    has_rows = True

    @cached_property
    def rows(self) -> pl.DataFrame:
        """Every input row, with the columns of the rows file."""
        if self._rows is None:
            raise WelschError(
                "There are no rows to show, because too few had a target to be fitted."
            )
        return self._rows.collect()
