"""Bytes to cells: sources, dialects and workbooks."""
