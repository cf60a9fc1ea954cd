"""The methods on models whose answers are known."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from scipy.stats import qmc

from gwbridge.calibrate.evidence import Evidence, Goal
from gwbridge.calibrate.history_matching import is_out_of_reach, match_history
from gwbridge.calibrate.kalman import invert, kalman_step
from gwbridge.calibrate.posterior import Likelihood, effective_samples
from gwbridge.calibrate.space import Space, maximin_hypercube
from gwbridge.calibrate.surrogate_check import check_surrogate

A = np.array([[20.0, 5.0], [-8.0, 30.0]])
TRUTH = np.array([0.45, 0.6])
GOAL = Goal(A @ TRUTH, np.array([0.5, 0.8]))
COVARIANCE = np.linalg.inv(A.T @ np.diag(GOAL.errors**-2) @ A)  # of the posterior, on a flat prior


def model(function=lambda points: points @ A.T, lacks_qbo=lambda points: points[:, 0] < 0):
    def simulate(points):
        no_qbo = lacks_qbo(points)
        figures = np.where(no_qbo[:, None], np.nan, function(points))
        return Evidence(points, figures, 0 * figures + 0.02, no_qbo)

    return simulate


@pytest.fixture
def random():
    return np.random.default_rng(0)


def test_two_figures_are_implausible_beyond_9_21():
    assert GOAL.threshold == pytest.approx(9.21, abs=0.005)


def test_a_kalman_step_gives_the_mean_of_the_linear_gaussian_posterior(random):
    prior_mean, prior_sd = np.array([0.4, 0.65]), np.array([0.03, 0.02])
    draws = random.normal(size=(6, 2))
    draws -= draws.mean(axis=0)
    whitened = draws @ np.linalg.inv(np.linalg.cholesky(np.cov(draws.T))).T
    members = prior_mean + prior_sd * whitened  # with exactly the prior's moments
    precision = np.linalg.inv(COVARIANCE) + np.diag(prior_sd**-2)
    expected = np.linalg.solve(
        precision, A.T @ (GOAL.figures / GOAL.errors**2) + prior_mean / prior_sd**2
    )
    after = kalman_step(members, members @ A.T, GOAL.figures, np.diag(GOAL.errors**2))
    np.testing.assert_allclose(after.mean(axis=0), expected, rtol=1e-10)


def test_inversion_and_sampling_meet_the_linear_gaussian_answer(random):
    inversion = invert(model(), GOAL, 2, size=5, iterations=5, random=random)
    sd = np.sqrt(np.diag(COVARIANCE))
    assert np.all(np.abs(inversion.mean - TRUTH) < 0.05 * sd)

    likelihood = Likelihood(inversion.evidence, GOAL)
    samples = likelihood.sample(random).samples
    assert np.all(np.abs(likelihood.mode(random) - TRUTH) < 0.05 * sd)
    assert np.all(np.abs(samples.mean(axis=0) - TRUTH) < 0.06 * sd)
    assert np.all(np.abs(np.cov(samples.T) - COVARIANCE) < 0.06 * np.outer(sd, sd))


@pytest.mark.parametrize("seed", range(4))
def test_an_ensemble_finds_a_curved_models_answer_though_members_lose_the_qbo(seed):
    def curved(points):
        return np.sqrt(points * TRUTH) @ A.T

    simulate = model(curved, lambda points: points[:, 1] < 0.4)
    inversion = invert(simulate, GOAL, 2, 5, 6, np.random.default_rng(seed))
    assert inversion.evidence.no_qbo.any()
    assert GOAL.misfit(curved(inversion.mean)) < 1


@pytest.mark.parametrize("design", ["random", "informative"])
def test_history_matching_closes_in_on_the_analytic_ellipse(design, random):
    matching = match_history(model(), GOAL, 2, [10] * 8, design, random)
    area = np.pi * 9.21 * np.sqrt(np.linalg.det(COVARIANCE))
    assert matching.remaining[-1] == pytest.approx(area, rel=0.1)
    assert matching.waves[-1].keeps(TRUTH[None]).all()
    assert len(matching.waves) < 8  # it settled
    assert matching.waves[0].keeps(matching.evidence.points[10:]).all()


def test_space_without_a_qbo_is_ruled_out_though_its_figures_would_fit(random):
    goal = Goal(np.array([10.0, 10.0]), np.array([0.3, 0.3]))
    simulate = model(lambda points: 20 * points[:, [0, 0]], lambda points: points[:, 1] < 0.5)
    wave = match_history(simulate, goal, 2, [10] * 3, "random", random).waves[-1]
    assert wave.keeps(np.array([[0.5, 0.1], [0.5, 0.8]])).tolist() == [False, True]


def test_the_mapped_implausibility_passes_the_cutoff_where_space_is_ruled_out(random):
    wave = match_history(model(), GOAL, 2, [10] * 3, "random", random).waves[-1]
    points = TRUTH + random.normal(0, 0.06, (500, 2))
    kept = wave.keeps(points)
    assert 50 < kept.sum() < 450
    np.testing.assert_array_equal(wave.squared_implausibility(points) <= 9.2103, kept)


def noisy_runs(random, function, noise=0.3, stated=0.3):
    points = maximin_hypercube(40, 2, random)
    figures = function(points) + random.normal(0, noise, (40, 2))
    return Evidence(points, figures, np.full((40, 2), stated), np.zeros(40, bool))


def test_a_surrogate_of_a_smooth_model_errs_on_withheld_runs_by_their_noise(random):
    check = check_surrogate(noisy_runs(random, lambda points: points @ A.T), white_noise=False)
    summary = check.summary(range(40))
    assert summary["trusted"]
    for figure in (summary["period"], summary["amplitude"]):
        assert 0.24 < figure["rmse"] < 0.5
        assert figure["rms_standardised_error"] == pytest.approx(1, abs=0.3)


def test_a_surrogate_that_only_memorises_its_runs_is_not_trusted(random):
    rough = noisy_runs(random, lambda points: 5 * np.sin(200 * points), noise=0, stated=0.01)
    doubts = " ".join(check_surrogate(rough, white_noise=False).doubts())
    assert "shows no skill" in doubts


def test_a_surrogate_of_runs_that_understate_their_errors_is_not_trusted(random):
    runs = noisy_runs(random, lambda points: points @ A.T, noise=0.3, stated=0.05)
    assert "too sure" in " ".join(check_surrogate(runs, white_noise=False).doubts())
    assert check_surrogate(runs[np.arange(4)], white_noise=False) is None


def test_walkers_that_never_move_count_for_no_samples(random):
    chain = random.normal(size=(200, 8, 2))
    chain[:, :3] = chain[0, :3]
    assert effective_samples(chain) == 200 * 5 / 10  # the chain is thinned by 10
    assert effective_samples(chain[:, :3]) == 0


def test_a_target_out_of_reach_leaves_no_space(random):
    far = Goal(GOAL.figures + 100, GOAL.errors)
    assert match_history(model(), far, 2, [10] * 6, "random", random).is_empty
    ensembles = invert(model(), far, 2, 5, 5, random).evidence
    assert is_out_of_reach(ensembles, far, random)
    assert not is_out_of_reach(ensembles, GOAL, random)


def test_a_space_too_small_for_the_even_points_is_not_called_empty(random):
    def exact(points):
        return Evidence(points, points @ A.T, 0 * points, np.zeros(len(points), bool))

    matching = match_history(
        exact, Goal(GOAL.figures, GOAL.errors / 500), 2, [10] * 4, "random", random
    )
    assert matching.remaining[-1] == 0
    assert not matching.is_empty


def test_the_first_wave_is_a_latin_hypercube_with_its_points_far_apart(random):
    points = maximin_hypercube(10, 2, random)
    assert np.all(np.arange(10) == np.sort((10 * points).astype(int), axis=0).T)
    plain = [pdist(qmc.LatinHypercube(2, seed=seed).random(10)).min() for seed in range(100)]
    assert pdist(points).min() > np.quantile(plain, 0.95)


def test_a_whole_number_key_gives_each_value_an_equal_share():
    space = Space({"nk": (1, 3)})
    values = [space.settings(np.array([place]))["nk"] for place in (0, 0.33, 0.34, 0.66, 0.67, 1)]
    assert values == [1, 1, 2, 2, 3, 3]
    assert all(isinstance(value, int) for value in values)


def test_the_values_nearest_a_goal_out_of_reach_are_by_the_nearest_run(random):
    """Four runs of the small MiMA, which all fall short of the observed QBO."""
    points = np.array([[0.30, 0.87], [0.63, 0.06], [0.12, 0.32], [0.76, 0.58]])
    figures = np.array([[19.9, 19.1], [23.8, 18.2], [22.7, 17.4], [20.0, 18.8]])
    evidence = Evidence(points, figures, 0 * figures + 0.3, np.zeros(4, bool))
    observed = Goal(np.array([27.92, 22.90]), np.array([0.86, 0.52]))
    likelihood = Likelihood(evidence, observed)
    # The second run is 10.2 standard errors away, and the others are more than 11.8.
    assert np.linalg.norm(likelihood.nearest(random) - points[1]) < 0.2
