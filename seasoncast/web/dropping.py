"""What some dropped files are for: the data, its settings, a newer file, or a table beside the data."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import PureWindowsPath

from seasoncast import files, wording
from seasoncast.errors import InputError
from seasoncast.files import Upload
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.periods.naming import is_relative
from seasoncast.remedies import Option, Remedy
from seasoncast.running import settings
from seasoncast.running.spec import RunSpec
from seasoncast.web.choices import Choices

# The extension makes it a file wherever an option may also name a column.
PASTED = "pasted.tsv"
USUAL_SINCE = "last month"
# The page would supply these, and a settings file that leaves them out must give the command's figures.
AS_THE_COMMAND = {"together": None, "target": None}
NO_CLUSTER = Note(NoteKind.LEFT_OUT, "The settings name a Dask cluster. The page runs on this computer instead.")


def base_name(path: str) -> str:
    """Return a file's name without its folders, whichever way they are written."""
    return wording.plain(PureWindowsPath(path).name) or "file"


def dropped(choices: Choices, uploads: Sequence[Upload], as_of: str | None = None) -> Choices:
    """Return some choices with more files, each put to any use that is plain. The old data ran to ``as_of``."""
    of_settings = [each for each in uploads if each.name.lower().endswith(files.SETTINGS)]
    tables = [each for each in uploads if each not in of_settings]
    if len(of_settings) > 1:
        raise InputError("There are several settings files. Give one.", kind=NoteKind.CONFLICT)
    data = choices.given.get("data")
    replaces_data = any(each.name == data and choices.uploads.get(each.name, each) != each for each in tables)

    if of_settings and tables:  # they are a whole new job
        choices = Choices()
    choices = choices.but().adding(*tables)
    if of_settings:
        return _with_data(_with_settings(choices, of_settings[0]))
    if replaces_data:
        return with_newer_data(choices, str(data), as_of)
    if "data" in choices.lacking or not choices.has_data:
        return _with_data(choices)
    new = [each.name for each in tables if each.name in choices.spare]
    if len(new) == len(choices.lacking) == 1:
        return choices.but(**dict.fromkeys(choices.lacking, new[0]))
    return choices


def _with_data(choices: Choices) -> Choices:
    """Return choices in which the largest spare file is the data, unless they have theirs."""
    if not choices.spare or choices.given.get("data") in choices.uploads:
        return choices
    name = max(choices.spare, key=lambda name: len(choices.uploads[name].content))
    if choices.has_data:
        return with_newer_data(choices, name, None).noting(*choices.notices)
    return replace(choices, options=choices.options | {"data": name})


def _with_settings(choices: Choices, file: Upload) -> Choices:
    """Return the choices of a settings file, in the place of any others."""
    options = settings.of_toml(file.content.decode("utf-8-sig", errors="replace"))
    RunSpec(**options)  # refuses what it can, and opens nothing
    if not isinstance(options.get("data", ""), str):
        raise InputError("In the settings, data must be the name of a file. Correct it.", kind=NoteKind.BAD_FILE)
    options |= {option: base_name(path) for option, path in settings.files_named(options).items()}
    notices = [NO_CLUSTER] if options.pop("client", None) else []
    # A file of the same name may be the same data or a newer export, so the user must say.
    if (as_of := options.get("as_of")) is not None and options.get("data") in choices.uploads:
        remedy = Remedy("For a newer file, leave out {}.", Option("as_of"))
        notices.append(Note(NoteKind.LEFT_OUT, f"The settings count rows only up to {as_of}.", remedy))
    since = USUAL_SINCE if "data" in options else None
    return Choices(AS_THE_COMMAND | options, choices.uploads, since, tuple(notices))


def with_newer_data(choices: Choices, name: str, as_of: str | None) -> Choices:
    """Return the same choices on another file, which is to be set against the data as it was ``as_of`` a date."""
    old = choices.given.get("data")
    # One export may be the known amounts too.
    uses = {option: name for option, file in settings.files_named(choices.options).items() if file == old}
    options = choices.options | uses | {"data": name, "example": None}

    # The dates that were chosen belong to the old file.
    cut_off = options.pop("as_of", None)
    if not is_relative(options.get("since")):
        options.pop("since", None)
    uploads = {own: upload for own, upload in choices.uploads.items() if own == name or own != old}
    newer = Choices(options, uploads, since=as_of or cut_off or choices.since)
    if cut_off is None:
        return newer
    remedy = Remedy("To stop there again, give {}.", Option("as_of", str(cut_off)))
    return newer.noting(Note(NoteKind.LEFT_OUT, f"The old choices stopped at {cut_off}. Later rows now count.", remedy))


def notes_on_spare(choices: Choices) -> list[Note]:
    """Return a question about each file that has no use yet."""
    uses = ("target", "plan", "known", "events", "data")
    template = "Use it as {}, {}, {} or {}. If it is newer data, use {}."
    return [
        Note(NoteKind.LEFT_OUT, f"{name!r} is not used.", Remedy(template, *(Option(use, name) for use in uses)))
        for name in choices.spare
    ]
