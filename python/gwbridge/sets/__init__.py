"""Many integrations on Dask, and experiments. See docs/sets.md and docs/experiments.md."""

from gwbridge.sets.cluster import Cluster
from gwbridge.sets.experiment import ExperimentResult, run_experiment
from gwbridge.sets.integrations import Integration, SetResult, run_set

__all__ = ["Cluster", "ExperimentResult", "Integration", "SetResult", "run_experiment", "run_set"]
