"""Calibrate, emulate, sample: the posterior under a uniform prior, from all the runs made."""

from dataclasses import dataclass

import numpy as np

from gwbridge.calibrate.evidence import Evidence, Goal
from gwbridge.calibrate.search import lowest_points
from gwbridge.calibrate.space import even_points
from gwbridge.calibrate.surrogate import Surrogate, lacks_qbo
from gwbridge.errors import import_extra

_WALKERS = 128  # many and short, since a call to the surrogate costs more than its points do
_STEPS_A_KEY = 200
_THINNING = 10


@dataclass(frozen=True)
class Posterior:
    samples: np.ndarray  # in the unit cube
    effective_samples: float


def effective_samples(chain: np.ndarray) -> float:
    """The independent samples in a chain on (step, walker, parameter), once it is thinned.

    A walker that never moved counts for none. Its autocorrelation would be 0 / 0.
    """
    moving = chain[:, (np.ptp(chain, axis=0) > 0).all(axis=1)]
    if not moving.size:
        return 0.0
    steps = import_extra("emcee", "sets").autocorr.integrated_time(moving, tol=0).max()
    if not np.isfinite(steps):
        return 0.0
    return float(moving.shape[0] * moving.shape[1] / max(steps, _THINNING))


class Likelihood:
    """N(z; f, S_obs + S_gp) with the surrogate's f, and zero where there is no QBO."""

    def __init__(self, evidence: Evidence, goal: Goal) -> None:
        self.surrogate = Surrogate(evidence, white_noise=True)
        self._evidence, self._goal = evidence, goal

    def cost(self, points: np.ndarray) -> np.ndarray:
        """Minus the logarithm, up to a constant. It is infinite outside the unit cube."""
        means, variances = self.surrogate.predict(points)
        width = np.log(self._goal.errors**2 + variances).sum(axis=1)
        return self._where_allowed(points, (self._goal.misfit(means, variances) + width) / 2)

    def mode(self, random: np.random.Generator) -> np.ndarray:
        return lowest_points(self.cost, self._starts(), random)[0]

    def nearest(self, random: np.random.Generator) -> np.ndarray:
        """The point whose predicted figures are nearest the goal.

        For a goal out of reach, the mode is merely where the surrogate is least certain.
        """

        def distance(points: np.ndarray) -> np.ndarray:
            means, _ = self.surrogate.predict(points)
            return self._where_allowed(points, self._goal.misfit(means))

        return lowest_points(distance, self._starts(), random)[0]

    def sample(self, random: np.random.Generator) -> Posterior:
        emcee = import_extra("emcee", "sets")
        starts = self._starts()
        dimensions = starts.shape[1]
        # Walkers start on a draw by weight without replacement, so each mode gets its share.
        drawn = np.argsort(self.cost(starts) - random.gumbel(size=len(starts)))[:_WALKERS]
        sampler = emcee.EnsembleSampler(
            _WALKERS,
            dimensions,
            lambda points: -self.cost(points),
            moves=[(emcee.moves.DEMove(), 0.9), (emcee.moves.DEMove(gamma0=1.0), 0.1)],
            vectorize=True,
        )
        seeded = np.random.RandomState(random.integers(2**32)).get_state()
        steps = _STEPS_A_KEY * max(dimensions, 2)
        sampler.run_mcmc(emcee.State(starts[drawn], random_state=seeded), steps)
        chain = sampler.get_chain(discard=steps // 4)
        return Posterior(chain[::_THINNING].reshape(-1, dimensions), effective_samples(chain))

    def _where_allowed(self, points: np.ndarray, costs: np.ndarray) -> np.ndarray:
        outside = ((points < 0) | (points > 1)).any(axis=1) | lacks_qbo(points, self._evidence)
        return np.where(outside, np.inf, costs)

    def _starts(self) -> np.ndarray:
        runs = self._evidence.points[self._evidence.measured]
        return np.concatenate([even_points(runs.shape[1]), runs])
