"""A fitted model: how it is made, how it scores rows, and how it is saved."""
