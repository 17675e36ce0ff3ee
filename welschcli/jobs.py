"""Each command from its options to its files. The command line and Python both come through here.

Options are checked, and output paths tried, before any table is read. Each command loads its own
workflow, so that none waits for the imports of the others.
"""

from __future__ import annotations

import os
import shlex
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from threadpoolctl import threadpool_limits

from welschcli.errors import WelschError
from welschcli.options import (
    DEFAULT_METHODS,
    Estimating,
    Folding,
    Interval,
    Modelling,
    Reading,
    Request,
    Running,
    Tune,
    as_list,
    as_number,
    require,
    require_choice,
    take,
)
from welschcli.render.files import Outputs, write_json
from welschcli.tables import atomic
from welschcli.tables.reader import source_paths
from welschcli.tables.writer import require_table_suffix, write_table
from welschcli.workflows.fit import FitResult, run_fit
from welschcli.workflows.model import Model
from welschcli.workflows.model_file import load_model, model_document, model_from
from welschcli.workflows.preparing import prepare

if TYPE_CHECKING:
    from welschcli.workflows.check import CheckResult
    from welschcli.workflows.compare import CompareResult
    from welschcli.workflows.cv_tau import CvTauResult
    from welschcli.workflows.predict import PredictResult
    from welschcli.workflows.simulate import Simulation

Options = Mapping[str, Any]


@dataclass(frozen=True)
class _Job:
    request: Request
    outputs: Outputs
    stack: ExitStack


def _given(options: Options) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _refuse_unknown(command: str, left: Options) -> None:
    if left:
        raise WelschError(
            f"{command} has no option {', '.join(left)}. See welsch {command} --help."
        )


@contextmanager
def _job(
    command: str, source: Any, options: Options, own: tuple[str, ...], keep_rows: bool
) -> Iterator[_Job]:
    """`own` are the command's own options, which the caller deals with."""
    left = {name: value for name, value in _given(options).items() if name not in own}
    paths = source_paths(source)
    outputs = Outputs.take(command, left, _command_line(command, paths, options))
    request = Request(
        take(Reading, left),
        take(Modelling, left),
        take(Estimating, left),
        take(Folding, left),
        take(Running, left),
        left.pop("top", Request.top),
        keep_cells=keep_rows or outputs.need_rows,
    )
    _refuse_unknown(command, left)
    outputs = replace(outputs, on_cluster=request.running.on_cluster)
    outputs.try_paths([*(paths or []), *(source_paths(options.get("model")) or [])])
    # Blocks are spread over the cores, which BLAS's own threads would only contend for.
    with threadpool_limits(1, "blas"), ExitStack() as stack:
        yield _Job(request, outputs, stack)


def _command_line(command: str, paths: list[str] | None, options: Options) -> str:
    words = ["welsch", command, *(paths or ["TABLE"])]
    for name, value in _given(options).items():
        flag = "--" + name.replace("_", "-")
        if isinstance(value, bool):
            words += [flag] if value else ["--month-first"] * (name == "day_first")
        elif isinstance(value, Mapping):
            words += [word for pair in value.items() for word in (flag, "{}={}".format(*pair))]
        elif isinstance(value, FitResult | os.PathLike):
            words += [flag, "MODEL" if isinstance(value, FitResult) else os.fspath(value)]
        elif name in ("grid", "methods"):
            words += [flag, ",".join(as_list(value))]
        else:
            words += [word for item in as_list(value) for word in (flag, item)]
    return shlex.join(words)


def _model(options: Options) -> Model:
    """The model of `check` or `predict`, which settles all that a fit's options would."""
    settled = [item.name for group in (Modelling, Estimating, Folding) for item in fields(group)]
    for name in _given(options):
        if name in settled and name not in ("id", "cutoff"):
            flag = "--" + name.replace("_", "-")
            raise WelschError(f"Give {flag} or --model, not both: the model has settled it.")
    given = options.get("model")
    if isinstance(given, FitResult):
        if not given.converged:
            raise WelschError("That fit did not converge, so it is no model. Raise max_iter.")
        return model_from(model_document(given._model))
    if not isinstance(given, str | os.PathLike):
        raise WelschError("Give --model, a file written by welsch fit --save-model.")
    return load_model(given)


def fit(source: Any, options: Options, *, keep_rows: bool = True) -> FitResult:
    with _job("fit", source, options, (), keep_rows) as job:
        prepared = prepare(source, job.request, job.stack)
        return job.outputs.write(run_fit(prepared, pictures=job.outputs.report is not None))


def cv_tau(source: Any, options: Options) -> CvTauResult:
    from welschcli.workflows.cv_tau import run_cv_tau

    if options.get("tau") is not None:
        raise WelschError("cv-tau chooses τ itself. Give the values to try with --grid.")
    with _job("cv-tau", source, options, (), keep_rows=False) as job:
        return job.outputs.write(run_cv_tau(prepare(source, job.request, job.stack)))


def compare(source: Any, options: Options) -> CompareResult:
    from welschcli.workflows.compare import run_compare
    from welschcli.workflows.methods import parse_methods

    given = _given(options)
    methods, tune = (
        parse_methods(given.get("methods", DEFAULT_METHODS)),
        given.get("tune", "efficiency"),
    )
    require_choice("--tune", tune, Tune)
    with _job("compare", source, options, ("methods", "tune"), keep_rows=False) as job:
        return job.outputs.write(
            run_compare(prepare(source, job.request, job.stack), methods, tune)
        )


def check(source: Any, options: Options, *, keep_rows: bool = True) -> CheckResult:
    from welschcli.workflows.check import Limits, check_against, check_by_fit

    limits = take(Limits, dict(options))
    if options.get("model") is None and options.get("target") is None:
        raise WelschError(
            "Give --target to check by fitting, or --model to check against a saved model."
        )
    with _job("check", source, options, ("model", "max_outliers", "max_skipped"), keep_rows) as job:
        pictures = job.outputs.report is not None
        if options.get("model") is None:
            result = check_by_fit(source, job.request, job.stack, limits, pictures=pictures)
        else:
            model = _model(options)
            model = replace(model, cutoff=options.get("cutoff") or model.cutoff)
            result = check_against(model, source, job.request, job.stack, limits, pictures=pictures)
        return job.outputs.write(result)


def predict(source: Any, options: Options) -> PredictResult:
    from welschcli.workflows.predict import run_predict

    given = _given(options)
    interval, level = given.get("interval"), given.get("level", 0.95)
    require(0 < as_number(level) < 1, "--level", "between 0 and 1, such as 0.95", level)
    if interval is not None:
        require_choice("--interval", interval, Interval)
    elif "level" in given:
        raise WelschError("--level needs --interval confidence or --interval prediction.")
    with _job("predict", source, options, ("model", "interval", "level"), keep_rows=True) as job:
        result = run_predict(
            _model(options), source, job.request, job.stack, interval, float(level)
        )
        return job.outputs.write(result)


def simulate(options: Options) -> Simulation:
    from welschcli.workflows.simulate import Simulation

    left = _given(options)
    if isinstance(share := left.get("outliers"), str):
        left["outliers"] = as_number(share.removesuffix("%")) / (100 if share.endswith("%") else 1)
        require(0 <= left["outliers"] <= 1, "--outliers", "a share such as 0.1 or 10%", share)
    simulation = take(Simulation, left)
    rows, truth = (Path(left.pop(name)) if name in left else None for name in ("rows", "truth"))
    _refuse_unknown("simulate", left)
    paths = [path for path in (rows, truth) if path is not None]
    atomic.refuse_inputs(paths, [])
    for path in paths:
        atomic.probe(path)
    if rows is not None:
        require_table_suffix(rows, "--rows")
        write_table(rows, simulation.frames(), verbatim=True)
    if truth is not None:
        write_json(truth, simulation.to_dict())
    return simulation
