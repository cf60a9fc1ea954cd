"""Swapping the scheme in a namelist, and setting its other keys."""

import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np

from gwbridge.binding.handle import Bridge, inert_keys
from gwbridge.binding.settings import STOCK
from gwbridge.emulator.shipped import pretrained
from gwbridge.errors import GwbridgeError, suggestion
from gwbridge.files import PathLike, write_whole
from gwbridge.hosts import host_of
from gwbridge.namelist import Namelist
from gwbridge.namelist import values as namelist_values
from gwbridge.namelist.bridge_group import GROUP, scheme_of
from gwbridge.namelist.syntax import normal_key, variable_of
from gwbridge.quantities import PREF_PER_PFULL

Overrides = Mapping[str, Any] | Iterable[str]
"""`{"group.key": value}`, or texts `"group.key=value"` as typed on a command line."""


@dataclass
class Switched:
    """What `switch` did.

    Attributes:
        changes: The new values, under `group.key`.
        warnings: What deserves a second look.
    """

    changes: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def switch(
    nml: PathLike,
    emulator: PathLike | None = None,
    *,
    ad99: bool = False,
    set: Overrides = (),
) -> Switched:
    """Edit a namelist in place: select an emulator or the model's own AD99, and set other keys.

    The result is checked as the model will check it. On failure the file stays as it is.

    Args:
        nml: The model's input.nml.
        emulator: An emulator file, or the name of a shipped one.
        ad99: Go back to the model's own AD99.
        set: Other keys to change, as `{"group.key": value}` or as texts `"group.key=value"`.
    """
    namelist, folder = Namelist.read(nml), Path(nml).absolute().parent
    if not any(_is_real_group(namelist, group) for group in namelist.groups()):
        raise GwbridgeError(
            f"{nml} holds no namelist group such as &cg_drag_nml, so it is left as it is. "
            "Give the model's input.nml."
        )
    switched = edit(namelist, folder, emulator, ad99=ad99, overrides=set)
    switched.warnings += check(namelist, folder)
    if switched.changes:
        write_whole(nml, namelist.content())
    return switched


def edit(
    namelist: Namelist, folder: Path, emulator: PathLike | None, *, ad99: bool, overrides: Overrides
) -> Switched:
    """Make the changes of `switch` in memory, for a model that runs in `folder`."""
    if emulator is not None and ad99:
        raise GwbridgeError("An emulator and AD99 were both asked for. Choose one.")
    scheme = {}
    if emulator is not None:
        scheme = {"scheme": "emulator", "emulator": _as_model_sees(emulator, folder)}
    elif ad99 and GROUP in namelist.groups():
        scheme = {"scheme": "host"}
    switched = Switched()
    for key, value in scheme.items():
        if namelist.set(GROUP, key, value):
            switched.changes[f"{GROUP}.{key}"] = value
    for group, key, value in _interpreted(namelist, overrides):
        if group == GROUP and scheme.get(key, value) != value:
            raise GwbridgeError(f"{GROUP}.{key} is set in two ways at once. Keep one.")
        switched.warnings += _check_names(namelist, group, variable_of(key))
        if namelist.set(group, key, value):
            switched.changes[f"{group}.{key}"] = value
    return switched


def emulator_of(namelist: Namelist, folder: Path) -> Path | None:
    """The emulator file that a model running in `folder` would load."""
    if scheme_of(namelist) != "emulator":
        return None
    name = str(namelist.get(GROUP, "emulator") or "").rstrip()
    if not name:
        raise GwbridgeError(f"{namelist.source} selects an emulator but names none. Give its file.")
    return folder / name if (folder / name).is_file() or _is_path(name) else pretrained(name)


def idle_scheme(namelist: Namelist) -> str | None:
    """The complaint, if a scheme is selected in a model that never calls for drag."""
    if scheme_of(namelist) == "host" or not (flag := host_of(namelist).drag_switched_off_by()):
        return None
    return f"{namelist.source} turns gravity-wave drag off, so no scheme runs. Set {flag}=true."


def check(namelist: Namelist, folder: Path) -> list[str]:
    """Start a bridge on the namelist, so that it refuses now what it would refuse in the model."""
    warnings = [complaint] if (complaint := idle_scheme(namelist)) else []
    host, emulator = host_of(namelist), emulator_of(namelist, folder)
    if key := host.own_network():
        effect = (
            "this run does not use AD99, and is no control"
            if scheme_of(namelist) == "host"
            else "the check at the start compares with that network, and not with AD99"
        )
        warnings.append(
            f"{namelist.source} turns on the fork's own neural network, so {effect}. "
            f"Add --set {key}=false."
        )
    pref = host.reference_pressures() if scheme_of(namelist) != "host" else None
    if emulator and pref is None:
        warnings.append(
            f"The pressures of the levels cannot be told from {namelist.source}. "
            "The model checks them against the emulator's at its start."
        )
        pref = _stand_in_grid(emulator, host.level_count())
    with tempfile.TemporaryDirectory() as scratch, Bridge() as bridge:
        copy = Path(scratch, "input.nml")
        write_whole(copy, namelist.content())
        try:
            bridge.read_namelist(copy)
            bridge.set(record_calls=0, record_fallbacks=False)
            if emulator:
                bridge.set(emulator=str(emulator))
            if host.has_own_scheme and host.reads(namelist.groups()):
                bridge.offer_check()
            if pref is not None:
                bridge.start(pref)
                warnings += bridge.warnings()
        except GwbridgeError as error:
            message = str(error).replace(str(copy), namelist.source)
            named = namelist.source in message
            raise GwbridgeError(message if named else f"{namelist.source}: {message}") from None
    return warnings


def _stand_in_grid(emulator: Path, levels: int | None) -> np.ndarray:
    """The emulator's own grid, thinned or filled to the model's number of levels."""
    from gwbridge.emulator import file  # slow to import, and rarely needed

    own = file.read(emulator).pfull * PREF_PER_PFULL
    return np.interp(np.linspace(0, len(own) - 1, levels or len(own)), np.arange(len(own)), own)


def _as_model_sees(emulator: PathLike, folder: Path) -> str:
    """A file under the run folder gets a relative path, so that the folder can be moved."""
    given = Path(emulator)
    if not given.is_file():
        return str(emulator)  # relative to the run folder already, or a pretrained one's name
    path, folder = given.parent.resolve() / given.name, folder.resolve()
    return str(path.relative_to(folder) if path.is_relative_to(folder) else path)


def _is_real_group(namelist: Namelist, group: str) -> bool:
    """Other text, such as a job script's `$HOME`, can look like the start of a group."""
    with suppress(GwbridgeError):
        return group.endswith("_nml") or bool(namelist.variables(group))
    return False


def _is_path(name: str) -> bool:
    return "." in name or "/" in name


def _interpreted(namelist: Namelist, overrides: Overrides) -> Iterator[tuple[str, str, Any]]:
    typed = not isinstance(overrides, Mapping)
    if isinstance(overrides, Mapping):
        pairs = list(overrides.items())
    else:
        texts = [overrides] if isinstance(overrides, str) else overrides
        pairs = [(text.partition("=")[0], text.partition("=")[2]) for text in texts]
    for name, value in pairs:
        group, _, key = normal_key(name).lstrip("&").partition(".")
        if not group or not key or (typed and not value.strip()):
            raise GwbridgeError(
                f"Cannot set {name!r}. Write GROUP.KEY=VALUE, as in cg_drag_nml.cw=30."
            )
        like = namelist.get(group, key)
        if like is None and group == "cg_drag_nml":
            like = STOCK.get(key)
        elif like is None and group == GROUP:
            with Bridge() as bridge:
                like = bridge.options.get(key)
        try:
            meant = namelist_values.interpret(value, like) if typed else _plain(value)
        except GwbridgeError as error:
            raise GwbridgeError(f"Cannot set {name}: {error}.") from None
        if (kind := namelist_values.kind_of(like)) not in (None, namelist_values.kind_of(meant)):
            raise GwbridgeError(f"{group}.{key} takes {kind} in {namelist.source}, not {value!r}.")
        yield group, key, meant


def _plain(value: Any) -> Any:
    if isinstance(value, Path):
        return str(value)
    return value.tolist() if hasattr(value, "tolist") else value


def _check_names(namelist: Namelist, group: str, variable: str) -> list[str]:
    """Catch mistyped names. A model skips a group that it does not know without a word."""
    groups = namelist.groups()
    if group not in groups and f"{group}_nml" in [*groups, GROUP, "cg_drag_nml"]:
        raise GwbridgeError(f"{namelist.source} has no group {group}. Did you mean '{group}_nml'?")
    if group == GROUP:
        return []  # the bridge checks its own keys
    if variable in (present := namelist.variables(group)):
        return []
    known = host_of(namelist).keys_of(group)
    if known is None and group == "cg_drag_nml":
        known = [*STOCK, *inert_keys()]
    if known is not None:
        if variable not in known:
            raise GwbridgeError(
                f"'{variable}' is not a key of {group}. {suggestion(variable, [*known, *present])}"
            )
        return []
    what, word, others = ("key", variable, present) if group in groups else ("group", group, groups)
    near = "".join(f" It has '{name}'." for name in get_close_matches(word, others, 1, 0.8))
    return [f"{namelist.source} had no {what} '{word}', so it was added: check the spelling.{near}"]
