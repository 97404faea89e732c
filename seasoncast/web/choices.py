"""What a user has chosen and uploaded, and the one way from that to a ``RunSpec``."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from seasoncast.errors import InputError
from seasoncast.files import Upload
from seasoncast.notes import Note, NoteKind
from seasoncast.remedies import Option, Remedy
from seasoncast.running.settings import Options, files_named
from seasoncast.running.spec import RunSpec

# The command's seed, so that its figures are the page's.
SEED = 0
# These would write a file or open a connection, so no run here is given them.
WITHHELD = ("outputs", "client")
# Those of `outputs` that only name the page and its unit.
CAPTIONS = ("title", "unit")


@dataclass(frozen=True)
class Choices:
    """The options of a run, in which a file is only a name, and the files."""

    options: Options = field(default_factory=dict)  # None turns down one that the page would otherwise supply
    uploads: Mapping[str, Upload] = field(default_factory=dict)  # by name
    since: object = None  # of old choices on a new file: the date to show the changes from, unless one is chosen
    notices: tuple[Note, ...] = ()  # on how these came to be
    refusal: Note | None = None  # of something typed that is not even a value

    def but(self, **changes: Any) -> Self:  # noqa: ANN401 - each has its type in RunSpec
        """Return the choices with some options changed."""
        return replace(self, options=self.options | changes, notices=(), refusal=None)

    def leaving(self, name: str) -> Self:
        """Return the choices with an option left to the page, as if it had never been given."""
        return replace(self.but(), options={key: value for key, value in self.options.items() if key != name})

    def captioned(self, name: str, text: str) -> Self:
        """Return the choices with a title or a unit. Empty text leaves it to the file."""
        outputs = {**self.given.get("outputs", {}), name: text}
        return self.but(outputs={key: value for key, value in outputs.items() if value != ""} or None)

    def adding(self, *uploads: Upload) -> Self:
        """Return the choices with some more files. Each takes the place of any that has its name."""
        return replace(self, uploads={**self.uploads, **{upload.name: upload for upload in uploads}})

    def noting(self, *notices: Note) -> Self:
        """Return the choices with more notices."""
        return replace(self, notices=(*self.notices, *notices))

    @property
    def given(self) -> Options:
        """The options that have a value."""
        return {name: value for name, value in self.options.items() if value is not None}

    @property
    def of_the_run(self) -> Options:
        """The given options that a run here takes."""
        return {name: value for name, value in self.given.items() if name not in WITHHELD}

    @property
    def has_data(self) -> bool:
        """Whether a file or an example is named."""
        return "data" in self.given or "example" in self.given

    @property
    def captions(self) -> Options:
        """The title and the unit, each of which may be None."""
        return {name: self.given.get("outputs", {}).get(name) for name in CAPTIONS}

    @property
    def lacking(self) -> dict[str, str]:
        """The files that are named and have not been uploaded, by their options."""
        return {option: name for option, name in files_named(self.options).items() if name not in self.uploads}

    @property
    def spare(self) -> list[str]:
        """The files that have been uploaded and are not named."""
        return [name for name in self.uploads if name not in files_named(self.options).values()]

    def spec(self) -> RunSpec:
        """Return the run. Every file in it is an upload, so nothing that is typed or in a settings file is a path."""
        if self.refusal is not None:
            raise InputError(self.refusal)
        for option, name in self.lacking.items():
            remedy = Remedy("Drop it on this page, or change {}.", Option(option))
            text = f"The file {name!r} is needed, and the page reads only what it is given."
            raise InputError(text, kind=NoteKind.BAD_FILE, remedy=remedy, option=option, name=name)
        options = self.of_the_run
        options.setdefault("seed", SEED)
        options |= {option: self.uploads[name] for option, name in files_named(options).items()}
        return RunSpec(**options)
