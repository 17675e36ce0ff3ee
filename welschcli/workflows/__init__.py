"""One module a command: a table in, a frozen result out."""
