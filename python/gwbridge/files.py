"""Reading and writing files whole or not at all."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gwbridge.errors import GwbridgeError

PathLike = str | os.PathLike[str]


def read_limited(path: Path, most_bytes: int) -> bytes:
    """The bytes of a file. One beyond the limit is refused without being read through."""
    try:
        with path.open("rb") as file:
            content = file.read(most_bytes + 1)
    except OSError as error:
        raise GwbridgeError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    if len(content) > most_bytes:
        raise GwbridgeError(
            f"{path} is larger than the limit of {most_bytes >> 20} MiB. Check the path."
        )
    return content


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` once the block has succeeded.

    The scratch path keeps the suffix, for writers that choose their format by it. A link is
    followed, and the permissions of an earlier file carry over.
    """
    target = Path(path).resolve()
    scratch = target.with_name(f".{target.stem}.partial-{os.getpid()}{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        with scratch.open("rb") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    except OSError as error:
        raise GwbridgeError(
            f"Cannot write {path}: {error.strerror or error}. Any earlier file is unchanged."
        ) from error
    finally:
        if os.path.lexists(scratch):
            scratch.unlink()


def write_whole(path: PathLike, content: bytes | str) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content.encode() if isinstance(content, str) else content)
