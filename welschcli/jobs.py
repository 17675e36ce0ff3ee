"""A request carried out, from its source to its files. The shell and Python both come through here.

Settings are checked, and output paths tried, before any table is read.
"""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple

from welschcli import host
from welschcli.commands.idle import idle_notices
from welschcli.dataset.dataset import Dataset, Needs
from welschcli.errors import UnknownColumnError, WelschError
from welschcli.notices import Notices, gathering, merged, quoted
from welschcli.options.declaring import Place
from welschcli.options.request import Request, module_name
from welschcli.output import atomic
from welschcli.output.changes import Changes
from welschcli.output.destinations import Destinations, write_json
from welschcli.output.junit_error import write_junit_error
from welschcli.output.out_folder import remove_verdict
from welschcli.output.tables import require_table_suffix, write_table
from welschcli.readers.reader import source_paths
from welschcli.render.junit import Run
from welschcli.settings import Batching, Filtering, Limits, Modelling, Reading, Running

if TYPE_CHECKING:
    from welschcli.commands.computing import Computing
    from welschcli.commands.opening import OpenedModel
    from welschcli.commands.simulate import Simulation
    from welschcli.gate.reference import Reference


def run(
    request: Request,
    source: Any,
    *,
    keep_cells: bool,
    only: str | None = None,
    model: "Reference | None" = None,
    show: Callable[[Any], None] = lambda result: None,
) -> Any:
    """Run a command on a table, write its files, and return its result.

    Args:
        request: The command and its options.
        source: Paths, or a caller's own table.
        keep_cells: The caller will ask the result for its rows.
        only: Which of them it will ask for, as in --only.
        model: Stands in for a saved model.
        show: Is given the result once the files are written. If it fails, any model is put back.
    """
    began = time.perf_counter()

    def so_far() -> Run:
        return Run(source_paths(source) or (), time.perf_counter() - began)

    try:
        with Changes.of_run() as changes, _locating_names(request):
            result = _run(request, source, keep_cells, only, model, so_far, changes)
            try:
                show(result)
            except (KeyboardInterrupt, SystemExit):
                changes.make_final()  # The user may have read already that the model was updated.
                raise
    except BaseException as error:
        files = request.values_for(Place.FILES)
        inputs = [*so_far().files, *_files_read(request)]
        if "junit" in files:
            write_junit_error(files["junit"], str(error) or type(error).__name__, so_far(), inputs)
        if "out" in files and request.command.name == "check":
            remove_verdict(Path(files["out"]), inputs)
        raise
    return result


@contextmanager
def _locating_names(request: Request) -> Iterator[None]:
    """If a rule or a config file names a column that the table lacks, say where to change that.

    Both are written once, and outlast the names of a feed's columns.
    """
    try:
        yield
    except UnknownColumnError as error:
        name = error.asker.partition(" ")[0].removeprefix("--").replace("-", "_")
        if name not in {*request.from_config, "require", "mostly", "unique"}:
            raise
        remedy = f"If the column has a new name, change it in {request.source_of([name])}."
        raise WelschError(f"{error} {remedy}") from error


def _run(
    request: Request,
    source: Any,
    keep_cells: bool,
    only: str | None,
    model: "Reference | None",
    so_far: Callable[[], Run],
    changes: Changes,
) -> Any:
    # A command's module is loaded only when it runs.
    is_by_group = request.command.name == "fit" and "by" in request.given
    module = "fit_by" if is_by_group else module_name(request.command.name)
    command = import_module(f"welschcli.commands.{module}")
    files = request.values_for(Place.FILES)
    reading = request.settings(Reading)
    running = request.settings(Running)
    # Whether --out holds a file of effects depends on the model.
    given = request.values_for(Place.FILES, Modelling, Limits, Batching)
    destinations = Destinations.of(given, command.RESULT, on_cluster=running.on_cluster)
    paths = source_paths(source)
    destinations.try_paths([*(paths or []), *_files_read(request)])
    command_line = request.command_line(
        [*(paths or ["TABLE"]), *([] if model is None else ["--model", "MODEL"])]
    )
    opened = _opened(request, model, destinations, changes)
    model = opened.reference if opened else None
    earlier = None
    if request.given.get("keep_history"):
        from welschcli.commands.opening import with_earlier_model

        changes.lock(destinations.models)
        request, earlier = with_earlier_model(request, destinations.models)
    implied = {
        "model": model,
        "earlier": earlier,
        "pictures": "report" in files,
        "keeps_model": keep_cells and command.RESULT.has_model,
        "saves_model": destinations.saves_model,
    }
    plan_for = partial(_plan, command=command, implied=implied)
    plan = plan_for(request)

    if destinations.updates_model and not (destinations.model and destinations.model.is_file()):
        raise WelschError("--update and --accept rewrite the model: give its file as --model.")

    keep_cells = destinations.need_rows or (keep_cells and command.RESULT.has_rows)
    needs = plan.needs
    old_names = opened.old_names_in(request) if opened else None
    if old_names:
        needs = old_names.needs(lambda rewritten: plan_for(rewritten).needs)
    if opened:
        needs = replace(opened.with_remedies(needs, paths or ()), saved=opened.reference.notations)
    with (
        host.one_blas_thread(),
        gathering() as of_machine,
        Dataset.open(source, reading, running, needs, keep_cells=keep_cells) as dataset,
    ):
        header = dataset.columns
        if old_names:
            plan = plan_for(old_names.request_for(header))
        settings = plan.computing.apply(dataset) if plan.computing else plan.settings
        result = command.run(dataset, settings)
        if result._rows is not None:
            said = Notices(list(result.warnings))
            rows = result._rows.readable_again(dataset, only or destinations.only, said)
            result = replace(result, _rows=rows, warnings=tuple(said.items))
        notices = [*request.notices, *idle_notices(request, dataset.forms), *result.warnings]
        if opened:
            outdated = old_names.outdated(header) if old_names else []
            notices += opened.notices(outdated, is_saved=getattr(result, "updated", False))
        names = [*map(quoted, dataset.columns), *(name for name, _ in dataset.files)]
        result = replace(result, warnings=merged([*notices, *of_machine.items], names))
        return destinations.write(result, command_line, so_far(), changes)


class _Plan(NamedTuple):
    """What a request asks of a command, before any table is read."""

    settings: Any
    computing: "Computing | None"
    needs: Needs


def _plan(request: Request, command: ModuleType, implied: Mapping[str, Any]) -> _Plan:
    settings = request.own_settings(command.SETTINGS, **implied)
    computing = _computing(request, settings, command.needs, implied["model"])
    return _Plan(settings, computing, computing.needs if computing else command.needs(settings))


def _opened(
    request: Request, model: "Reference | None", destinations: Destinations, changes: Changes
) -> "OpenedModel | None":
    """Open the model that the run goes by, if it has one, under any new names."""
    files = request.values_for(Place.FILES)
    if model is None and "model" not in files:
        if files.get("rename"):
            raise WelschError("--rename matches a table to a saved model. Give one as --model.")
        return None
    from welschcli.commands.opening import OpenedModel
    from welschcli.gate.saving.file import read_saved

    request.refuse_settled()
    # The verdict must go by the very history that it adds to.
    changes.lock(destinations.models)
    gate_path = files.get("model") if request.command.name == "check" else None
    return OpenedModel.of(model or read_saved(files["model"]), files.get("rename", ()), gate_path)


def _computing(
    request: Request, settings: Any, needs: Callable[[Any], Needs], model: "Reference | None"
) -> "Computing | None":
    """Parse the run's expressions and its formula. Returns None if it has neither."""
    own = request.given.keys() & request.command.options.keys()  # `predict` has no use for where=.
    if own.isdisjoint({"where", "derive", "formula"}) and not (model and model.derived):
        return None
    from welschcli.commands.computing import Computing

    return Computing(
        settings,
        needs,
        where=request.settings(Filtering).where if "where" in own else (),
        saved=model.derived if model else None,
        only_needed=request.command.name == "predict",
    )


def _files_read(request: Request) -> list[str]:
    """The files that options name for a run to read, which no output may replace."""
    files = request.values_for(Place.FILES)
    return [path for name in ("model", "config") for path in source_paths(files.get(name)) or []]


def simulate(request: Request) -> "Simulation":
    """Make a table, and write it and its truth where the request names files for them."""
    from welschcli.commands.simulate import Simulation

    simulation = request.own_settings(Simulation)
    files = request.values_for(Place.FILES)
    paths = {name: Path(files[name]) for name in ("rows", "truth") if name in files}
    atomic.refuse_inputs(list(paths.values()), _files_read(request))
    for path in paths.values():
        atomic.probe(path)
    if "rows" in paths:
        require_table_suffix(paths["rows"], "--rows")
        write_table(paths["rows"], simulation.frames(), verbatim=True)
    if "truth" in paths:
        write_json(paths["truth"], simulation.to_dict())
    return simulation
