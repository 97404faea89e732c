"""A run's options as a TOML file."""

import os
import tomllib
from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from seasoncast import files
from seasoncast.errors import InputError
from seasoncast.notes import NoteKind
from seasoncast.reading.cells.sources import STANDARD_INPUT
from seasoncast.reading.spellings.targets import is_a_table

# Of the file's layout. A later release reads every earlier one.
VERSION = 1
# The options that may name a file.
FILE_OPTIONS = ("data", "events", "known", "target", "plan", "reach")
FILES_OR_COLUMNS = ("target", "plan", "reach")
# Those of `outputs` that do.
OUTPUT_FILES = ("output", "report", "save")

type Options = dict[str, Any]


def as_toml(options: Options) -> str:
    """Return some options as TOML, or refuse one that TOML cannot hold."""
    import tomli_w

    for name, value in options.items():
        try:
            tomli_w.dumps({name: value})
        except TypeError:
            text = (
                f"A settings file holds only text, numbers, dates and lists, so it cannot hold this {name}. Give data "
                "as a file, a model by its name and a prior as text, or leave it out."
            )
            raise InputError(text, option=name) from None
    return tomli_w.dumps({"version": VERSION} | options)


def of_toml(text: str) -> Options:
    """Return the options that some TOML holds. Without a version, it is taken to be the first."""
    try:
        options = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"The settings are not valid TOML: {error}. Text needs quotes.", kind=NoteKind.BAD_FILE
        ) from None
    version = options.pop("version", 1)
    if version not in range(1, VERSION + 1):
        text = f"The settings have version {version!r}, and this seasoncast reads up to {VERSION}. Upgrade seasoncast."
        raise InputError(text, kind=NoteKind.BAD_FILE, version=version)
    return options


def write(options: Options, path: str | PathLike) -> None:
    """Write a settings file, whole or not at all."""
    folder = Path(path).parent
    files.write_text(path, as_toml(_with_files(options, lambda name: Path(os.path.relpath(name, folder)).as_posix())))


def read(path: str | PathLike) -> Options:
    """Return the options in a settings file."""
    try:
        text = Path(path).read_text(encoding="utf-8-sig")
    except (OSError, UnicodeDecodeError) as error:
        cause = getattr(error, "strerror", None) or "it is not UTF-8 text"
        raise InputError(f"Cannot read the settings {path}: {cause}. Check the file.", kind=NoteKind.BAD_FILE) from None
    return _with_files(of_toml(text), lambda name: os.path.normpath(Path(path).parent / name))


def files_named(options: Mapping[str, object]) -> dict[str, str]:
    """Return each file that some options would have read, by its option."""
    named = {name: file for name in FILE_OPTIONS if isinstance(file := options.get(name), str)}
    return {name: file for name, file in named.items() if name not in FILES_OR_COLUMNS or is_a_table(file)}


def _with_files(options: Options, change: Callable[[str], str]) -> Options:
    """Return the options with a change made to the name of each file."""
    named = files_named(options)
    changed: Options = {name: change(file) for name, file in named.items() if file != STANDARD_INPUT}
    if isinstance(outputs := options.get("outputs"), Mapping):
        written = {name: change(outputs[name]) for name in OUTPUT_FILES if isinstance(outputs.get(name), str)}
        changed["outputs"] = {**outputs, **written}
    return options | changed
