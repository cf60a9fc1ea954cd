"""Copulas, which join variables without regard to each one's own distribution."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import rankdata

from gwbridge.errors import import_extra

COPULAS = ("gaussian", "parametric-vine", "nonparametric-vine")
VINE_COLUMNS = 1000
"""A vine is fitted to at most this many columns, since its pairs cost time for each."""

Transform = Callable[[np.ndarray], np.ndarray]
"""From independent uniform variables (draws, variables) to ones that depend as the data do."""


def fit(kind: str, data: np.ndarray, truncation: int, random: np.random.Generator) -> Transform:
    """The copula of `data` (columns, variables). A vine keeps its first `truncation` trees."""
    if kind == "gaussian":
        return _gaussian(_uniform_ranks(data))
    return _vine(kind, _uniform_ranks(random.permutation(data)[:VINE_COLUMNS]), truncation)


def _uniform_ranks(data: np.ndarray) -> np.ndarray:
    return rankdata(data, axis=0) / (len(data) + 1)


def _gaussian(ranks: np.ndarray) -> Transform:
    # Neighbouring levels make the correlation nearly singular, which Cholesky would refuse.
    variances, axes = np.linalg.eigh(np.corrcoef(ndtri(ranks), rowvar=False))
    root = (axes * np.sqrt(variances.clip(min=0))) @ axes.T
    return lambda uniform: ndtr(ndtri(uniform) @ root)


def _vine(kind: str, ranks: np.ndarray, truncation: int) -> Transform:
    vines = import_extra("pyvinecopulib", "vines")
    # Student's t would take five times as long to fit, and Frank's ten times as long to draw.
    parametric = ("indep", "gaussian", "clayton", "gumbel")
    families, method = (parametric, "itau") if kind == "parametric-vine" else (("tll",), "mle")
    controls = vines.FitControlsVinecop(
        family_set=[getattr(vines.BicopFamily, family) for family in families],
        parametric_method=method,
        trunc_lvl=truncation,
    )
    return vines.Vinecop.from_data(np.asfortranarray(ranks), controls=controls).inverse_rosenblatt
