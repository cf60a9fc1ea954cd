"""Where the runs of a set take place, and the connection to its workers."""

import logging
import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gwbridge.errors import GwbridgeError, import_extra, suggestion

if TYPE_CHECKING:
    from distributed import Client

LOOPBACK = "127.0.0.1"
# Dask's scheduler opens an HTTP port even without a dashboard. It gets no pages to serve.
NO_DASHBOARD = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}

_BATCH_SYSTEMS = ("slurm", "pbs")
_MOST_WORKERS = 1000
_SECONDS_TO_CONNECT = 20
_DASK_SETTINGS = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    # Dask's own watchfulness takes a noticeable share of a core from short runs.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.tick.interval": "500ms",
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
}


@dataclass(frozen=True, kw_only=True)
class Cluster:
    """By default, worker processes on this machine. docs/sets.md describes each field."""

    workers: int | None = None
    cores: int = 1  # that one run takes
    scheduler: str | None = None
    batch: str | None = None
    # The rest describes a batch system's jobs.
    interface: str | None = None
    memory: str | None = None
    walltime: str | None = None
    queue: str | None = None
    account: str | None = None
    directives: Sequence[str] = ()
    skip_directives: Sequence[str] = ()
    prologue: Sequence[str] = ()
    python: str | None = None
    local_directory: str | None = None

    def __post_init__(self) -> None:
        for name in ("workers", "cores"):
            count = getattr(self, name)
            if count is not None and not (isinstance(count, int) and 1 <= count <= _MOST_WORKERS):
                raise GwbridgeError(
                    f"{name} is {count!r}. Give a whole number from 1 to {_MOST_WORKERS}."
                )
        if self.scheduler and (self.batch or self.workers):
            raise GwbridgeError(
                "A running scheduler has its own workers. Give its address alone, "
                "or leave it out to have workers started."
            )
        if self.batch is None:
            for field in fields(self)[4:]:
                if getattr(self, field.name):
                    raise GwbridgeError(
                        f"{field.name} describes batch jobs. Set batch to 'slurm' or 'pbs' as well."
                    )
        elif self.batch not in _BATCH_SYSTEMS:
            raise GwbridgeError(
                f"batch cannot be '{self.batch}'. {suggestion(self.batch, _BATCH_SYSTEMS)}"
            )
        else:
            self._check_jobs()

    def _check_jobs(self) -> None:
        needed = {"workers": "10", "memory": "'4 GB'", "interface": "'ib0'"}
        for name, example in needed.items():
            if not getattr(self, name):
                raise GwbridgeError(f"Batch jobs need {name}, such as {name} = {example}.")
        for name in ("directives", "skip_directives", "prologue"):
            if isinstance(getattr(self, name), str):
                raise GwbridgeError(f"{name} is a list of lines. Put its text in brackets.")
        # Batch systems differ in how they unquote a directive, so these must need no quotes.
        for name in ("interface", "walltime", "queue", "account"):
            word = getattr(self, name) or ""
            if not all(letter.isalnum() or letter in "_-.,:@+/" for letter in word):
                raise GwbridgeError(
                    f"{name} is {word!r}. Write it in letters, digits and _-.,:@+/ alone."
                )
        for line in self.directives:
            if not line.isprintable():
                raise GwbridgeError(f"The directive {line!r} is not one line. List each by itself.")

    def job_script(self) -> str:
        """The script that each batch job runs, with a stand-in for the scheduler's address."""
        from gwbridge.sets import batch

        return batch.job_script(self)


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
            from gwbridge.sets import batch

            jobs = stack.enter_context(batch.Jobs(cluster, logs, most_workers))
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
    environment = dict(os.environ)
    try:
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
    finally:  # Dask sets its workers' variables in this process too
        for name in set(os.environ) - set(environment):
            del os.environ[name]
        os.environ.update(environment)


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
