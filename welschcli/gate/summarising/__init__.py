"""From rows to summaries. Trusted rows and new ones go through the same code."""
