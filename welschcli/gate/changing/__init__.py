"""How a saved model follows a feed whose columns change, and keeps its history.

`names.py` is --rename, `columns.py` is --accept of a new or a lost column, and `refitting.py` is
--keep-history. `remedies.py` says which of them to use when a needed column is missing, and
`replacing.py` warns of the periods that are lost without --keep-history.
"""
