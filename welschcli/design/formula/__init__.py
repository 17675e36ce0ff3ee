"""A model as R writes it, turned into the settings that options would give, and back.

| module | job |
|---|---|
| `syntax.py` | the text as a tree, by R's grammar |
| `variables.py` | one operand, such as `log(x)`: a column, and the form in which it enters |
| `arithmetic.py` | R's arithmetic, as in `I(x^2)`, put into SQL |
| `expansion.py` | the operators `+`, `-`, `:`, `*` and `^`, multiplied out into terms |
| `meaning.py` | those terms as a `Modelling` and some derived columns |
| `writing.py` | a fit's terms as a formula |

Nothing in a formula is ever run. How a product's factors are coded is in `design/products.py`.
"""
