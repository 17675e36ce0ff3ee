"""From rows to summaries. Trusted rows and new ones go through the same code.

One pass turns each of a table's `pieces` into `sums`, which add up. From their total, `summaries`
makes a summary of each period, in which each checker works out its figure from `measuring`'s view.
"""
