"""The steps that raise the JSON of an older format to the present one, a format at a time.

A step takes a file's entries but for its head, and leaves what it was given unchanged. It need not
check them: the schema checks the last step's result, and any error means a damaged file.
"""

from typing import Any

from welschcli.gate.saving.migrations import format1, format2, format3

STEPS = (format1.to_format_2, format2.to_format_3, format3.to_format_4)


def migrated(body: dict[str, Any], number: int) -> dict[str, Any]:
    """The entries of a file in format `number`, in the present format."""
    for step in STEPS[number - 1 :]:
        body = step(body)
    return body
