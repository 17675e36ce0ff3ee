"""Joining a Dask cluster, or starting one on loopback."""

import logging
import ssl
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from welschcli import host
from welschcli.engines.watch import Watch
from welschcli.errors import WelschError
from welschcli.notices import quoted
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

    variables = dask.config.get("distributed.nanny.pre-spawn-environ")
    with (
        host.environment_restored(
            [*variables, "PYTHONHASHSEED", "__DASK_PARENT_PID", "DASK_PARENT"]
        ),
        host.warnings_ignored(module="distributed"),
        host.log_level("distributed", logging.CRITICAL),
        dask.config.set({"logging.distributed": "critical"}),
    ):
        yield


@contextmanager
def connect(scheduler: str | None) -> Iterator[Watch]:
    """A client of the given scheduler, or of a new cluster on loopback."""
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
            cluster = distributed.LocalCluster(
                host="127.0.0.1",
                n_workers=thread_count(),
                threads_per_worker=1,
                dashboard_address="127.0.0.1:0",
                worker_dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.CRITICAL,
            )
            address = stack.enter_context(cluster)
        elif scheduler.startswith(("tls://", "wss://")):
            _require_certificates(scheduler, distributed)
        try:
            seconds = CONNECT_SECONDS if scheduler else 10 * CONNECT_SECONDS
            client = distributed.Client.__new__(distributed.Client)
            # One that fails to start must be closed too.
            stack.callback(_close, client)
            client.__init__(address, timeout=seconds, set_as_default=False)
        except (OSError, ValueError, RuntimeError, TypeError) as error:
            raise _unreachable(str(scheduler), error) from None
        watch = Watch(client)
        watch.threads()
        yield watch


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


def _close(client: Any) -> None:
    with suppress(OSError, AttributeError, RuntimeError):  # A frozen scheduler does not answer.
        client.close(timeout=CONNECT_SECONDS)
    client.status = "closed"  # Otherwise it would try again, aloud, when it is dropped.
