"""Could a BLAS library run the native engine's layers? Run with OMP_NUM_THREADS=1.

Times the matrix products of small WaveNet alone, and counts the outputs of its widest layer whose
bits depend on how many columns were in the call.
"""

import time
import timeit
from collections.abc import Callable

import numpy as np
import torch

Multiply = Callable[[np.ndarray, np.ndarray], np.ndarray]
LIBRARIES: dict[str, Multiply] = {
    "NumPy's BLAS": np.matmul,
    "torch's BLAS": lambda a, b: (torch.from_numpy(a) @ torch.from_numpy(b)).numpy(),
}
WEIGHT_SHAPES = [(80, 128), (128, 2112), (33, 64, 32), (33, 32, 1)]
random = np.random.default_rng(0)


def normal(*shape: int) -> np.ndarray:
    return random.standard_normal(shape, np.float32)


def microseconds_a_column(multiply: Multiply, columns: int) -> float:
    pairs = [(normal(*s[:-2], 2 * columns, s[-2]), normal(*s)) for s in WEIGHT_SHAPES]
    times = timeit.repeat(
        lambda: [multiply(*pair) for pair in pairs], timer=time.process_time, number=5, repeat=40
    )
    return min(times) / 5 / columns * 1e6


def share_changed_by_blocking(multiply: Multiply) -> float:
    samples, weight = normal(512, 128), normal(128, 2112)
    parts = [multiply(part, weight) for part in np.split(samples, [2, 8, 22, 100])]
    return float(np.mean(np.concatenate(parts) != multiply(samples, weight)))


for name, multiply in LIBRARIES.items():
    times = ", ".join(f"{microseconds_a_column(multiply, n):.0f} at {n}" for n in (1, 16, 256))
    print(f"{name}: us a column {times}; {share_changed_by_blocking(multiply):.1%} changed bits")
