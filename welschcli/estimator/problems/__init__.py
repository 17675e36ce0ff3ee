"""The kinds of `Problem` beyond the plain one: arrays, absorbed effects and crossed effects."""
