"""Text to cells: dialects, records, headers, totals and JSON Lines."""
