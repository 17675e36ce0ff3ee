"""The encoding of columns as terms: learned once, stored, replayed on any rows."""
