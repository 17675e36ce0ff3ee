"""A request carried out, from its source to its files. The shell and Python both come through here.

Settings are checked, and output paths tried, before any table is read.
"""

import time
from collections.abc import Callable
from dataclasses import fields, replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from welschcli import host
from welschcli.commands.idle import idle_notices
from welschcli.dataset.dataset import Dataset
from welschcli.errors import WelschError
from welschcli.notices import merged
from welschcli.options.request import Request, flag
from welschcli.output import atomic
from welschcli.output.destinations import Destinations, write_json
from welschcli.output.junit_error import write_junit_error
from welschcli.output.tables import require_table_suffix, write_table
from welschcli.readers.reader import source_paths
from welschcli.render.junit import Run
from welschcli.settings import Estimating, Folding, Modelling, Reading, Running, settings_from

if TYPE_CHECKING:
    from welschcli.commands.simulate import Simulation
    from welschcli.gate.reference import Reference


def run(
    request: Request, source: Any, *, keep_cells: bool, model: "Reference | None" = None
) -> Any:
    """`keep_cells` says that the caller will ask the result for its rows.

    `model` stands in for a saved one. A command's module is loaded only when it runs.
    """
    began = time.perf_counter()

    def so_far() -> Run:
        return Run(source_paths(source) or (), time.perf_counter() - began)

    try:
        return _run(request, source, keep_cells, model, so_far)
    except BaseException as error:
        if (path := request.given.get("junit")) is not None:
            inputs = [*so_far().files, *(source_paths(request.given.get("model")) or [])]
            write_junit_error(path, str(error) or type(error).__name__, so_far(), inputs)
        raise


def _run(
    request: Request,
    source: Any,
    keep_cells: bool,
    model: "Reference | None",
    so_far: Callable[[], Run],
) -> Any:
    command, given = import_module(f"welschcli.commands.{request.module}"), request.given
    reading, running = settings_from(Reading, given), settings_from(Running, given)
    destinations = Destinations.of(given, command.RESULT, on_cluster=running.on_cluster)
    paths = source_paths(source)
    destinations.try_paths([*(paths or []), *(source_paths(given.get("model")) or [])])
    if model is not None or "model" in given:
        from welschcli.gate.saving.file import read_saved

        _refuse_settled(request)
        model = model or read_saved(given["model"])
    implied = {
        "model": model,
        "pictures": "report" in given,
        "keeps_model": keep_cells and command.RESULT.has_model,
        "saves_model": destinations.saves_model,
    }
    settings = settings_from(command.SETTINGS, given | implied)

    if given.get("update") or given.get("accept"):
        if "model" not in given or not Path(given["model"]).is_file():
            raise WelschError("--update and --accept rewrite the model: give its file as --model.")
        atomic.probe(Path(given["model"]))

    keep_cells = destinations.need_rows or (keep_cells and command.RESULT.has_rows)
    with (
        host.one_blas_thread(),
        Dataset.open(
            source, reading, running, command.needs(settings), keep_cells=keep_cells
        ) as dataset,
    ):
        result = command.run(dataset, settings)
        idle = idle_notices(request, dataset.forms)
        result = replace(result, warnings=merged([*idle, *result.warnings]))
        result = destinations.write(result, request.command_line(paths or ["TABLE"]), so_far())
    # Last of all, so that a run which ends in an error leaves the model as it was.
    if update := getattr(result, "_update", None):
        from welschcli.output.updating import write_update

        write_update(Path(given["model"]), update)
    return result


def _refuse_settled(request: Request) -> None:
    settled = {item.name for group in (Modelling, Estimating, Folding) for item in fields(group)}
    settled -= {"id", "cutoff", "missing"} if request.command == "predict" else {"id", "cutoff"}
    for name in request.given:
        if name in settled:
            raise WelschError(f"Give {flag(name)} or --model, not both: the model has settled it.")


def simulate(request: Request) -> "Simulation":
    from welschcli.commands.simulate import Simulation

    simulation = settings_from(Simulation, request.given)
    paths = {name: Path(request.given[name]) for name in ("rows", "truth") if name in request.given}
    atomic.refuse_inputs(list(paths.values()), [])
    for path in paths.values():
        atomic.probe(path)
    if "rows" in paths:
        require_table_suffix(paths["rows"], "--rows")
        write_table(paths["rows"], simulation.frames(), verbatim=True)
    if "truth" in paths:
        write_json(paths["truth"], simulation.to_dict())
    return simulation
