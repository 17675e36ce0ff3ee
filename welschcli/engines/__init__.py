"""Where row blocks live: in memory, on disk or on a cluster."""
