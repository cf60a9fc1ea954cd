"""A model's text files, read so that writing them back restores every byte."""

from pathlib import Path

from gwbridge.errors import GwbridgeError

_MOST_BYTES = 2**20  # MiMA's namelists and tables have under 10 kB, and cg_drag.f90 under 100 kB


def read_text(path: Path) -> str:
    """The text in any encoding that extends ASCII, with its line ends as they are."""
    try:
        with path.open("rb") as file:
            content = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise GwbridgeError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    if len(content) > _MOST_BYTES:
        raise GwbridgeError(f"{path} is larger than the limit of 1 MiB. Check the path.")
    if b"\0" in content:
        raise GwbridgeError(
            f"{path} is binary or UTF-16, which Fortran cannot read as text. Save it as UTF-8."
        )
    if b"\r" in content.rstrip() and b"\n" not in content.rstrip():
        raise GwbridgeError(
            f"{path} ends its lines with CR alone, so Fortran sees one line. Save it with LF."
        )
    return content.decode(errors="surrogateescape")


def encode(text: str) -> bytes:
    return text.encode(errors="surrogateescape")


def newline_of(text: str) -> str:
    """The line end that most lines have."""
    return "\r\n" if 2 * text.count("\r\n") > text.count("\n") else "\n"
