"""The emulators that come with gwbridge."""

from pathlib import Path

from gwbridge.errors import GwbridgeError, suggestion
from gwbridge.files import PathLike

_FOLDER = Path(__file__).parents[1] / "data"


def _shipped() -> dict[str, Path]:
    return {path.stem: path for path in _FOLDER.glob("*.pt")}


def pretrained(name: str) -> Path:
    """The file of a shipped emulator. "mima-flux" is a flux network for MiMA's stock settings."""
    shipped = _shipped()
    if name not in shipped:
        raise GwbridgeError(f"No emulator is shipped as '{name}'. {suggestion(name, shipped)}")
    return shipped[name]


def locate(path_or_name: PathLike) -> Path:
    """The path itself, or that of the shipped emulator which it names."""
    path = Path(path_or_name)
    return path if path.is_file() else _shipped().get(str(path_or_name), path)
