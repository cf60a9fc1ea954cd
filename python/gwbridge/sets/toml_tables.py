"""Reading TOML files whose every key is known, with messages that name the place and the mend."""

import codecs
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gwbridge.errors import GwbridgeError, suggestion
from gwbridge.files import PathLike, read_limited
from gwbridge.sets.cluster import Cluster

Kinds = Mapping[str, tuple[type, ...]]
"""The types that each key may have. A list is one of texts."""

TEXT, WHOLE, NUMBER, FLAG, TEXTS, TABLE = (str,), (int,), (float, int), (bool,), (list,), (dict,)

_MOST_BYTES = 2**20
_KIND_NAMES: Mapping[type, str] = {
    str: "text in quotes",
    int: "a whole number",
    float: "a number",
    bool: "true or false",
    list: "a list of texts",
    dict: "a table",
}
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
_CLUSTER_KEYS: Kinds = {
    **dict.fromkeys(Cluster.__dataclass_fields__, TEXT),
    **dict.fromkeys(("workers", "cores"), WHOLE),
    **dict.fromkeys(("directives", "skip_directives", "prologue"), TEXTS),
}


@dataclass(frozen=True)
class Table:
    file: Path
    name: str  # as in its header; empty for the top level
    values: dict[str, Any]

    @classmethod
    def read(cls, path: PathLike) -> "Table":
        text = _text(Path(path))
        try:
            return cls(Path(path), "", tomllib.loads(text))
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            mend = "Look for a no-break space there." if "\xa0" in text else "Mend that line."
            raise GwbridgeError(f"{path} is not valid TOML: {error}. {mend}") from None

    def fault(self, cause: str) -> GwbridgeError:
        return GwbridgeError(f"{self.file}{f', [{self.name}]' * bool(self.name)}: {cause}")

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Name this table in any error of the block."""
        try:
            yield
        except GwbridgeError as error:
            raise self.fault(str(error)) from None

    def checked(self, kinds: Kinds) -> dict[str, Any]:
        for key, value in self.values.items():
            if key not in kinds:
                raise self.fault(f"'{key}' is not a key here. {suggestion(key, kinds)}")
            texts = not isinstance(value, list) or all(isinstance(one, str) for one in value)
            if type(value) not in kinds[key] or not texts:
                raise self.fault(f"{key} takes {_KIND_NAMES[kinds[key][0]]}, not {value!r}.")
        return dict(self.values)

    def table(self, key: str) -> "Table":
        """The table under `key`; an empty one if there is none."""
        values = self.values.get(key, {})
        if not isinstance(values, dict):
            raise self.fault(f"'{key}' must name a table, not be {values!r}.")
        spelt = key if key.isidentifier() else f'"{key}"'
        return Table(self.file, f"{self.name}.{spelt}" if self.name else spelt, values)

    def path(self, text: str) -> Path:
        """A path in the file is relative to the file."""
        try:
            return self.file.absolute().parent / Path(text).expanduser()
        except RuntimeError:
            raise self.fault(f"there is no home folder for {text!r}. Give its path.") from None


def cluster_of(table: Table) -> Cluster:
    values = table.checked(_CLUSTER_KEYS)
    with table.blamed():
        return Cluster(**values)


def read_cluster(path: PathLike) -> Cluster:
    """The [cluster] table of a file, which may hold a whole experiment besides."""
    top = Table.read(path)
    if "cluster" not in top.values:
        raise top.fault("it has no [cluster] table. Put that header above the cluster's keys.")
    return cluster_of(top.table("cluster"))


def _text(path: Path) -> str:
    content = read_limited(path, _MOST_BYTES)
    encoding = next((name for name, marks in _MARKS.items() if content.startswith(marks)), "utf-8")
    try:
        text = content.decode(encoding)
        if "\0" in text:
            raise ValueError(encoding)
    except ValueError:
        raise GwbridgeError(f"{path} is not text in UTF-8. Save it as UTF-8.") from None
    return text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
