"""TRANSITION: delete this file."""

from welschcli.gate.checks.rows import RowCount

empty_file = RowCount.of_empty_file  # TRANSITION
