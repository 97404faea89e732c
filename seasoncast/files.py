"""Write a file whole or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from seasoncast.errors import InputError

# A scratch file's name adds to its target's, and must still fit the file system's limit.
LONGEST_NAME_KEPT = 100
# Enough that two writers of one file do not share a scratch file.
RANDOM_BYTES = 4


@contextmanager
def replacing(path: str | os.PathLike) -> Iterator[Path]:
    """Give a scratch path to write to. It takes the place of ``path`` only if all goes well."""
    target = Path(path).resolve()
    if target.exists() and not target.is_file():
        raise InputError(f"Cannot write {path}: it is not an ordinary file. Give a file's name.")

    # A rename is atomic only within one file system, so the scratch file lies beside its target.
    scratch = target.with_name(f".{target.name[:LONGEST_NAME_KEPT]}.{secrets.token_hex(RANDOM_BYTES)}.part")
    try:
        scratch.touch()
        try:
            yield scratch
            _put_in_place(scratch, target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"Cannot write {path}: {cause}. Check the folder and its free space.") from None


def _put_in_place(scratch: Path, target: Path) -> None:
    """Rename a finished file, keeping the permissions of the one that it replaces."""
    with scratch.open("rb+") as file:
        os.fsync(file.fileno())  # otherwise a power cut could leave the new name on an empty file
    if target.exists():
        scratch.chmod(target.stat().st_mode)
    scratch.replace(target)


def write_text(path: str | os.PathLike, text: str) -> None:
    """Write UTF-8 text, atomically."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")
