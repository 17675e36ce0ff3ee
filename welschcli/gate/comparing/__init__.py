"""From summaries to outcomes. Nothing here touches a row, and nothing here knows a check by name.

`compare.py` leads. For each figure, `expecting.py` says what it should be, from the calendar
(`seasons.py`) and the recent past (`forecast.py`), and `limits.py` says how far off it may be.
"""
