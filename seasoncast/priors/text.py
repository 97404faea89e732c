"""Read a distribution from text such as ``Gamma(8, beta=2)`` or ``flat``. Nothing in the text is run."""

import ast
import inspect
from typing import NamedTuple

import numpy as np

from seasoncast.errors import InputError
from seasoncast.priors.distribution import IMPROPER, Distribution


class Call(NamedTuple):
    """Text in the form of a function call, taken apart."""

    name: str
    positional: list[object]
    named: dict[str, object]


def parse(text: str) -> Distribution:
    """The distribution that the text names. Numbers without names follow PyMC's order."""
    from seasoncast.priors.families import FAMILIES

    call = _as_call(text)
    spellings = {family.lower(): family for family in (*FAMILIES, *IMPROPER)}
    family = spellings.get(call.name.lower().replace("_", ""), call.name)

    order = list(inspect.signature(FAMILIES[family]).parameters) if family in FAMILIES else []
    by_position = dict(zip(order, call.positional, strict=False))
    if len(by_position) < len(call.positional) or by_position.keys() & call.named.keys():
        Distribution(family, call.named).validate()  # a misspelt family is the likelier fault, and is named first
        raise InputError(f"Cannot match the numbers in {text!r} to parameters. Name each one, as in 'mu=3'.")
    parameters = by_position | call.named
    return Distribution(family, {key: plain_numbers(value, family) for key, value in parameters.items()})


def _as_call(text: str) -> Call:
    try:
        node = ast.parse(text.strip(), mode="eval").body
        call = node if isinstance(node, ast.Call) else ast.Call(node, [], [])  # "flat" is "flat()"
        unpacks = any(keyword.arg is None for keyword in call.keywords)
        if not isinstance(call.func, ast.Name) or unpacks:
            raise ValueError
        positional = [ast.literal_eval(argument) for argument in call.args]
        named = {str(keyword.arg): ast.literal_eval(keyword.value) for keyword in call.keywords}
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        raise InputError(
            f"Cannot read the prior {text!r}. Write it like 'Gamma(8, 2)', '5,900 to 6,400, 80% sure' or 'about 45%'."
        ) from None
    return Call(call.func.id, positional, named)


def plain_numbers(value: object, name: str) -> float | list:
    """A parameter of the prior for ``name`` as a Python number or a list of them, which JSON can hold."""
    numbers = np.asarray(value)
    if numbers.dtype.kind not in "iuf":
        raise InputError(f"The prior for {name} has the parameter {value!r}. Give numbers or another Prior.")
    return numbers.tolist()
