"""Made-up regression problems with a known truth, shared by tests and benchmarks."""

import numpy as np
import polars as pl

from welschcli.adapt.fitter import ShapeFitter
from welschcli.adapt.search import search_shape
from welschcli.dataset.values import Notation, Values
from welschcli.design.centring import standardised
from welschcli.design.encoding import Encoding
from welschcli.design.levels import make_factor
from welschcli.design.profile import Extent
from welschcli.design.shape import Shape
from welschcli.design.terms.factor import Factor
from welschcli.design.variable import Variable

SLOPES = np.linspace(-2, 2, 10)


def frame(x, y):
    return pl.DataFrame({f"x{j + 1}": x[:, j] for j in range(x.shape[1])} | {"y": y})


def pareto(rng, n, shape=2.5):
    """Centred, with unit variance."""
    return (rng.pareto(shape, n) - 1 / (shape - 1)) * (shape - 1) / np.sqrt(shape / (shape - 2))


# name: (noise, fault, share of the rows, size)
SCENARIOS = {
    "clean": ("gaussian", "aligned", 0, 0),
    "Pareto noise": ("pareto", "aligned", 0, 0),
    "Pareto noise, top 10% shifted by 50": ("pareto", "top", 0.1, 50),
    "10% shifted by 100·sign(x₁)": ("gaussian", "aligned", 0.1, 100),
    "20% shifted by 6·sign(x₁)": ("gaussian", "aligned", 0.2, 6),
    "30% shifted by 8·sign(x₁)": ("gaussian", "aligned", 0.3, 8),
    "40% shifted by 20·sign(x₁)": ("gaussian", "aligned", 0.4, 20),
    "top 10% shifted by 6": ("gaussian", "top", 0.1, 6),
    "top 20% shifted by 10": ("gaussian", "top", 0.2, 10),
    "top 30% shifted by 100": ("gaussian", "top", 0.3, 100),
    "x₁ times 1,000 in 1%": ("gaussian", "unit", 0.01, 1000),
    "x₁ moved to about 10 in 10%": ("gaussian", "moved", 0.1, 10),
    "x₁ moved to about 10 in 25%": ("gaussian", "moved", 0.25, 10),
}


def draw(name, seed, n=1000):
    """The covariates, the target, and which rows were left untouched."""
    noise, fault, share, size = SCENARIOS[name]
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, len(SLOPES)))
    y = 1 + x @ SLOPES + (pareto(rng, n) if noise == "pareto" else rng.normal(size=n))
    order = np.argsort(-x[:, 0]) if fault == "top" else rng.permutation(n)
    bad = order[: round(share * n)]
    if fault == "aligned":
        y[bad] += size * np.sign(x[bad, 0])
    elif fault == "top":
        y[bad] += size
    elif fault == "unit":
        x[bad, 0] *= size
    else:
        x[bad, 0] = size + rng.normal(size=len(bad))
    return x, y, ~np.isin(np.arange(n), bad)


def least_squares(x, y):
    """The intercept, then the slopes."""
    return np.linalg.lstsq(np.column_stack([np.ones(len(y)), x]), y, rcond=None)[0]


def rms(errors):
    return float(np.sqrt(np.mean(np.sum(np.square(errors), axis=1))))


def fitter(y, **columns):
    """What --adapt works on, without a file or a fit. A column of dates is given in days."""
    texts = {name: pl.Series(x) for name, x in columns.items() if x.dtype.kind == "U"}
    numbers = {name: 1.0 * x for name, x in (columns | {"y": y}).items() if name not in texts}
    sample = Values(1, len(y), {}, numbers, texts, {})
    extents = {name: Extent.of(x) for name, x in numbers.items()}

    def term(name):
        if name in texts:
            return make_factor(Factor(name), Factor(name).counts(sample), None, None)
        variable = Variable(name, Notation("date" if name == "date" else "number"))
        return standardised(variable, numbers[name], extents[name], None, centred=True)

    base = Encoding(term("y").variable, tuple(map(term, columns)))
    return ShapeFitter(base, Shape(), sample, extents, None)


def straight(y, **columns):
    """The trial of a straight line."""
    return fitter(y, **columns).fit(Shape()).trial


def searched(y, roles=(), **columns):
    """The shape that --adapt chooses."""
    roles = dict.fromkeys(columns, "measure") | {"date": "time"} | dict(roles)
    return search_shape(fitter(y, **columns), roles, choose_floor=True, choose_tau=True).shape
