"""Starting a cluster's workers, or joining those of a running scheduler."""

import logging
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gwbridge.environment import temporary_environment
from gwbridge.errors import GwbridgeError, import_extra
from gwbridge.sets.batch import Jobs
from gwbridge.sets.cluster import LOOPBACK, NO_DASHBOARD, Cluster

if TYPE_CHECKING:
    from distributed import Client

_SECONDS_TO_CONNECT = 20
_DASK_SETTINGS = {
    # The pool decides whether a task goes on after its worker's death, since it sees the progress.
    "distributed.scheduler.allowed-failures": 0,
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    # Dask's own watchfulness takes a noticeable share of a core from short runs.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.tick.interval": "500ms",
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
}


@dataclass(frozen=True)
class Connection:
    client: "Client"
    upkeep: Callable[[], None] = lambda: None  # to be called every few seconds


@contextmanager
def connect(cluster: Cluster, logs: Path, most_workers: int) -> Iterator[Connection]:
    """Start the workers, or join a scheduler's. What is started here also ends here."""
    distributed = import_extra("distributed", "sets")
    with ExitStack() as stack:
        stack.enter_context(import_extra("dask.config", "sets").set(_DASK_SETTINGS))
        stack.enter_context(_quiet("distributed"))
        if cluster.scheduler:
            yield Connection(stack.enter_context(_joined(distributed, cluster.scheduler)))
        elif cluster.batch:
            jobs = stack.enter_context(Jobs(cluster, logs, most_workers))
            client = distributed.Client(jobs.dask_cluster, set_as_default=False)
            yield Connection(stack.enter_context(client), jobs.upkeep)
        else:
            workers = min(cluster.workers or _usable_cores() // cluster.cores or 1, most_workers)
            scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="gwbridge-"))
            local = stack.enter_context(_local_cluster(distributed, workers, scratch))
            yield Connection(stack.enter_context(distributed.Client(local, set_as_default=False)))


def _usable_cores() -> int:
    return import_extra("dask.system", "sets").CPU_COUNT  # heeds affinity and container limits


def _joined(distributed: Any, address: str) -> "Client":
    try:
        return distributed.Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise GwbridgeError(
            f"Cannot reach a Dask scheduler at {address}: {error}. "
            "Give the address that `dask scheduler` prints, like tcp://127.0.0.1:8786."
        ) from error


def _local_cluster(distributed: Any, workers: int, scratch: str) -> Any:
    try:
        with temporary_environment({}):  # Dask sets its workers' variables in this process too
            return distributed.LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host=LOOPBACK,
                scheduler_kwargs=NO_DASHBOARD,
                memory_limit=0,
                local_directory=scratch,
                silence_logs=logging.CRITICAL,
            )
    except RuntimeError as error:
        raise GwbridgeError(
            f"The worker processes did not start: {error} Each imports the main script, "
            "so a script must make this call under `if __name__ == '__main__':`."
        ) from error


@contextmanager
def _quiet(name: str) -> Iterator[None]:
    """Failures reach the user as messages, so Dask's tracebacks would only repeat them."""
    logger = logging.getLogger(name)
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)
