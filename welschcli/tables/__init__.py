"""Files in and out: sources, dialects, cell types and atomic writes."""
