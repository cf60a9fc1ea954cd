"""From a target to the best values, their posterior, and the files that show them."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from gwbridge.calibrate import plots, surrogate_plots
from gwbridge.calibrate.evidence import Goal, Simulate
from gwbridge.calibrate.history_matching import (
    CAUTION,
    Matching,
    as_one_wave,
    is_out_of_reach,
    match_history,
)
from gwbridge.calibrate.kalman import Inversion, invert
from gwbridge.calibrate.plan import HISTORY_MATCHING, Plan, make_plan
from gwbridge.calibrate.posterior import Likelihood, Posterior
from gwbridge.calibrate.result import Calibration
from gwbridge.calibrate.result_files import check_result_files, write_result_files
from gwbridge.calibrate.space import DEFAULT_RANGES, Ranges, Space
from gwbridge.calibrate.surrogate import Surrogate
from gwbridge.calibrate.surrogate_check import SurrogateCheck, check_surrogate
from gwbridge.calibrate.target import OBSERVED, Target, goal_of
from gwbridge.calibrate.trials import Ledger, Trial
from gwbridge.errors import import_extra
from gwbridge.files import PathLike
from gwbridge.progress import stderr
from gwbridge.sets.cluster import Cluster
from gwbridge.sets.folder import claim
from gwbridge.sets.inputs import checked_checksums
from gwbridge.sets.integrations import Integration, model_files, warn_of_doubts
from gwbridge.sets.pool import Pool

if TYPE_CHECKING:
    from matplotlib.figure import Figure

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
    accept_executable: bool = False,
    show_progress: bool = True,
) -> Calibration:
    """Tune parameters of `cg_drag_nml` until the model's QBO meets a target.

    The same call resumes after an interruption, and one with more `waves` goes further.

    Args:
        out: A new or empty folder, or this calibration's own.
        method: `"history-matching"`, or `"eki"` for ensemble Kalman inversion.
        target: The period and amplitude to aim for. By default, the radiosondes' at 10 hPa.
        parameters: Each parameter's lowest and highest value, in the namelist's units. By default
            `cwtropics` from 5 to 80 m/s and `Bt_eq` from 0.001 to 0.007 Pa.
        model: The run that is repeated with other values. By default, 22 years of the column model.
        waves: The greatest number of waves. By default 6, or 5 for `"eki"`.
        wave_size: The runs in each wave. For n parameters the default is 5n, or 2n + 1 for `"eki"`.
        design: How history matching places its runs: `"random"` (the default) or `"informative"`.
        seed: Seeds the choice of parameter values, and the column model's weather.
        analysis: Options of `qbo.measure` for the runs. Here `spin_up` is `"2y"` by default.
        cluster: Where the runs take place. By default, on this machine's cores.
        accept_executable: Go on although another executable made the earlier runs, as after a
            rebuild.
        show_progress: Print the progress and any warnings on standard error.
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
    with claim(out, "calibration") as folder:
        with Pool(folder, cluster, max(plan.sizes), show_progress) as pool:
            ledger = Ledger(pool, plan.problem(), plan.space, plan.task_for)
            check_result_files(folder.path, plan)
            files, has_results = model_files(plan.model), ledger.has_results
            folder.note_beginnings(
                checked_checksums(folder, "runs", files, accept_executable, has_results=has_results)
            )
            course = follow_method(plan, ledger.simulate)
        if show_progress:
            stderr.print("Sampling the posterior, checking the surrogate and drawing the plots")
        result, figures = _concluded(plan, course, tuple(ledger.trials))
        return replace(result, files=write_result_files(folder.path, plan, result, figures))


def follow_method(plan: Plan, simulate: Simulate) -> Matching | Inversion:
    goal, dimensions = goal_of(plan.target), len(plan.space.names)
    random = np.random.default_rng(plan.seed)
    if plan.design:
        return match_history(simulate, goal, dimensions, plan.sizes, plan.design, random)
    return invert(simulate, goal, dimensions, plan.sizes[0], len(plan.sizes), random)


def _concluded(
    plan: Plan, course: Matching | Inversion, trials: tuple[Trial, ...]
) -> tuple[Calibration, dict[str, "Figure"]]:
    space, goal, evidence = plan.space, goal_of(plan.target), course.evidence
    result = Calibration(plan.method, "too_few_qbos", plan.target, space.ranges, trials)
    result = replace(result, warnings=tuple(_about_runs(trials)))
    if isinstance(course, Matching):
        result = replace(result, ruled_out_by_wave=[1 - share for share in course.remaining])
        figures = {"waves": plots.waves_figure(space, course)}
    else:
        means = [space.settings(members.mean(axis=0)) for members in course.ensembles]
        result = replace(result, ensemble_means=means)
        figures = {"ensemble": plots.ensemble_figure(space, course, plan.target)}
    if not Surrogate.can_fit(evidence):
        return result, figures

    random, likelihood = np.random.default_rng(plan.seed), Likelihood(evidence, goal)
    mode, posterior = likelihood.mode(random), likelihood.sample(random)
    status = _status(goal, course, likelihood.surrogate, mode, random)
    best = likelihood.nearest(random) if status == "unreachable" else mode
    warnings = (*result.warnings, *_about_fit(space, mode, posterior.effective_samples))
    result = replace(result, status=status, warnings=warnings)
    result = _with_posterior(result, plan, likelihood, best, posterior)
    assert result.samples is not None
    figures["posterior"] = plots.posterior_figure(space, result.samples, space.settings(best))

    # What is shown and checked is the surrogate that the method's result rests on.
    if isinstance(course, Matching):
        wave, surrogate = course.waves[-1], course.waves[-1].surrogates[-1]
        check = check_surrogate(evidence, white_noise=False, caution=CAUTION)
    else:
        wave, surrogate = as_one_wave(evidence, goal), likelihood.surrogate
        check = check_surrogate(evidence, white_noise=True)
    figures["surrogate"] = surrogate_plots.surrogate_figure(space, surrogate, evidence, goal, best)
    figures["implausibility"] = surrogate_plots.implausibility_figure(space, wave, best)
    if check:
        result = replace(result, surrogate_check=check.summary([trial.name for trial in trials]))
        figures["surrogate_check"] = surrogate_plots.check_figure(check)
    return replace(result, warnings=(*result.warnings, *_about_surrogate(check))), figures


def _status(
    goal: Goal,
    course: Matching | Inversion,
    surrogate: Surrogate,
    mode: np.ndarray,
    random: np.random.Generator,
) -> str:
    (means,), (variances,) = surrogate.predict(mode[None])
    # A surrogate that knows nothing would find any target plausible.
    run_doubt = np.maximum(goal.errors**2, surrogate.run_variances)
    is_known = np.all(variances <= _MOST_DOUBT**2 * run_doubt)
    if goal.misfit(means, variances) <= goal.threshold and is_known:
        return "met"
    is_empty = isinstance(course, Matching) and course.is_empty
    if is_empty or is_out_of_reach(course.evidence, goal, random):
        return "unreachable"
    return "not_met"


def _with_posterior(
    result: Calibration, plan: Plan, likelihood: Likelihood, best: np.ndarray, posterior: Posterior
) -> Calibration:
    space, goal = plan.space, goal_of(plan.target)
    (means,), (variances,) = likelihood.surrogate.predict(best[None])
    samples = space.values(posterior.samples)
    return replace(
        result,
        best=space.settings(best),
        predicted={
            "period_months": float(means[0]),
            "period_sd": float(np.sqrt(variances[0])),
            "amplitude_ms": float(means[1]),
            "amplitude_sd": float(np.sqrt(variances[1])),
            "misfit": float(goal.misfit(means, variances)),
        },
        posterior=dict(zip(space.names, map(_summary, samples.T), strict=True)),
        samples=samples,
        effective_samples=round(posterior.effective_samples),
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


def _about_fit(space: Space, mode: np.ndarray, effective_samples: float) -> Iterator[str]:
    for name, place in zip(space.names, mode, strict=True):
        if min(place, 1 - place) < _NEAR_AN_END:
            yield f"The posterior peaks at an end of the range of {name}. Try a wider one."
    if not effective_samples >= _FEW_SAMPLES:
        yield "The sampler mixed badly, so the posterior is rough. Tune fewer parameters."


def _about_surrogate(check: SurrogateCheck | None) -> Iterator[str]:
    if check is None:
        yield "Too few runs had a QBO to check the surrogate on withheld ones. Run more waves."
    elif doubts := " ".join(check.doubts()):
        yield f"{doubts} Run more waves, or narrow the ranges, before you rely on the result."
