"""The benchmark's tables, its targets and its plot."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from benchmarks.engines.networks import Edd, WaveNet
from matplotlib.figure import Figure

from gwbridge.figures import save_figure

NATIVE, TORCH, PLAIN, ONNX, SCALAR = (
    "native",
    "torch",
    "plain TorchScript",
    "ONNX Runtime",
    "scalar",
)
GROWTH_SIZES = 8192, 81920
_MULTIPLY_ADDS = {"WaveNet": WaveNet.multiply_adds, "EDD": Edd.multiply_adds}


@dataclass
class Row:
    scheme: str
    engine: str
    start_ms: float = 0.0
    microseconds: dict[int, float] = field(default_factory=dict)  # a column, by block size
    megabytes: dict[int, float] = field(default_factory=dict)
    growth: float | None = None  # of the time a column, between the two GROWTH_SIZES


def at_sgemm_rate(scheme: str, gflops: float) -> float:
    """Microseconds for one column's u and v, at two operations a multiply-add."""
    return 4 * _MULTIPLY_ADDS[scheme] / gflops / 1e3


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.1f}"


def markdown(rows: Sequence[Row], gflops: float, route: str) -> str:
    sizes = list(rows[0].microseconds)
    ends = sizes[0], sizes[-1]
    times = _table(
        [
            "Scheme",
            "Engine",
            *(f"{n:,}" for n in sizes),
            "Start, ms",
            *(f"MB at {n:,}" for n in ends),
        ],
        [
            [
                row.scheme,
                row.engine,
                *map(_figure, row.microseconds.values()),
                _figure(row.start_ms),
                *(_figure(row.megabytes[n]) for n in ends),
            ]
            for row in rows
        ],
    )
    targets = _table(["Ratio", "Measured", "Target", "Met"], list(_targets(rows, gflops)))
    return (
        f"Microseconds a column by block size. The sgemm rate is {gflops:.1f} GFLOP/s, and plain "
        f"TorchScript runs through {route}.\n\n{times}\n{targets}"
    )


def _targets(rows: Sequence[Row], gflops: float) -> Iterator[list[str]]:
    """The targets whose two sides were both measured."""
    by_name = {(row.scheme, row.engine): row for row in rows}
    time = {(*name, n): t for name, row in by_name.items() for n, t in row.microseconds.items()}
    sizes = rows[0].microseconds
    time |= {(s, "sgemm", n): at_sgemm_rate(s, gflops) for s in _MULTIPLY_ADDS for n in sizes}

    def line(what: str, ratio: float, bound: float, *, at_most: bool = False) -> list[str]:
        met = ratio <= bound if at_most else ratio >= bound
        return [
            what,
            f"{ratio:.3g}",
            f"{'≤' if at_most else '≥'} {bound:g}",
            "yes" if met else "NO",
        ]

    speed_ups = [
        ("WaveNet", NATIVE, "sgemm", {256: 0.75, 8192: 0.75}),
        ("EDD", NATIVE, "sgemm", {256: 0.65, 8192: 0.65}),
        ("WaveNet", NATIVE, PLAIN, {1: 20, 256: 1.6, 8192: 1.6}),
        ("EDD", NATIVE, PLAIN, {1: 5, 256: 3, 8192: 6}),
        ("WaveNet", TORCH, PLAIN, {8192: 1.2}),
        ("EDD", TORCH, PLAIN, {8192: 2}),
    ]
    for scheme, ours, theirs, bounds in speed_ups:
        for n, bound in bounds.items():
            if (scheme, ours, n) in time and (scheme, theirs, n) in time:
                ratio = time[scheme, theirs, n] / time[scheme, ours, n]
                yield line(f"{scheme}: speed of {ours} over {theirs}, at {n:,}", ratio, bound)
    for (scheme, engine), row in by_name.items():
        if engine != NATIVE:
            continue
        if onnx := by_name.get((scheme, ONNX)):
            ratio = min(onnx.microseconds[n] / row.microseconds[n] for n in sizes)
            yield line(f"{scheme}: speed of native over {ONNX}, at its worst size", ratio, 1)
        if plain := by_name.get((scheme, PLAIN)):
            ratio = row.start_ms / plain.start_ms
            yield line(f"{scheme}: start of native over {PLAIN}", ratio, 0.1, at_most=True)
        if row.growth:
            small, large = GROWTH_SIZES
            what = f"{scheme}: native's time at {large:,} over {small:,}"
            yield line(what, row.growth, 1.1, at_most=True)
    if {("guard off", NATIVE, 8192), ("guard on", NATIVE, 8192)} <= set(time):
        ratio = time["guard on", NATIVE, 8192] / time["guard off", NATIVE, 8192]
        yield line("Time with the guard over time without, at 8,192", ratio, 1.15, at_most=True)


def plot(rows: Sequence[Row], gflops: float, path: Path) -> None:
    panels = {"Small WaveNet": ["WaveNet"], "Small EDD": ["EDD"], "AD99 and flux": ["AD99", "flux"]}
    figure = Figure(figsize=(11, 3.8), layout="constrained")
    for axes, (title, schemes) in zip(
        figure.subplots(1, 3, sharey=True), panels.items(), strict=True
    ):
        for row in (row for row in rows if row.scheme in schemes):
            label = row.engine if len(schemes) == 1 else f"{row.scheme}, {row.engine}"
            axes.loglog(*zip(*row.microseconds.items(), strict=True), marker="o", label=label)
        if schemes[0] in _MULTIPLY_ADDS:
            axes.axhline(at_sgemm_rate(schemes[0], gflops), color="k", ls=":", label="sgemm rate")
        axes.set(title=title, xlabel="Columns in a call")
        axes.grid(alpha=0.3)
        if axes.lines:
            axes.legend(fontsize="small")
    figure.axes[0].set_ylabel("Microseconds a column, u and v")
    save_figure(figure, path)
