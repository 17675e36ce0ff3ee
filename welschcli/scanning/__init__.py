"""Naming the wrong cell: each column modelled on the others, and a row's blame shared out."""
