"""One fit for each value of a column, as `fit --by` makes.

`splitting` turns a table into a dataset for each group, which then goes through the ordinary code.
`merging` and `rows` put the groups' warnings and rows back together.
"""
