"""Keeping an output from destroying a user's file.

An output may replace an earlier one of its own kind, so that a command can be repeated. It never
replaces an input or a file of another kind. Each writer states its kind beside its code.
"""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from gwbridge.errors import GwbridgeError
from gwbridge.files import PathLike


@dataclass(frozen=True)
class OutputKind:
    """A kind of file that gwbridge writes, known by its content and not by its name."""

    name: str  # with its article, as in "an emulator file"
    recognises: Callable[[Path], bool]

    def check(self, output: PathLike, inputs: Iterable[PathLike | None] = ()) -> None:
        """Refuse an output that would destroy something, or that cannot be written.

        Call it before the long work with all that the work reads, and again where it is written.
        `inputs` may also name the command's other outputs.
        """
        target = Path(output).resolve()
        if any(path is not None and _same_file(target, Path(path)) for path in inputs):
            raise GwbridgeError(
                f"{output} is one of the inputs, or another of the outputs. "
                "Choose another name for the output."
            )
        if target.is_dir():
            raise GwbridgeError(f"{output} is a folder. Name {self.name} to write.")
        folder = next(parent for parent in target.parents if parent.exists())
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            raise GwbridgeError(f"Cannot write {output}: {folder} is not a writable folder.")
        if target.exists() and not self._may_replace(target):
            raise GwbridgeError(
                f"{output} exists and is not {self.name}, so it is left as it is. "
                "Choose another name for the output, or remove that file."
            )

    def _may_replace(self, path: Path) -> bool:
        try:
            # An empty file, as from mktemp, holds nothing to lose.
            return path.is_file() and (path.stat().st_size == 0 or self.recognises(path))
        except (OSError, GwbridgeError):
            return False


def check_output_folder(folder: Path, owner: str, is_owners: Callable[[set[str]], bool]) -> None:
    """Refuse a folder that holds other work than that of `owner`, such as "a demo".

    `is_owners` judges by the names in a folder that is not empty. Hidden files do not count.
    """
    if folder.exists() and not folder.is_dir():
        raise GwbridgeError(f"{folder} is a file. Choose a new folder for {owner}.")
    entries = folder.iterdir() if folder.exists() else ()
    names = {entry.name for entry in entries if not entry.name.startswith(".")}
    if names and not is_owners(names):
        raise GwbridgeError(f"{folder} holds files that are not {owner}'s. Choose a new folder.")


def first_bytes(path: Path, count: int) -> bytes:
    with path.open("rb") as file:
        return file.read(count)


def last_bytes(path: Path, count: int) -> bytes:
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - count))
        return file.read()


def netcdf_kind(name: str, attribute: str) -> OutputKind:
    """The kind of the netCDF files that have this global attribute."""

    def recognises(path: Path) -> bool:
        from gwbridge import netcdf

        with netcdf.open_file(path) as file:
            return attribute in file.ncattrs()

    return OutputKind(name, recognises)


def _same_file(target: Path, other: Path) -> bool:
    if target.exists() and other.exists():
        return target.samefile(other)
    return target == other.resolve()
