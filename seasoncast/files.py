"""Files: one that is only in memory, and writing one whole or not at all."""

import os
import secrets
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from seasoncast.errors import InputError
from seasoncast.notes import NoteKind

# A scratch file's name adds to its target's, and must still fit the file system's limit.
LONGEST_NAME_KEPT = 100
# Enough that two writers of one file do not share a scratch file.
RANDOM_BYTES = 4
# Endings that promise a format. A file with any other, or with none, may hold anything.
FORMATS = {".csv", ".tsv", ".json", ".jsonl", ".xml", ".toml", ".yaml", ".yml", ".html", ".htm", ".tex", ".rtf"}
FORMATS |= {".xlsx", ".xls", ".xlsm", ".xlsb", ".ods", ".numbers", ".pdf", ".doc", ".docx", ".odt", ".ppt", ".pptx"}
FORMATS |= {".parquet", ".pq", ".feather", ".arrow", ".orc", ".avro", ".nc", ".h5", ".hdf5", ".zarr", ".npy", ".npz"}
FORMATS |= {".pkl", ".pickle", ".rds", ".dta", ".sav", ".db", ".sqlite", ".png", ".jpg", ".jpeg", ".gif", ".svg"}
FORMATS |= {".zip", ".gz", ".bz2", ".xz", ".zst"}
# The endings of each thing that is written, with the usual one first.
PAGE = (".html", ".htm")
WORKBOOK = (".xlsx",)
SAVED_FIT = (".nc", ".h5", ".hdf5")  # a netCDF-4 file is an HDF5 file
SETTINGS = (".toml",)


@dataclass(frozen=True)
class Upload:
    """A file that is only in memory. Any option that takes a path takes one."""

    name: str
    content: bytes = field(repr=False)

    def read(self, size: int) -> bytes:
        """Return its first bytes, however often they have been read."""
        return self.content[:size]


def refuse_misnamed(path: str | os.PathLike, endings: Sequence[str]) -> None:
    """Refuse a name that promises some other format than those which can be written."""
    ending = Path(path).suffix.lower()
    if ending in FORMATS and ending not in endings:
        text = f"Cannot write {path}: that cannot be had as {ending}. Give a name that ends in {' or '.join(endings)}."
        raise InputError(text, kind=NoteKind.BAD_FILE, endings=list(endings))


def write_bytes(path: str | os.PathLike, content: bytes) -> None:
    """Write a file that was made in memory, whole or not at all. A library that meets a full disk itself may crash."""
    target = Path(path).resolve()
    if target.exists() and not target.is_file():
        raise InputError(f"Cannot write {path}: it is not an ordinary file. Give a file's name.")

    # A rename is atomic only within one file system, so the scratch file lies beside its target.
    scratch = target.with_name(f".{target.name[:LONGEST_NAME_KEPT]}.{secrets.token_hex(RANDOM_BYTES)}.part")
    try:
        scratch.touch()
        try:
            scratch.write_bytes(content)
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
    write_bytes(path, text.encode())
