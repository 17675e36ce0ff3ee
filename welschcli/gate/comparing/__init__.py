"""From summaries to checks. Nothing here touches a row."""
