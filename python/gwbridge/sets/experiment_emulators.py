"""The tables [training] and [emulators] of an experiment's file."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gwbridge.emulator.shipped import locate
from gwbridge.errors import suggestion
from gwbridge.sets.experiment_plan import joined
from gwbridge.sets.toml_tables import TEXT, TEXTS, WHOLE, WHOLES, Kinds, Table, kinds_of
from gwbridge.sets.trainings import CODE_OPTIONS, split_code

_MOST_SEEDS = 100
_RUN_KEYS: Kinds = {"couplings": TEXTS, "days": WHOLE}  # they do not bear on the training
# An emulator's own option takes the place of these in [training], which would contradict it.
_REPLACES = {
    "steps": ("epochs",),
    "epochs": ("steps",),
    "seed": ("seeds",),
    "seeds": ("seed",),
    "network": ("arch", "size", "features"),
    "arch": ("network", "inputs", "standardise"),
}


@dataclass(frozen=True)
class ListedEmulator:
    """One table of [emulators], or one of its seeds."""

    name: str  # the table's
    seed: int | None  # None unless the table asks for several
    source: Path | dict[str, Any]  # a file, or options of `train`
    couplings: list[str]  # their labels; "" stands for the settings of [run] alone
    days: int | None  # the length of its runs, where that is not the common one

    @property
    def label(self) -> str:
        return joined([self.name, "" if self.seed is None else f"seed {self.seed}"])


def read_emulators(top: Table, couplings: list[str], has_data: bool) -> Iterator[ListedEmulator]:
    listed = top.table("emulators")
    if not listed.values:
        raise top.fault("it names no emulator. Add a table such as [emulators.flux].")
    shared = _training_options(top.table("training"), {}, {}) if "training" in top.values else {}
    for name in listed.values:
        table = listed.table(name)
        days = table.values.get("days")
        if "file" in table.values:
            if set(table.values) - {"file", *_RUN_KEYS}:
                raise table.fault("a file is used as it is. To train it further, use start_from.")
            file = _emulator_file(table, table.checked({"file": TEXT, **_RUN_KEYS})["file"])
            yield ListedEmulator(name, None, file, _chosen_couplings(table, couplings), days)
            continue
        options = _training_options(table, shared, {"file": TEXT, **_RUN_KEYS})
        if not has_data:
            raise table.fault("there is nothing to train on. Set record_calls or files in [data].")
        chosen = _chosen_couplings(table, couplings)
        for seed in options.pop("seeds", [None]):
            seeded = options if seed is None else options | {"seed": seed}
            yield ListedEmulator(name, seed, seeded, chosen, days)


def _chosen_couplings(table: Table, known: list[str]) -> list[str]:
    chosen = table.values.get("couplings", known)
    for label in chosen:
        if label not in known:
            mend = suggestion(label, known) if known else "Add its table."
            raise table.fault(f"there is no coupling '{label}'. {mend}")
    return list(dict.fromkeys(chosen)) or [""]


def _training_options(table: Table, shared: Mapping[str, Any], others: Kinds) -> dict[str, Any]:
    from gwbridge.emulator.training import TrainingOptions  # imports torch

    code = dict.fromkeys(CODE_OPTIONS, TEXT)
    own = table.checked({**kinds_of(TrainingOptions), **code, "seeds": WHOLE + WHOLES, **others})
    own = {key: value for key, value in own.items() if key not in _RUN_KEYS}
    if "start_from" in own:
        own["start_from"] = _emulator_file(table, own["start_from"])
    for key in own.keys() & CODE_OPTIONS:
        own[key] = _located_code(table, own[key])
    if "seeds" in own:
        own["seeds"] = _seeds(table)
    replaced = {other for key in own for other in _REPLACES.get(key, ())}
    options = {key: value for key, value in shared.items() if key not in replaced} | own
    with table.blamed():
        for seed in options.get("seeds", [options.get("seed")]):
            plain = {k: v for k, v in options.items() if k not in ("seeds", "metric")}
            TrainingOptions.named(plain | {"seed": seed})
    return options


def _located_code(table: Table, text: str) -> str:
    with table.blamed():
        file, name = split_code(text.strip())
    if not (path := table.path(file)).is_file():
        raise table.fault(f"{path} is not a file. Check the path.")
    return f"{path}:{name}"


def _seeds(table: Table) -> list[int]:
    given = table.values["seeds"]
    if "seed" in table.values:
        raise table.fault("it has both seed and seeds. Keep one.")
    count = given if isinstance(given, int) else len(given)
    if not 1 <= count <= _MOST_SEEDS or (isinstance(given, list) and len(set(given)) < count):
        raise table.fault(
            f"seeds takes a count from 1 to {_MOST_SEEDS}, or a list of as many different seeds."
        )
    return list(range(given)) if isinstance(given, int) else given


def _emulator_file(table: Table, name: str) -> Path:
    from gwbridge.emulator import file

    path = table.path(name)
    if not path.is_file() and Path(name).name == name and not Path(name).is_file():
        path = shipped if (shipped := locate(name)).is_file() else path
    with table.blamed():
        file.read(path)
    return path
