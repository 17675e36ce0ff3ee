"""The numbers behind a report's plots."""
