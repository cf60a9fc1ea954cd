"""Equal-width bins, for rebalancing and for the bias table."""

import numpy as np

_LEAST_RELATIVE_WIDTH = 1e-6  # keeps neighbouring edges apart in float32


def equal_edges(least: float, greatest: float, bins: int) -> np.ndarray:
    """In float32, as the bridge compares them."""
    least_span = bins * _LEAST_RELATIVE_WIDTH * (max(abs(least), abs(greatest)) or 1.0)
    return np.linspace(least, max(greatest, least + least_span), bins + 1).astype(np.float32)


def bin_index(edges: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The first and the last bin extend without end."""
    return np.searchsorted(edges[1:-1], values.astype(np.float32), side="right")
