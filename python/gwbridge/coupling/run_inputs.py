"""The files that a run reads where they are, and so must find unchanged from start to end."""

import hashlib
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from gwbridge.errors import GwbridgeError
from gwbridge.files import PathLike
from gwbridge.namelist import Namelist
from gwbridge.namelist.bridge_group import GROUP

_RESTART_NAME = re.compile(r"\.res(\.|$)")


def checksum(path: PathLike) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def is_restart(name: str) -> bool:
    return bool(_RESTART_NAME.search(Path(name).name))


class Inputs:
    """What a template has in INPUT/, and the files that its namelist names by a whole path."""

    def __init__(self, template: Path | None, namelist: Namelist) -> None:
        self.linked = sorted(template.glob("INPUT/*")) if template else []
        self._template = template
        self._namelist = namelist
        self._known: dict[tuple[int, ...], str] = {}  # checksums, by the state of the file

    def checksums(self) -> dict[str, str]:
        """By path from the template. Only files that were touched since the last call are read."""
        sums = {}
        for path in self._files():
            try:
                state = path.stat()
                key = (state.st_dev, state.st_ino, state.st_size, state.st_ctime_ns)
                if key not in self._known:
                    self._known[key] = checksum(path)
            except OSError as error:
                raise GwbridgeError(f"Cannot read {path}: {error.strerror}.") from error
            inside = self._template and path.is_relative_to(self._template)
            sums[str(path.relative_to(str(self._template)) if inside else path)] = self._known[key]
        return sums

    def _files(self) -> Iterator[Path]:
        for entry in [*self.linked, *self._named()]:
            for path in sorted(entry.rglob("*")) if entry.is_dir() else [entry]:
                # Emulators are often kept in INPUT/, but a run has a copy of the one that it uses.
                if path.is_file() and not path.name.startswith(".") and path.suffix != ".pt":
                    yield path

    def _named(self) -> Iterator[Path]:
        if not re.search(r"""['"]/""", self._namelist.text):
            return
        for group in set(self._namelist.groups()) - {GROUP}:
            with suppress(GwbridgeError, OSError):  # a group that no model reads may be malformed
                for value in self._namelist.values(group).values():
                    named = isinstance(value, str) and value.startswith("/")
                    if named and Path(value.rstrip()).is_file():
                        yield Path(value.rstrip())


def differences(then: Mapping[str, str], now: Mapping[str, str], *, begun: bool) -> list[str]:
    """What happened to each file. Once a run has begun, its first restart files are not needed."""
    found = []
    for name in sorted({*then, *now}):
        if name not in then:
            found.append(f"{name} is new")
        elif name in now and now[name] != then[name]:
            found.append(f"{name} has changed")
        elif name not in now and not (begun and is_restart(name)):
            found.append(f"{name} is gone")
    return found
