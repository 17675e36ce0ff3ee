"""Reproduce the paper's experiments: draw their plots, and print their figures as Markdown.

Usage: python tests/benchmarks/paper.py DATA [--plots DIR] [--draws N]
DATA is a folder with AmesHousing.csv and abalone.csv. All other tables are made up.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import stats
from threadpoolctl import threadpool_limits

import welschcli
from welschcli.dataset.dataset import Dataset
from welschcli.estimator.descent.objective import Objective
from welschcli.estimator.losses import LOSSES, Welsch
from welschcli.estimator.options import Options
from welschcli.estimator.scale.pilot import with_scale
from welschcli.model.fitting.methods import Method, fit_method, parse_methods
from welschcli.model.fitting.regression import prepare
from welschcli.model.units import estimates
from welschcli.render.report import plots
from welschcli.render.report.canvas import BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION
from welschcli.settings import Estimating, Modelling

sys.path.insert(0, str(Path(__file__).parent.parent))

from scenarios import SCENARIOS, SLOPES, draw, frame, least_squares, rms

SETTING = {"n": 1000, "p": 5, "noise": "pareto", "magnitude": 100, "attack": "aligned"}
STYLES = {
    "huber": (GREEN, "-."),
    "quantile:0.1": (PURPLE, ":"),
    "quantile:0.5": (ORANGE, "--"),
    "quantile:0.9": (GREY, ":"),
    "tukey": (SKY, "--"),
    "hampel": (VERMILION, ":"),
    "welsch": (BLUE, "-"),
}
M_ESTIMATORS = ["huber", "tukey", "hampel", "welsch"]


class Trial:
    """One simulated table, with the start and scale that `compare` would give every method."""

    def __init__(self, seed, start="auto", **changes):
        made = welschcli.simulate(**SETTING | changes, seed=seed)
        self.slopes = made.slopes
        with Dataset.open(made.rows) as dataset:
            self.regression = prepare(dataset, Modelling("y"), Estimating())
        self.problem = self.regression.problem
        self.initial = with_scale(
            self.problem, self.problem.find_start(start), Options(start=start)
        )

    def error(self, beta):
        return estimates(self.regression.encoding, beta)[1:] - self.slopes

    def errors(self, methods):
        rows = self.problem.sample(self.problem.n)
        return [
            self.error(fit_method(m, self.problem, rows, self.initial, 500).beta) for m in methods
        ]


def errors_over(draws, names, **changes):
    """Errors in the slopes: draws × methods × slopes."""
    return np.array([Trial(seed, **changes).errors(parse_methods(names)) for seed in range(draws)])


def table(headers, rows):
    print("\n| " + " | ".join(headers) + " |\n" + "|---" * len(headers) + "|")
    for label, *values in rows:
        print(
            f"| {label} | "
            + " | ".join(v if isinstance(v, str) else f"{v:.3f}" for v in values)
            + " |"
        )
    sys.stdout.flush()


def panels(count):
    figure = Figure(figsize=(4.6 * count, 3.6), layout="constrained")
    axes = np.atleast_1d(figure.subplots(1, count))
    for one in axes:
        one.spines[["top", "right"]].set_visible(False)
    return figure, axes


def curve(axes, x, y, name):
    axes.plot(x, y, color=STYLES[name][0], linestyle=STYLES[name][1], label=name)
    axes.legend(frameon=False, fontsize=9)


def bias(options):
    shares, names = np.linspace(0, 0.1, 6), list(STYLES)
    found = [errors_over(options.draws, names, outliers=share) for share in shares]
    norms = np.linalg.norm(np.mean(found, axis=1), axis=2).T
    table(
        ["bias at", *(f"{share:.0%}" for share in shares)],
        [[n, *row] for n, row in zip(names, norms, strict=True)],
    )
    figure, axes = panels(2)
    for one, shown in zip(axes, ([*names[:4], "welsch"], M_ESTIMATORS[1:]), strict=True):
        for name in shown:
            curve(one, 100 * shares, norms[names.index(name)], name)
        one.set(xlabel="outliers, %", ylabel="bias of the slopes")
    axes[0].set(yscale="log", ylim=(3e-4, 20))
    axes[0].legend(frameon=False, fontsize=9, ncols=2, loc="upper left")
    axes[1].set_ylim(0, 0.015)
    return figure


def error_distribution(options):
    figure, axes = panels(2)
    columns = []
    for one, share in zip(axes, (0.1, 0.2), strict=True):
        errors = np.linalg.norm(
            errors_over(2 * options.draws, M_ESTIMATORS, outliers=share), axis=2
        ).T
        grid = np.linspace(-2.6, -0.3, 300)
        for name, values in zip(M_ESTIMATORS, errors, strict=True):
            curve(one, 10**grid, stats.gaussian_kde(np.log10(values))(grid), name)
        one.set(
            xscale="log",
            xlabel="error of the slopes",
            ylabel="density",
            title=f"{share:.0%} outliers",
        )
        columns += [
            [f"{value:.4f}" for value in np.quantile(errors, level, axis=1)]
            for level in (0.5, 0.95)
        ]
    headers = ["error", "median at 10%", "95th percentile", "median at 20%", "95th percentile"]
    table(headers, zip(M_ESTIMATORS, *columns, strict=True))
    return figure


def convergence(options, steps=12):
    """Plain gradient descent from the LAD start, as in the paper."""
    paths = {"huber": [], "welsch": []}
    for seed in range(options.draws // 2):
        trial = Trial(seed, start="lad")
        for name, found in paths.items():
            objective, beta = (
                Objective(trial.problem, LOSSES[name], trial.initial.scale),
                trial.initial.beta,
            )
            found.append([])
            for _ in range(steps + 1):
                found[-1].append(np.linalg.norm(trial.error(beta)))
                beta = beta - objective.scale * objective.at(beta).gradient
    means = {name: np.mean(found, axis=0) for name, found in paths.items()}
    shown = [0, 1, 2, 3, 5, steps]
    table(
        ["mean error after step", *map(str, shown)],
        [[name, *path[shown]] for name, path in means.items()],
    )
    figure, (axes,) = panels(1)
    for name, path in means.items():
        curve(axes, range(steps + 1), path, name)
    axes.set(xlabel="gradient step", ylabel="mean error of the slopes", ylim=(0, None))
    return figure


def normality(options):
    figure, axes = panels(2)
    rows, sizes = [], (50, 200, 1000, 5000)
    for n in sizes:
        methods = [Method("welsch", Welsch(np.log(n) / n)), Method("ols", Welsch(0))]
        trials = (Trial(seed, n=n, noise="gaussian", outliers=0) for seed in range(options.draws))
        ours, plain = np.sqrt(n) * np.array([trial.errors(methods) for trial in trials]).transpose(
            1, 0, 2
        ).reshape(2, -1)
        rows.append(
            [
                f"{n:,}",
                f"{np.log(n) / n:.4f}",
                ours.var(),
                plain.var() / ours.var(),
                stats.shapiro(ours).pvalue,
            ]
        )
    table(["n", "τ", "variance of √n·error", "efficiency", "Shapiro-Wilk p"], rows)
    expected = stats.norm.ppf((np.arange(len(ours)) + 0.5) / len(ours))
    axes[0].plot(
        expected, np.sort(ours), ".", expected, expected, "k--", markersize=3, linewidth=0.8
    )
    axes[0].set(xlabel="normal quantile", ylabel="√n · error", title=f"n = {sizes[-1]:,}")
    axes[1].plot(sizes, [row[3] for row in rows], "o-", color=BLUE)
    axes[1].set(
        xscale="log", xlabel="n", ylabel="efficiency against least squares", ylim=(0.95, 1.01)
    )
    return figure


def real_data(options):
    figure, axes = panels(2)
    columns, names = [], ["ols", "lad", *M_ESTIMATORS]
    for one, (file, target) in zip(
        axes, (("AmesHousing.csv", "SalePrice"), ("abalone.csv", "Rings")), strict=True
    ):
        result = welschcli.compare(options.data / file, target, methods=names, tune="cv")
        plots.densities(one, result)
        held = [method.held_out for method in result.methods]
        least = min(found.median_abs for found in held)
        columns.append(
            [
                f"{h.median_abs:,.4g} ± {h.median_abs_std_error:.2g}"
                if least < 100
                else f"{h.median_abs:,.0f} ± {h.median_abs_std_error:.0f}"
                for h in held
            ]
        )
        columns.append(
            [
                f"+{h.behind_best / least:.1%}" + " (noise)" * h.within_noise
                if h.behind_best
                else "best"
                for h in held
            ]
        )
    table(
        ["held-out median error", "Ames", "behind", "Abalone", "behind"],
        zip(names, *columns, strict=True),
    )
    return figure


def straight_slopes(fit):
    """NaN where --adapt has bent a term, since it then has no slope to compare."""
    found = {c.term: c.estimate for c in fit.coefficients} if fit.shape.target == "none" else {}
    return [found.get(f"x{j + 1}", np.nan) for j in range(len(SLOPES))]


def accuracy(options):
    """Not from the paper: the faults that its assumptions leave out."""
    rows, ways = [], ({"start": "lad"}, {}, {"adapt": True})
    for name in SCENARIOS:
        found = []
        for x, y, good in (draw(name, seed) for seed in range(20)):
            fits = [welschcli.fit(frame(x, y), "y", **way) for way in ways]
            slopes = [least_squares(x[good], y[good])[1:], *map(straight_slopes, fits)]
            found.append(np.array(slopes) - SLOPES)
        rows.append([name, *map(rms, np.transpose(found, (1, 0, 2)))])
    table(["scenario", "oracle", "`--start lad`", "default", "`--adapt`"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("--plots", type=Path, default=Path(__file__).parents[2] / "docs" / "images")
    parser.add_argument("--draws", type=int, default=250)
    options = parser.parse_args()
    options.plots.mkdir(parents=True, exist_ok=True)
    with threadpool_limits(1):
        for experiment in (bias, error_distribution, convergence, normality, real_data, accuracy):
            if figure := experiment(options):
                figure.savefig(
                    options.plots / f"{experiment.__name__.replace('_', '-')}.png", dpi=100
                )
