"""Workers as jobs of SLURM or PBS, through dask-jobqueue."""

import shlex
import shutil
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

from gwbridge.errors import GwbridgeError, import_extra
from gwbridge.sets.cluster import LOOPBACK, NO_DASHBOARD, Cluster

# A long run outlives several jobs, and Dask counts each job's end against it.
_JOBS_A_RUN_MAY_LOSE = 20


def job_script(cluster: Cluster) -> str:
    if not cluster.batch:
        raise GwbridgeError("Only batch jobs have a script. Set batch to 'slurm' or 'pbs'.")
    job = _job_class(cluster)("tcp://SCHEDULER:PORT", name="NAME", **_job_options(cluster))
    return job.job_script()


class Jobs(ExitStack):
    """A scheduler in this process, and jobs of one worker each, which are cancelled on leaving."""

    def __init__(self, cluster: Cluster, logs: Path, most_workers: int) -> None:
        super().__init__()
        self._cluster, self._logs = cluster, logs
        self._count = min(cluster.workers or 1, most_workers)
        self._refusals: list[str] = []

    def __enter__(self) -> Self:
        options, job_class = _job_options(self._cluster), self._reporting_job_class()
        self._logs.mkdir(exist_ok=True)
        try:
            self.dask_cluster = import_extra("dask_jobqueue", "sets").JobQueueCluster(
                job_cls=job_class,
                scheduler_options={**NO_DASHBOARD, "allowed_failures": _JOBS_A_RUN_MAY_LOSE},
                silence_logs="critical",
                **options,
            )
        except (ValueError, RuntimeError) as error:
            raise GwbridgeError(f"Cannot start the scheduler: {error}") from error
        self.callback(self.dask_cluster.close)
        self.dask_cluster.scale(jobs=self._count)
        return self

    def upkeep(self) -> None:
        """Replace the jobs whose workers have gone, as at the end of their wall time."""
        if self._refusals:
            raise GwbridgeError(f"A job was refused: {self._refusals[0]}")
        self.dask_cluster.scale(jobs=self._count)

    def _reporting_job_class(self) -> type:
        base: Any = _job_class(self._cluster)
        if not shutil.which(base.submit_command):
            raise GwbridgeError(
                f"{base.submit_command} is not on the PATH. Run this where jobs can be submitted."
            )
        refusals, running = self._refusals, import_extra("distributed", "sets").Status.running

        class Job(base):
            # Both systems write a job's log where it was submitted. So the folder's path stays out
            # of the directives, where dask-jobqueue would put it unquoted.
            submit_command = shlex.join(
                ["sh", "-c", f'cd "$0" && exec {base.submit_command} "$1"', str(self._logs)]
            )

            async def start(self) -> None:
                try:
                    await super().start()
                except (RuntimeError, ValueError) as error:  # or else Dask would wait for ever
                    refusals.append(str(error).rpartition("stderr:")[2].strip())
                    self.status = running  # Dask closes only what has started

        return Job


def _job_class(cluster: Cluster) -> Any:
    jobqueue = import_extra("dask_jobqueue", "sets")
    return (jobqueue.SLURMCluster if cluster.batch == "slurm" else jobqueue.PBSCluster).job_cls


def _job_options(cluster: Cluster) -> dict[str, Any]:
    """dask-jobqueue joins the worker's command with blanks, so every path is quoted here."""
    try:
        memory = import_extra("dask.utils", "sets").parse_bytes(cluster.memory)
    except ValueError:
        memory = 0
    if memory < 2**20:
        raise GwbridgeError(f"memory is {cluster.memory!r}. Give it with its unit, like '4 GB'.")
    options: dict[str, Any] = {
        "job_name": "gwbridge",
        "cores": 1,  # one run at a time; the model's cores are booked below
        "processes": 1,
        "nanny": False,
        "memory": memory,
        "interface": cluster.interface,
        "walltime": cluster.walltime,
        "queue": cluster.queue,
        "account": cluster.account,
        "python": shlex.quote(cluster.python or sys.executable),
        "local_directory": cluster.local_directory and shlex.quote(cluster.local_directory),
        "worker_extra_args": ["--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"],
        "job_script_prologue": ["export OMP_NUM_THREADS=1", *cluster.prologue],
        "job_extra_directives": list(cluster.directives),
        "job_directives_skip": list(cluster.skip_directives),
    }
    if cluster.cores > 1 and cluster.batch == "slurm":
        # Tasks, not CPUs of one task, are what srun and mpirun place ranks on.
        options["job_directives_skip"].append("#SBATCH -n 1")
        options["job_extra_directives"].insert(0, f"-n {cluster.cores}")
    elif cluster.cores > 1:
        cores, megabytes = cluster.cores, -(-memory // 2**20)
        options["resource_spec"] = f"select=1:ncpus={cores}:mpiprocs={cores}:mem={megabytes}MB"
    return options
