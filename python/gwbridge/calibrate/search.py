"""Finding the low ground of a cheap function on the unit cube."""

from collections.abc import Callable

import numpy as np

_KEPT = 100
_OFFSPRING = 20
_ROUNDS = 12


def lowest_points(
    cost: Callable[[np.ndarray], np.ndarray], starts: np.ndarray, random: np.random.Generator
) -> np.ndarray:
    """The points tried on the way down from the best of `starts`, lowest first.

    Each round scatters new points round the best so far, as widely as those lie apart. So it finds
    regions too small to hold any of the starts.
    """
    points, costs = starts, cost(starts)
    for _ in range(_ROUNDS):
        best = points[np.argsort(costs)[:_KEPT]].repeat(_OFFSPRING, axis=0)
        steps = best[random.permutation(len(best))] - best[random.permutation(len(best))]
        steps = steps * random.random((len(best), 1)) + random.normal(0, 1e-5, best.shape)
        tried = (best + steps)[((best + steps >= 0) & (best + steps <= 1)).all(axis=1)]
        points, costs = np.concatenate([points, tried]), np.concatenate([costs, cost(tried)])
    return points[np.argsort(costs)]
