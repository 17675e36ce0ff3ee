"""One module a command: settings and a dataset in, a frozen result out."""
