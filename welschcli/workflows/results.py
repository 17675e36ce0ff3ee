"""What all results share. A result's public fields are its JSON."""

import math
from dataclasses import dataclass, fields, is_dataclass
from typing import Any, ClassVar

import numpy as np

from welschcli.notices import Notice

SCHEMA = 1


@dataclass(frozen=True, kw_only=True)
class Result:
    command: ClassVar[str]
    warnings: tuple[Notice, ...]

    def to_dict(self) -> dict[str, Any]:
        """The document that `--format json` prints."""
        body = plain(self)
        del body["warnings"]
        warnings = [{"code": item.code, "message": item.message} for item in self.warnings]
        return {"schema": SCHEMA, "command": self.command, **body, "warnings": warnings}


def plain(value: Any) -> Any:
    """Strict JSON values, with null for what is undefined.

    Fields whose names begin with an underscore are left out. `row_counts` becomes `rows`, a name
    that the results keep for their frame of rows.
    """
    if is_dataclass(value):
        names = [item.name for item in fields(value) if not item.name.startswith("_")]
        return {
            "rows" if name == "row_counts" else name: plain(getattr(value, name)) for name in names
        }
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def defined(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
