"""An experiment's TOML file, read into the runs and trainings that it asks for."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from gwbridge import qbo
from gwbridge.binding.handle import Bridge
from gwbridge.errors import GwbridgeError, suggestion
from gwbridge.files import PathLike
from gwbridge.namelist.bridge_group import GROUP, scheme_of
from gwbridge.sets.experiment_emulators import ListedEmulator, read_emulators
from gwbridge.sets.experiment_plan import CONTROL, Experiment, PlannedRun, folder_name, joined
from gwbridge.sets.integrations import Integration, checked, with_changes
from gwbridge.sets.pool import MOST_TASKS
from gwbridge.sets.toml_tables import (
    FLAG,
    NUMBER,
    TABLE,
    TEXT,
    TEXTS,
    WHOLE,
    Kinds,
    Table,
    cluster_of,
    kinds_of,
)
from gwbridge.sets.weather import training_seed_changes, twin_changes

_VERSION = 1
_CHANGED = "changed_climate"
_TABLES = ("run", CONTROL, "data", "training", "emulators", "couplings", _CHANGED)
_TOP_KEYS: Kinds = {"version": WHOLE, **dict.fromkeys((*_TABLES, "compare", "cluster"), TABLE)}
_LENGTH_AND_SET: Kinds = {"days": WHOLE, "segment_days": WHOLE, "set": TABLE}
_MODEL_KEYS: Kinds = {"template": TEXT, "executable": TEXT, "launcher": TEXT}
_RUN_KEYS: Kinds = {**_MODEL_KEYS, **_LENGTH_AND_SET, "spin_up_days": WHOLE}
_CONTROL_KEYS: Kinds = {**_LENGTH_AND_SET, "twins": WHOLE}
_CHANGED_KEYS: Kinds = {**_LENGTH_AND_SET, "spin_up_days": WHOLE, "label": TEXT, "emulators": TEXTS}
_DATA_KEYS: Kinds = {"files": TEXTS, "sample": FLAG, "record_calls": NUMBER}
_MOST_TWINS = 100
_LONGEST_LABEL, _LONGEST_FOLDER_NAME = 90, 230  # letters; file systems allow 255 bytes


def read_experiment(path: PathLike) -> Experiment:
    """Refuses what is wrong within the file. `check_experiment` tries its parts on each other."""
    top = Table.read(path)
    if isinstance(version := top.values.get("version"), int) and version > _VERSION:
        raise top.fault(f"version {version} needs a newer gwbridge. Upgrade this one.")
    top.checked(_TOP_KEYS)
    common = _common_run(top.table("run"))
    controls = list(_controls(top.table(CONTROL), common))
    data, record_calls = _data(top.table("data"))
    couplings = _couplings(top.table("couplings"), common)
    emulators = list(read_emulators(top, list(couplings), bool(data or record_calls)))
    if sum(len(one.couplings) for one in emulators) > MOST_TASKS:
        raise top.fault(f"it asks for more than {MOST_TASKS:,} runs. Split it.")
    coupled = list(_coupled_runs(top, emulators, {"": common, **couplings}))
    changed = list(_in_changed_climate(top, emulators, [controls[0], *coupled]))
    if record_calls:
        recording = with_changes(controls[0].integration, {f"{GROUP}.record_calls": record_calls})
        controls[0] = replace(controls[0], integration=recording)
    experiment = Experiment(
        file=Path(path),
        runs=[*controls, *coupled, *changed],
        records=bool(record_calls),
        data=data,
        emulators={one.label: one.source for one in emulators},
        compare=_compare_options(top.table("compare")),
        cluster=cluster_of(top.table("cluster")),
    )
    _check_labels(top, [*top.table("emulators").values, *couplings], _LONGEST_LABEL, apart=False)
    _check_labels(top, [one.label for one in emulators], _LONGEST_FOLDER_NAME, apart=True)
    _check_labels(top, experiment.labels(), _LONGEST_FOLDER_NAME, apart=True)
    return experiment


def _common_run(table: Table) -> PlannedRun:
    values = table.checked(_RUN_KEYS)
    model = Integration(
        template=table.path(values["template"]) if "template" in values else None,
        executable=table.path(values["executable"]) if "executable" in values else None,
        launcher=values.get("launcher", ()),
    )
    return _varied(PlannedRun("", model, table.name), table)


def _varied(base: PlannedRun, table: Table) -> PlannedRun:
    """`base` with a table's lengths and changes, tried on the namelist."""
    changes = dict(_flattened(table.table("set").values))
    lengths = {key: table.values[key] for key in ("days", "segment_days") if key in table.values}
    varied = replace(
        base,
        integration=replace(with_changes(base.integration, changes), **lengths),
        table=table.name,
        spin_up_days=table.values.get("spin_up_days", base.spin_up_days),
    )
    with table.blamed():
        _refuse_near_misses(checked(varied.integration)[0].switched.warnings)
        if varied.spin_up_days:
            checked(varied.spin_up())
    return varied


def _refuse_near_misses(warnings: list[str]) -> None:
    """MiMA has keys that a namelist does not list, but one so like a listed one is a slip."""
    for warning in warnings:
        if near := re.search(r"had no (\w+ '.*?'),.* It has ('.*')\.", warning):
            raise GwbridgeError(
                f"the namelist has no {near[1]}. Did you mean {near[2]}? "
                "If not, add it to the template."
            )


def _flattened(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML reads `group.key = 1` as nested tables, and `"group.key" = 1` as one key."""
    for key, value in values.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}".lower(), value


def _controls(table: Table, common: PlannedRun) -> Iterator[PlannedRun]:
    """The control and its twins."""
    twins = table.checked(_CONTROL_KEYS).get("twins", 0)
    if not 0 <= twins <= _MOST_TWINS:
        raise table.fault(f"twins is a count from 0 to {_MOST_TWINS}, not {twins}.")
    yield (control := replace(_varied(common, table), label=CONTROL))
    with table.blamed():
        setup = checked(control.integration)[0]
        if scheme_of(setup.model.namelist) == "emulator":
            raise GwbridgeError("the control must run AD99. Switch the template with --ad99.")
        for number in range(1, twins + 1):
            twin = with_changes(control.integration, twin_changes(setup, number))
            yield replace(control, label=f"twin {number}", integration=twin)


def _data(table: Table) -> tuple[list[Path], float]:
    from gwbridge.columns import ColumnFile, sample_path

    values = table.checked(_DATA_KEYS)
    files = [table.path(name) for name in values.get("files", [])]
    with table.blamed():
        if not 0 <= (record_calls := values.get("record_calls", 0)) <= 1:
            raise GwbridgeError(f"record_calls is a share from 0 to 1, not {record_calls}.")
        for file in files:
            with ColumnFile(file, need_drag=True):
                pass
    return files + [sample_path()] * values.get("sample", False), record_calls


def _couplings(listed: Table, common: PlannedRun) -> dict[str, PlannedRun]:
    with Bridge() as bridge:
        defaults = {k: v for k, v in bridge.options.items() if k not in ("scheme", "emulator")}
    kinds = {k: (type(v),) if isinstance(v, bool | str) else NUMBER for k, v in defaults.items()}
    couplings = {}
    for label in listed.values:
        table = listed.table(label)
        values = table.checked({**kinds, "set": TABLE})
        keys = {f"{GROUP}.{key}": value for key, value in values.items() if key != "set"}
        keyed = replace(common, integration=with_changes(common.integration, keys))
        couplings[label] = _varied(keyed, table)
    return couplings


def _coupled_runs(
    top: Table, emulators: list[ListedEmulator], couplings: Mapping[str, PlannedRun]
) -> Iterator[PlannedRun]:
    for one in emulators:
        for name in one.couplings:
            run = replace(couplings[name], label=joined([one.label, name]), emulator=one.label)
            with top.table("emulators").table(one.name).blamed():
                if one.days is not None:
                    run = replace(run, integration=replace(run.integration, days=one.days))
                    checked(run.integration)
                if one.seed is not None:
                    weather = training_seed_changes(checked(run.integration)[0], one.seed)
                    integration = with_changes(run.integration, weather)
                    run = replace(run, integration=integration, seed_of=joined([one.name, name]))
            yield run


def _in_changed_climate(
    top: Table, emulators: list[ListedEmulator], present: list[PlannedRun]
) -> Iterator[PlannedRun]:
    if _CHANGED not in top.values:
        return
    table, names = top.table(_CHANGED), list(top.table("emulators").values)
    values = table.checked(_CHANGED_KEYS)
    if not values.get("set"):
        raise table.fault("it changes nothing. Add a key like set.rrtm_radiation_nml.co2ppmv.")
    for name in (chosen := values.get("emulators", names)):
        if name not in names:
            raise table.fault(f"there is no emulator '{name}'. {suggestion(name, names)}")
    wanted = {None, *(one.label for one in emulators if one.name in chosen)}
    for run in present:
        if run.emulator in wanted:
            label = joined([run.label, values.get("label", "changed climate")])
            yield replace(_varied(run, table), label=label, changed_from=run.label, seed_of=None)


def _compare_options(table: Table) -> dict[str, Any]:
    options = table.checked({**kinds_of(qbo.Options), "confidence": NUMBER})
    with table.blamed():
        if isinstance(band := options.get("band"), list) and len(band) != 2:
            raise GwbridgeError("band takes one latitude, or two as in [-5, 5].")
        qbo.Options(**{key: value for key, value in options.items() if key != "confidence"})
        if not 0.5 <= options.get("confidence", 0.5) < 1:
            raise GwbridgeError("confidence is a share like 0.95.")
    return options


def _check_labels(top: Table, labels: list[str], longest: int, *, apart: bool) -> None:
    """Each must name a folder, and with `apart` a folder of its own."""
    taken: dict[str, str] = {}
    for label in labels:
        if not 0 < len(name := folder_name(label)) <= longest:
            raise top.fault(
                f"'{label}' cannot name a folder. Give it from 1 to {longest} "
                "of the letters a to z and digits."
            )
        if apart and name in taken:
            raise top.fault(f"'{taken[name]}' and '{label}' would share a folder. Rename one.")
        taken[name] = label
