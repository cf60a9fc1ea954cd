"""What a pool asks of a task, and how a worker attempts one."""

import os
import threading
import time
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol, TypeVar

from gwbridge.coupling.launching import Interrupted
from gwbridge.environment import temporary_environment
from gwbridge.errors import GwbridgeError
from gwbridge.records import locked

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)

LOCKS = ".locks"

_JOB_VARIABLES = ("SLURM_JOB_ID", "PBS_JOBID")
_SECONDS_TO_OUTLIVE_A_FAILURE = 5.0
# Each mpirun binds its ranks from core 0 on, and knows nothing of the other workers' runs.
_UNBOUND_RANKS = {
    "OMPI_MCA_hwloc_base_binding_policy": "none",  # Open MPI 4
    "PRTE_MCA_hwloc_default_binding_policy": "none",  # Open MPI 5
    "I_MPI_PIN": "0",  # Intel MPI
    "MV2_ENABLE_AFFINITY": "0",  # MVAPICH2
}

# netCDF4 is not safe in threads, and a user's own workers may have several.
_ONE_AT_A_TIME = threading.Lock()


class Task(Protocol[T_co]):
    """Work that keeps its own state under `path`, and may be killed at any moment."""

    def is_finished(self, path: Path) -> bool: ...

    def progress(self, path: Path) -> object:
        """A value that changes whenever more of the work has been saved."""

    def perform(self, path: Path) -> T_co:
        """Do what is left to do. Once the task is finished, this only fetches the result."""


class InputChanged(GwbridgeError):
    """A file that tasks read has changed under them. This ends the whole set."""


@dataclass(frozen=True)
class Failure:
    message: str
    interrupted: bool = False  # from outside, so that another attempt may succeed


def attempt(task: Task[T], path: Path) -> T | Failure:
    """What a worker runs. It waits for any worker that a killed set left busy with this task."""
    if not (locks := path.parent / LOCKS).is_dir():
        return Failure(f"A worker does not see {path.parent}. Use a shared file system.")
    try:
        with _ONE_AT_A_TIME, locked(locks / path.name, wait=True), _unbound_ranks():
            return task.perform(path)
    except InputChanged:
        raise
    except (GwbridgeError, OSError) as error:
        if any(name in os.environ for name in _JOB_VARIABLES):
            # At the end of a job the model dies before its worker, and a launcher may report that
            # with any status. So a failure counts only if the worker outlives it.
            time.sleep(_SECONDS_TO_OUTLIVE_A_FAILURE)
        return Failure(str(error), interrupted=isinstance(error, Interrupted))


def _unbound_ranks() -> AbstractContextManager[None]:
    """The user's own variables win, and so does an option such as `mpirun --bind-to core`."""
    return temporary_environment({**_UNBOUND_RANKS, **os.environ})
