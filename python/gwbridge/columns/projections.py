"""The random-projection check of made columns (Meyer, Nagler and Hogan 2021)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PROJECTIONS = 100
_QUANTILES = (0.01, 0.1, 0.5, 0.9, 0.99)
_MARGIN = 0.3  # standard deviations: a near-perfect match should not fill its panel


@dataclass(frozen=True)
class Projections:
    """Statistics of the real and of the made columns along the same random directions."""

    real: Mapping[str, np.ndarray]
    made: Mapping[str, np.ndarray]

    def mismatch(self) -> dict[str, float]:
        """Each statistic's mean difference, in units of the real projection's sd or variance."""
        variance = self.real["variance"]
        return {
            name: float(
                np.mean(
                    abs(self.made[name] - real) / variance ** (1 if name == "variance" else 0.5)
                )
            )
            for name, real in self.real.items()
        }

    def draw(self, title: str) -> "Figure":
        from matplotlib.figure import Figure

        figure = Figure(figsize=(12, 6.4), layout="constrained")
        figure.suptitle(title)
        for place, (name, mismatch) in enumerate(self.mismatch().items(), start=1):
            axes = figure.add_subplot(2, 4, place)
            axes.scatter(self.real[name], self.made[name], s=10)
            both = np.concatenate([self.real[name], self.made[name]])
            limits = (both.min() - _MARGIN, both.max() + _MARGIN)
            axes.plot(limits, limits, color="0.5", linewidth=0.8)
            axes.set(xlabel="real", ylabel="made", xlim=limits, ylim=limits)
            axes.set_title(f"{name} (mismatch {mismatch:.3f})", fontsize="medium")
            axes.locator_params(nbins=5)
        return figure


def project(real: np.ndarray, made: np.ndarray, random: np.random.Generator) -> Projections:
    """Compare two sets (columns, variables), each variable in units of its real sd."""
    directions = random.standard_normal((real.shape[1], PROJECTIONS))
    directions /= np.linalg.norm(directions, axis=0) * real.std(axis=0)[:, None]

    def statistics(data: np.ndarray) -> dict[str, np.ndarray]:
        along = data @ directions
        quantiles = {f"{100 * q:g} % quantile": np.quantile(along, q, axis=0) for q in _QUANTILES}
        return {"mean": along.mean(axis=0), "variance": along.var(axis=0), **quantiles}

    # The data are centred, or each statistic would mostly show the mean temperature.
    centre = real.mean(axis=0)
    return Projections(statistics(real - centre), statistics(made - centre))
