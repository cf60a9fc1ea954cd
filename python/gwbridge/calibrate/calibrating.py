"""From a target to the best settings, their posterior, and the files that show them."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gwbridge.calibrate import plots
from gwbridge.calibrate.evidence import Simulate
from gwbridge.calibrate.history_matching import Matching, is_out_of_reach, match_history
from gwbridge.calibrate.kalman import Inversion, invert
from gwbridge.calibrate.plan import HISTORY_MATCHING, Plan, make_plan
from gwbridge.calibrate.posterior import Likelihood
from gwbridge.calibrate.result import Calibration
from gwbridge.calibrate.space import DEFAULT_RANGES, Ranges, Space
from gwbridge.calibrate.surrogate import Surrogate
from gwbridge.calibrate.target import OBSERVED, Target, goal_of
from gwbridge.calibrate.trials import Ledger, Trial, changes_for
from gwbridge.coupling.run_setup import Setup
from gwbridge.errors import import_extra
from gwbridge.figures import save_figure
from gwbridge.files import PathLike, replacing, write_whole
from gwbridge.progress import stderr
from gwbridge.sets.cluster import Cluster
from gwbridge.sets.integrations import Integration, warn_of_doubts
from gwbridge.sets.pool import Pool

_FILES = {
    "namelist": "best.nml",
    "waves": "waves.png",
    "ensemble": "ensemble.png",
    "posterior": "posterior.png",
    "samples": "posterior.csv",
}
_NEAR_AN_END = 0.02  # of a range
_FEW_SAMPLES = 200
_MOST_DOUBT = 3.0  # the surrogate's sd, in the target's errors, up to which a prediction counts


def calibrate(
    out: PathLike,
    method: str = HISTORY_MATCHING,
    *,
    target: Target = OBSERVED,
    parameters: Ranges = DEFAULT_RANGES,
    model: Integration | None = None,
    waves: int | None = None,
    wave_size: int | None = None,
    design: str | None = None,
    seed: int = 0,
    analysis: Mapping[str, Any] | None = None,
    cluster: Cluster | None = None,
    show_progress: bool = True,
) -> Calibration:
    """Tune keys of `cg_drag_nml`, each within its range, in the folder `out`.

    `analysis` holds the options of `qbo.measure` for the runs. The same call resumes after a kill,
    and one with more `waves` goes further.
    """
    plan = make_plan(
        method,
        target,
        Space(parameters),
        model or Integration(),
        analysis or {},
        waves=waves,
        wave_size=wave_size,
        design=design,
        seed=seed,
    )
    for library in ("sklearn", "emcee"):
        import_extra(library, "sets")
    if show_progress:
        warn_of_doubts([plan.model])
    with Pool(out, cluster, max(plan.sizes), show_progress) as pool:
        ledger = Ledger(pool, plan.problem(), plan.space, plan.task_for)
        course = follow_method(plan, ledger.simulate)
        pool.dismiss_workers()
        if show_progress:
            stderr.print("Sampling the posterior and drawing the plots")
        result = _concluded(plan, course, tuple(ledger.trials))
        return replace(result, files=_write_files(pool.folder, plan, course, result))


def follow_method(plan: Plan, simulate: Simulate) -> Matching | Inversion:
    goal, dimensions = goal_of(plan.target), len(plan.space.names)
    random = np.random.default_rng(plan.seed)
    if plan.design:
        return match_history(simulate, goal, dimensions, plan.sizes, plan.design, random)
    return invert(simulate, goal, dimensions, plan.sizes[0], len(plan.sizes), random)


def _concluded(plan: Plan, course: Matching | Inversion, trials: tuple[Trial, ...]) -> Calibration:
    space, goal = plan.space, goal_of(plan.target)
    result = Calibration(plan.method, "too_few_qbos", plan.target, space.ranges, trials)
    if isinstance(course, Matching):
        result = replace(result, ruled_out_by_wave=[1 - share for share in course.remaining])
    else:
        means = [space.settings(members.mean(axis=0)) for members in course.ensembles]
        result = replace(result, ensemble_means=means)
    if not Surrogate.can_fit(course.evidence):
        return replace(result, warnings=tuple(_about_runs(trials)))

    random, likelihood = np.random.default_rng(plan.seed), Likelihood(course.evidence, goal)
    best, posterior = likelihood.mode(random), likelihood.sample(random)
    (means,), (variances,) = likelihood.surrogate.predict(best[None])
    misfit = float(goal.misfit(means, variances))
    # A surrogate that knows nothing would find any target plausible.
    run_doubt = np.maximum(goal.errors**2, likelihood.surrogate.run_variances)
    is_known = bool(np.all(variances <= _MOST_DOUBT**2 * run_doubt))
    status = "met" if misfit <= goal.threshold and is_known else "not_met"
    is_empty = isinstance(course, Matching) and course.is_empty
    if status != "met" and (is_empty or is_out_of_reach(course.evidence, goal, random)):
        status = "unreachable"
    samples = space.values(posterior.samples)
    return replace(
        result,
        status=status,
        best=space.settings(best),
        predicted={
            "period_months": float(means[0]),
            "period_sd": float(np.sqrt(variances[0])),
            "amplitude_ms": float(means[1]),
            "amplitude_sd": float(np.sqrt(variances[1])),
            "misfit": misfit,
        },
        posterior=dict(zip(space.names, map(_summary, samples.T), strict=True)),
        samples=samples,
        effective_samples=round(posterior.effective_samples),
        warnings=(*_about_runs(trials), *_about_fit(space, best, posterior.effective_samples)),
    )


def _summary(values: np.ndarray) -> dict[str, float]:
    low, median, high = np.quantile(values, [0.025, 0.5, 0.975]).tolist()
    mean, sd = float(values.mean()), float(values.std())
    return {"mean": mean, "sd": sd, "median": median, "low": low, "high": high}


def _about_runs(trials: tuple[Trial, ...]) -> Iterator[str]:
    for status, what in (("failed", "failed"), ("too_short", "held too few cycles to measure")):
        if found := [trial for trial in trials if trial.status == status]:
            yield (
                f"{len(found)} of {len(trials)} runs {what}, and were left out. "
                f"The first is {found[0].name}: {found[0].reason}"
            )


def _about_fit(space: Space, best: np.ndarray, effective_samples: float) -> Iterator[str]:
    for name, place in zip(space.names, best, strict=True):
        if min(place, 1 - place) < _NEAR_AN_END:
            yield f"The best {name} is at an end of its range. A wider range may do better."
    if not effective_samples >= _FEW_SAMPLES:
        yield "The sampler mixed badly, so the posterior is rough. Tune fewer keys at once."


def _write_files(
    folder: Path, plan: Plan, course: Matching | Inversion, result: Calibration
) -> dict[str, Path]:
    paths = {name: folder / file for name, file in _FILES.items()}
    if isinstance(course, Matching):
        written = ["waves"]
        save_figure(plots.waves_figure(plan.space, course), paths["waves"])
    else:
        written = ["ensemble"]
        save_figure(plots.ensemble_figure(plan.space, course, plan.target), paths["ensemble"])
    if result.best is not None and result.samples is not None:
        written += ["posterior", "samples", "namelist"]
        figure = plots.posterior_figure(plan.space, result.samples, result.best)
        save_figure(figure, paths["posterior"])
        with replacing(paths["samples"]) as scratch:
            header = ",".join(plan.space.names)
            np.savetxt(scratch, result.samples, "%.6g", ",", header=header, comments="")
        changes = {**plan.model.set, **changes_for(result.best)}
        namelist = Setup.read(plan.model.template, None, changes).model.namelist
        write_whole(paths["namelist"], namelist.content())
    return {name: paths[name] for name in written}
