# TRANSITION: delete this file once model/fitting/shaping.py calls adapt.learn.learn_shape.
from typing import Any

from welschcli.adapt.fitter import ShapeFitter


def Drafter(base: Any, asked: Any, sample: Any, rows: int, *others: Any) -> ShapeFitter:
    return ShapeFitter(base, asked, sample, *others)
