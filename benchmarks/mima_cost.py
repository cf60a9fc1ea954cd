"""The cost of the drag inside a built MiMA, from the bridge's own timer. It needs an idle core."""

import argparse
import statistics
import tempfile
from collections import defaultdict
from pathlib import Path

from gwbridge import coupling

OWN = "MiMA's own AD99"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("template", type=Path, help="a run folder with a spun-up restart")
    parser.add_argument("executable", type=Path, help="an attached MiMA")
    parser.add_argument("--emulators", nargs="+", default=["mima-flux"])
    parser.add_argument("--days", type=int, default=10, help="in each run")
    parser.add_argument("--rounds", type=int, default=5, help="in which the schemes take turns")
    given = parser.parse_args()
    schemes = {
        OWN: {"set": {"gwbridge_nml.scheme": "host"}},
        "The bridge's AD99": {"set": {"gwbridge_nml.scheme": "ad99"}},
        **{Path(name).name: {"emulator": name} for name in given.emulators},
    }

    microseconds, shares = defaultdict(list), defaultdict(list)
    for _ in range(given.rounds):
        for name, options in schemes.items():
            with tempfile.TemporaryDirectory() as folder:
                model = (folder, given.template, given.executable)
                run = coupling.run(*model, days=given.days, show_progress=False, **options)
            microseconds[name].append(run.cost["host" if name == OWN else "bridge"])
            spent = sum(s.timer["host_seconds" if name == OWN else "seconds"] for s in run.segments)
            shares[name].append(100 * spent / sum(s.seconds for s in run.segments))

    print("| Scheme | Microseconds a column, median | Times as fast | Share of the run, % |")
    print("|---|---|---|---|")
    medians = {name: statistics.median(times) for name, times in microseconds.items()}
    for name, median in medians.items():
        share = statistics.median(shares[name])
        print(f"| {name} | {median:.1f} | {medians[OWN] / median:.1f} | {share:.1f} |")


if __name__ == "__main__":
    main()
