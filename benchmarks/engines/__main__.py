"""python -m benchmarks.engines: see --help."""

import argparse
import os
import time
import timeit
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from benchmarks.engines import drivers, inputs, report
from benchmarks.engines.networks import Edd, WaveNet
from benchmarks.engines.report import NATIVE, ONNX, PLAIN, SCALAR, TORCH, Row

import gwbridge
from gwbridge.bridge import torch_engine
from gwbridge.progress import stderr

_START_REPEATS = 3
_LONG_ENOUGH = 20.0  # seconds in single calls, after which further rounds are skipped


@dataclass(frozen=True)
class Contender:
    scheme: str
    engine: str
    driver: str
    model: Path


def sgemm_gflops(size: int = 1024) -> float:
    """The better of NumPy's OpenBLAS and torch's BLAS, by processor time."""
    a = torch.rand(size, size)
    out = torch.empty_like(a)
    products = (
        lambda: torch.mm(a, a, out=out),
        lambda: np.dot(a.numpy(), a.numpy().copy(), out.numpy()),
    )
    least = min(
        min(timeit.repeat(p, timer=time.process_time, number=1, repeat=12)) for p in products
    )
    return 2 * size**3 / least / 1e9


def contenders(
    folder: Path, networks: dict[str, inputs.Network], guarded: Path | None
) -> list[Contender]:
    def bridged(scheme: str, engine: str, file: Path, **keys: object) -> Contender:
        namelist = folder / f"{scheme}-{engine}.nml"
        inputs.write_namelist(
            namelist, scheme="emulator", emulator=str(file), engine=engine, **keys
        )
        return Contender(scheme, engine, "bridge", namelist)

    found = []
    for scheme, network in networks.items():
        stem = folder / scheme
        inputs.write_models(stem, network)
        found += [bridged(scheme, engine, stem.with_suffix(".pt")) for engine in (NATIVE, TORCH)]
        found += [Contender(scheme, PLAIN, "torchscript", stem.with_suffix(".script"))]
        found += [Contender(scheme, ONNX, "onnx", stem.with_suffix(".onnx"))]
    ad99 = inputs.write_namelist(folder / "ad99.nml", scheme="ad99")
    found += [Contender("AD99", NATIVE, "bridge", ad99), Contender("AD99", SCALAR, "scalar", ad99)]
    found += [
        bridged("flux", engine, gwbridge.pretrained("mima-flux")) for engine in (NATIVE, TORCH)
    ]
    if guarded:
        found += [bridged("guard off", NATIVE, guarded.absolute(), guard="off")]
        found += [bridged("guard on", NATIVE, guarded.absolute(), guard="fallback")]
    return found


def measure(options: argparse.Namespace) -> list[Row]:
    folder = options.out.absolute()
    torch.manual_seed(0)
    networks = {"WaveNet": WaveNet().eval(), "EDD": Edd().eval()}
    chosen = [
        contender
        for contender in contenders(folder, networks, options.guarded)
        if any(word in f"{contender.scheme} {contender.engine}" for word in options.only)
    ]
    rows = {contender: Row(contender.scheme, contender.engine) for contender in chosen}
    programs = {
        name: drivers.build(name, folder, options.ftorch)
        for name in {"scalar", *(c.driver for c in chosen)}
    }
    workload = folder / "workload.bin"
    for size in options.sizes:
        columns = inputs.real_columns(size)
        for scheme in dict.fromkeys(contender.scheme for contender in chosen):
            inputs.write_workload(workload, columns, networks.get(scheme))
            # The scalar scheme holds the same arrays and needs nothing more.
            arrays = drivers.run(programs["scalar"], workload, workload, 0).megabytes
            rivals = [contender for contender in chosen if contender.scheme == scheme]
            for contender, timing in race(rivals, programs, workload, options).items():
                row = rows[contender]
                row.microseconds[size] = timing.seconds / size * 1e6
                row.megabytes[size] = max(0.0, timing.megabytes - arrays)
                if size == options.sizes[0]:
                    arguments = programs[contender.driver], workload, contender.model
                    starts = [drivers.run(*arguments, 0) for _ in range(_START_REPEATS)]
                    row.start_ms = 1e3 * min(s.process_seconds - s.seconds for s in starts)
                stderr.print(f"{scheme}, {row.engine}, {size}: {row.microseconds[size]:.1f} us")
    workload.unlink()
    return list(rows.values())


def race(
    rivals: list[Contender], programs: dict[str, Path], workload: Path, options: argparse.Namespace
) -> dict[Contender, drivers.Timing]:
    """Each one's best round. They take turns, so that a busy spell does not fall on one alone."""
    timings: dict[Contender, list[drivers.Timing]] = {rival: [] for rival in rivals}
    for _ in range(options.rounds):
        for rival, so_far in timings.items():
            if sum(timing.seconds for timing in so_far) < _LONG_ENOUGH:
                program = programs[rival.driver]
                so_far.append(drivers.run(program, workload, rival.model, options.seconds))
    expected = timings[rivals[0]][0].last_drag
    for rival, (timing, *_) in timings.items():
        if not np.abs(timing.last_drag - expected).max() < 1e-3 * np.abs(expected).max():
            raise SystemExit(f"{rival.scheme} through {rival.engine} gives another drag.")
    return {
        rival: min(found, key=lambda timing: timing.seconds) for rival, found in timings.items()
    }


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.engines")
    parser.add_argument("--out", type=Path, default=Path("build/bench"))
    parser.add_argument("--sizes", type=int, nargs="+", default=[1, 16, 256, 8192, 81920])
    parser.add_argument(
        "--only", nargs="+", default=[""], help="parts of rows' names, as 'EDD native'"
    )
    parser.add_argument("--seconds", type=float, default=0.2, help="to spend on each round")
    parser.add_argument("--rounds", type=int, default=4, help="for each figure; the best counts")
    parser.add_argument("--guarded", type=Path, help="an emulator file, to time its guard")
    parser.add_argument(
        "--ftorch",
        type=Path,
        default=os.environ.get("FTORCH_PREFIX"),
        help="where FTorch is installed",
    )
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    torch.set_num_threads(1)
    torch_engine.ensure()

    before = sgemm_gflops()
    rows = measure(options)
    gflops = max(before, sgemm_gflops())
    text = report.markdown(rows, gflops, "FTorch" if options.ftorch else "libtorch")
    (options.out / "engines.md").write_text(text)
    report.plot(rows, gflops, options.out / "engines.png")
    print(text)


main()
