"""Joining a Dask cluster, or starting one on loopback."""

import logging
import ssl
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from welschcli import host
from welschcli.engines.watch import Watch
from welschcli.errors import WelschError
from welschcli.notices import quoted
from welschcli.readers.sources.source import cause_of, is_utf8
from welschcli.resources import out_of_descriptors
from welschcli.threads import thread_count

CONNECT_SECONDS = 3
_TLS_REMEDY = (
    "Name them under distributed.comm.tls in Dask's configuration: ca-file, client.cert and "
    "client.key."
)


@host.shared
@contextmanager
def _dask_contained() -> Iterator[None]:
    """Dask's warnings and logs are silenced, and the variables that it sets are undone."""
    import dask

    for_workers = {*dask.config.get("distributed.nanny.pre-spawn-environ"), "PYTHONHASHSEED"}
    with (
        host.environment_restored(lambda name: name in for_workers or "DASK" in name),
        host.warnings_ignored(module="distributed"),
        host.log_level("distributed", logging.CRITICAL),
        dask.config.set({"logging.distributed": "critical"}),
    ):
        yield


@contextmanager
def connect(scheduler: str | None) -> Iterator[Watch]:
    """Join the given scheduler, or a new cluster on loopback, until the block ends."""
    try:
        import distributed
    except ImportError:
        raise WelschError(
            "--engine dask needs the dask extra. In the welsch folder, run: pip install '.[dask]'"
        ) from None
    with ExitStack() as stack:
        stack.enter_context(_dask_contained())
        address = scheduler
        if scheduler is None:
            address = stack.enter_context(_local_cluster())
        elif scheduler.startswith(("tls://", "wss://")):
            _require_certificates(scheduler, distributed)
        try:
            seconds = CONNECT_SECONDS if scheduler else 10 * CONNECT_SECONDS
            client = _joined(address, seconds)
        except (OSError, ValueError, RuntimeError, TypeError) as error:
            raise _unreachable(str(scheduler), error) from None
        watch = Watch(client)
        stack.callback(watch.close)
        watch.workers()
        yield watch


def _local_cluster() -> Any:
    import dask
    import distributed

    # Each worker sends the scheduler the path of its temporary files, as UTF-8.
    folder = Path(dask.config.get("temporary-directory", None) or tempfile.gettempdir())
    if not is_utf8(folder):
        raise WelschError(
            f"Dask cannot keep its files in {quoted(str(folder), 200)}, whose name is not UTF-8. "
            "Set TMPDIR to another folder."
        )
    try:
        return distributed.LocalCluster(
            host="127.0.0.1",
            n_workers=thread_count(),
            threads_per_worker=1,
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        )
    except (OSError, RuntimeError) as error:
        cause = error.__cause__ or error
        raise out_of_descriptors(cause) or WelschError(
            f"Cannot start a Dask cluster on this machine ({cause_of(cause)}). Use --engine stream."
        ) from error


def _require_certificates(scheduler: str, distributed: Any) -> None:
    try:
        context = distributed.Security().get_connection_args("client")["ssl_context"]
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise WelschError(f"Cannot read the TLS certificates: {cause}. {_TLS_REMEDY}") from error
    if context is None:
        raise WelschError(f"{quoted(scheduler)} needs TLS certificates. {_TLS_REMEDY}")


def _unreachable(scheduler: str, error: BaseException | None) -> WelschError:
    causes = []
    while error is not None:
        causes.append(error)
        error = error.__cause__ or error.__context__
    if any(isinstance(cause, ssl.SSLError) for cause in causes):
        return WelschError(f"The TLS certificates do not suit {quoted(scheduler)}. {_TLS_REMEDY}")
    scheme = scheduler.partition("://")[0] if scheduler.startswith(("tls:", "wss:")) else "tcp"
    return WelschError(
        f"Cannot reach a Dask scheduler at {quoted(scheduler)}. Check --scheduler "
        f"({scheme}://HOST:PORT), or leave it out to start a local cluster."
    )


def _joined(address: Any, seconds: float) -> Any:
    """Connect to a scheduler's address or to a local cluster, and return the client."""
    import distributed

    class ImpatientClient(distributed.Client):
        """A client that tries only once to close, since a frozen scheduler never answers.

        Dask's own would try again when it is dropped, and print its failure.
        """

        has_tried_to_close = False

        def __init__(self) -> None:
            try:
                super().__init__(address, timeout=seconds, set_as_default=False)
            except BaseException:
                self.close()
                raise

        def close(self, timeout: Any = CONNECT_SECONDS) -> None:
            if not self.has_tried_to_close:
                self.has_tried_to_close = True
                with suppress(OSError, AttributeError, RuntimeError):
                    super().close(timeout=timeout)

    return ImpatientClient()
