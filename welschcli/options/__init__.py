"""Every option is declared once, for both the shell and Python, and converted once.

`declaring.py` says what a declaration holds, and `kinds.py` how each kind of value is converted.
The declarations are in `keywords.py` and the files that it imports. `commands.py` gives each
command its options, and `request.py` turns one call's values into settings.
"""
