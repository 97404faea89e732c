"""The flags that describe a run. Each follows from a field of :class:`RunSpec`."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import click
from click.core import ParameterSource

from seasoncast.cli.exit_status import ExitStatus
from seasoncast.errors import unknown
from seasoncast.reading import company, hotel
from seasoncast.remedies import Option, Spelling
from seasoncast.running.reading import DEFAULT_EXAMPLE
from seasoncast.running.spec import HELPS, MODEL_NAMES, WITH_A_NEGATIVE, Help, RunSpec, Stage
from seasoncast.running.typed import value_of

MODEL_HELP = f"One of {', '.join(MODEL_NAMES)}."

type Command = Callable[..., ExitStatus]
type AddFlag = Callable[[Command], Command]


def run_flags(*stages: Stage, also: Sequence[str] = (), outputs: Sequence[str] = ()) -> AddFlag:
    """Return a decorator that adds the flags of some stages, and any others by name. The command gets a ``spec``.

    ``outputs`` are those of the command's own flags that a settings file holds too.
    """
    offered = {name: about for name, about in HELPS.items() if about.stage in stages or name in also}
    flags = [
        click.argument("file", required=False),
        click.option("--settings", metavar="FILE.toml", help="Take the options from this file. Flags override it."),
        *(_flag(name, about) for name, about in offered.items()),
    ]

    def add_flags(command: Command) -> Command:
        @functools.wraps(command)
        def with_spec(file: str | None, settings: str | None, **given: Any) -> ExitStatus:  # noqa: ANN401 - any flag
            source_of = click.get_current_context().get_parameter_source
            typed = {name: given.pop(name) for name in offered}
            options = {
                name: value_of(name, Option(name, value).words)
                for name, value in typed.items()
                if source_of(name) is ParameterSource.COMMANDLINE
            }
            spec = _spec(file, settings, options)
            if outputs:
                spec = _with_outputs(spec, outputs)
                given |= spec.outputs or {}
            return command(spec=spec, **given)

        decorated: Command = with_spec
        for add_flag in reversed(flags):  # the decorator that is applied last comes first in --help
            decorated = add_flag(decorated)
        return decorated

    return add_flags


def _spec(file: str | None, settings: str | None, options: dict[str, Any]) -> RunSpec:
    """Return the run of a settings file, or the usual one, with the command line's options in the place of its own."""
    spec = RunSpec.load(settings) if settings else RunSpec()
    if file is not None or "example" in options:
        options = {"data": file, "example": None} | options
    for name in options.keys() & {"priors", "options"}:  # each is overridden one by one
        options[name] = {**(getattr(spec, name) or {}), **options[name]}
    return spec.but(**{"seed": spec.seed or 0} | options)


def _with_outputs(spec: RunSpec, names: Sequence[str]) -> RunSpec:
    """Return a run with its settings' outputs, checked as flags are, and any that were typed in their place."""
    context = click.get_current_context()
    flags = {flag.name: flag for flag in context.command.params}
    outputs = {}
    for name, value in (spec.outputs or {}).items():
        if name not in names:
            raise unknown("output in the settings", name, names)
        outputs[name] = flags[name].type_cast_value(context, value)
    typed = [name for name in names if context.get_parameter_source(name) is ParameterSource.COMMANDLINE]
    return spec.but(outputs=outputs | {name: context.params[name] for name in typed} or None)


def with_example(spec: RunSpec) -> RunSpec:
    """Return a run that has data: without a file it is of an embedded example, and a line says so."""
    if spec.data is not None:
        return spec
    name = spec.example or DEFAULT_EXAMPLE
    credit = "".join(f" {each.CREDIT}" for each in (company, hotel) if name == each.NAME)
    click.echo(f"No file given: using the embedded example '{name}'.{credit}", err=True)
    return spec.but(example=name)


def _flag(name: str, about: Help) -> AddFlag:
    """Return the decorator that adds one option's flag."""
    flag = Option(name).spelt(Spelling.FLAG)
    text = f"{about.text} Repeat it for several." if about.repeats else about.text
    if about.takes is bool:
        negative = f"/{Option(name, False).spelt(Spelling.FLAG)}" if name in WITH_A_NEGATIVE else ""
        return click.option(flag + negative, name, is_flag=True, default=None, help=text)
    if isinstance(about.takes, tuple):
        return click.option(flag, name, type=click.Choice(about.takes), help=text)
    metavar = {int: "N", list: "Q,Q,...", dict: "NAME=VALUE"}.get(about.takes, about.takes)  # type: ignore[arg-type]
    kind = int if about.takes is int else str
    return click.option(flag, name, type=kind, metavar=metavar, multiple=about.takes_several, help=text)
