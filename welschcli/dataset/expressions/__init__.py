"""SQL expressions about one row at a time, as `--where`, `--derive` and the rules take them.

| module | job |
|---|---|
| `tokens.py` | cuts the text into tokens, and says which of them name columns |
| `mistakes.py` | refuses what Polars would misread, or would explain badly |
| `comparisons.py` | finds the values that are compared with each other, or subtracted |
| `times.py` | gives dates, and times with zones, their meaning |
| `expression.py` | an `Expression` as typed, and a `BoundExpression` on one table's columns |
| `computing.py` | adds a part's derived columns, and marks the rows that are filtered |

Polars' `sql_expr` gives an expression its meaning. Only the functions in `ROW_FUNCTIONS` reach it,
so every engine gets the same values, and no expression can open a file.
"""
