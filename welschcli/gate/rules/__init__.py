"""Rules by hand: `--require`, `--mostly`, `--unique` and `--max-z`.

| module | job |
|---|---|
| `stated.py` | the rules as they were typed, and the columns that they need |
| `reading.py` | how each of those columns is read, and which cells cannot be |
| `conditions.py` | the one pass for every `--require` and `--mostly` |
| `repeats.py` | the search for rows that share a key, for `--unique` |
| `far_values.py` | the values beyond `--max-z` |
| `applied.py` | what comes of a rule: its result, a few rows to show, and marks in the rows file |

A rule judges the whole table, has no past and is never saved. So it takes no part in a summary,
and all but `--max-z` need no model. Their names and sentences are in `checks/rules.py`.
"""
