"""What an exact posterior must offer."""

import math
from collections.abc import Callable, Iterable
from copy import copy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.hints import Draws, Floats
from seasoncast.models.base import OFFSET_SUFFIX, Model
from seasoncast.models.exact.marginals import Linear, Marginal, Points
from seasoncast.notes import NoteKind
from seasoncast.remedies import USE_NUTS

# Ten times a default NUTS run, so that their error adds little to that of the draws compared with them.
REFERENCE_DRAWS = 40_000
REFERENCE_SEED = 0
# A long season gets fewer, down to this many, so that their paths take no more than 40 MB.
LEAST_REFERENCE_DRAWS = 10_000
REFERENCE_NUMBERS = 5_000_000
# Beyond 2,000 periods it gets fewer still. Making the paths takes several arrays of this size, which must fit in 4 GB.
MOST_REFERENCE_NUMBERS = 20_000_000
# A total that is simulated takes this many draws. Its deciles are then good to about 1% of its 80% range.
TOTAL_DRAWS = 4096


class Solved(NamedTuple):
    """Many series' answers."""

    rests: Floats  # (series, point) the rest of each season, at sorted and equally likely points
    cautions: list[list[str]]  # as each one's own fit would give them
    forms: list[str]  # how each was taken
    models: list[str] | None = None  # the name of each one's, unless they were solved as arrays

    @classmethod
    def of(cls, posteriors: Iterable[Any]) -> "Solved":
        """Return the answers of posteriors that have ``rests``. Each is let go before the next is made."""
        found = [
            (one.rests, one.model.cautions(one.series) + one.cautions(), one.form_taken(), one.model.name)
            for one in posteriors
        ]
        rests, cautions, forms, models = map(list, zip(*found, strict=True))
        # Taking every point equally often leaves a distribution as it is.
        points = math.lcm(*map(len, rests))
        return cls(np.array([own.repeat(points // len(own)) for own in rests]), cautions, forms, models)


# It takes values, (series, slot), with a last column for any running period.
type ManySolver = Callable[[Floats], Solved]
# It takes the class of model that it is registered with.
type ExactMethod = Callable[[Any, Series], Posterior]


def needs_nuts(model: Model, name: str) -> InputError:
    """Return the refusal of a prior that an exact posterior cannot follow."""
    text = f"{model.name} has no exact posterior under the prior {name} = {model.priors[name]}."
    return InputError(text, kind=NoteKind.NEEDS_NUTS, remedy=USE_NUTS, prior=name)


def graph_draws(exact: "Posterior", size: int, rng: np.random.Generator) -> Draws:
    """Return independent draws under every name that a sampler of the model's graph would give."""
    draws = exact.joint(size, rng)
    draws |= exact.free_variables(draws, rng)
    for name, prior in exact.priors.items():
        variable = exact.model.prior_variables.get(name, name)
        if variable in draws and prior.is_non_centred:
            draws[variable + OFFSET_SUFFIX] = prior.standardised(draws[variable])
    return draws


class Posterior:
    """An exact posterior. A subclass gives :meth:`draw`, and closed forms where it has them.

    A quantity with no closed form is read from 40,000 independent draws with a fixed seed, or as few as 10,000 in a
    long season, and :func:`seasoncast.compare` allows for their error.

    Parameters
    ----------
    model
        The model, with its priors.
    series
        The data.

    Attributes
    ----------
    data
        The model's inputs for the series, which are all that it shares with the PyMC graph.
    how
        The method, in a few words.
    follows
        The priors that it takes into account. Any other is refused, never ignored.
    without_moments
        Quantities whose mean does not exist.
    auxiliary
        What :meth:`draw` gives only because the graph has it, such as ``future_noise``. It is not compared.
    """

    how = "closed form"
    follows: tuple[str, ...] = ()
    without_moments: tuple[str, ...] = ()
    auxiliary: tuple[str, ...] = ()

    def __init__(self, model: Model, series: Series) -> None:
        for name, prior in model.priors.items():
            if name not in self.follows or not prior.simple:
                raise needs_nuts(model, name)
        self.model = model
        self.priors = model.priors
        self.series = model.as_seen(series)
        self._take_inputs(series)

    def _take_inputs(self, series: Series) -> None:
        self.data = self.model.inputs(series)

    # ---- The one method to write ----

    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        """Make independent joint draws of the parameters and of the periods to come.

        Parameters
        ----------
        size
            How many.
        rng
            The only source of randomness.

        Returns
        -------
        dict of str to numpy.ndarray
            Each parameter, with draws on the first axis, and ``future``, shaped (size, steps).
        """
        raise NotImplementedError(f"{type(self).__name__} must define draw(size, rng).")

    # ---- Optional ----

    def closed_parameter(self, name: str, index: int) -> Marginal | None:
        """Return the distribution of one element of a parameter, where it is known.

        Parameters
        ----------
        name
            The parameter.
        index
            The element, or 0 for a scalar.

        Returns
        -------
        Marginal or None
            Anything with the ``cdf``, ``ppf``, ``mean`` and ``std`` of a SciPy distribution; None to use draws.
        """
        return None

    def closed_sum(self, chosen: Floats) -> Marginal | None:
        """Return the distribution of a sum of periods to come, where it is known.

        Parameters
        ----------
        chosen
            1 for each of ``series.steps`` that is in the sum, otherwise 0.

        Returns
        -------
        Marginal or None
            As for :meth:`closed_parameter`.
        """
        return None

    def free_variables(self, draws: Draws, rng: np.random.Generator) -> Draws:
        """Draw the graph's free variables that :meth:`draw` leaves out. PyMC's own functions need them all.

        Parameters
        ----------
        draws
            From :meth:`joint`.
        rng
            The only source of randomness.

        Returns
        -------
        dict of str to numpy.ndarray
            Each such variable, from its distribution given the data and the same row of ``draws``.
        """
        return {}

    def _draw_ahead(self, size: int, rng: np.random.Generator) -> Draws:
        """Return the same ``future`` as :meth:`draw` does. Variables that only describe it may be left out."""
        return self.draw(size, rng)

    def _free_variables_of(self, inner: "Posterior", draws: Draws, rng: np.random.Generator) -> Draws:
        """Return the free variables of a posterior that this one is built on, as this one's graph has them."""
        for_this_graph = copy(inner)
        for_this_graph.model = self.model
        return for_this_graph.free_variables(draws, rng)

    def left_out(self) -> Draws | None:
        """Return each observation's log density given all the others, where it is known.

        Returns
        -------
        dict of str to numpy.ndarray, or None
            The terms of each observed variable; None to have them estimated from draws.
        """
        return None

    def left_out_counts(self) -> Draws | None:
        """Return :meth:`left_out` as log probabilities, where a model of amounts rounds its forecasts of counts.

        Returns
        -------
        dict of str to numpy.ndarray, or None
            By default None, and the fit is then not ranked against a model of counts.
        """
        return None

    def log_density_ahead(self, step: int, value: float) -> float | None:
        """Return the log density of one period to come, or its log mass if it is a count, where it is known.

        Parameters
        ----------
        step
            Its place among ``series.steps``.
        value
            The value to score.

        Returns
        -------
        float or None
            By default, from :meth:`closed_sum`; None to have it estimated from draws.
        """
        closed = self.closed_sum((np.arange(len(self.series.steps)) == step).astype(float))
        log_density = getattr(closed, "logpdf", None) or getattr(closed, "logpmf", None)
        return None if log_density is None else float(log_density(value))

    def cautions(self) -> list[str]:
        """Say what a user must know about this posterior.

        Returns
        -------
        list of str
            Sentences, each of which may be a :class:`Note`.
        """
        return []

    def form_taken(self) -> str:
        """Say how the line was taken.

        Returns
        -------
        str
            By default, as the model says without any draws.
        """
        return self.model.form_taken(self.series, {})

    def updated(self, longer: Series) -> "Posterior | None":
        """Take in one more value, if that is quicker than solving afresh.

        Parameters
        ----------
        longer
            This posterior's series with the next period's value.

        Returns
        -------
        Posterior or None
            None to solve afresh.
        """
        return None

    def solved_for(self, series: Series) -> "Posterior":
        """Solve the same model afresh.

        Parameters
        ----------
        series
            Other data.

        Returns
        -------
        Posterior
            Of the same class.
        """
        return type(self)(self.model, series)

    # ---- What follows from those ----

    def joint(self, size: int, rng: np.random.Generator) -> Draws:
        """Make independent joint draws, with the total among them.

        Parameters
        ----------
        size, rng
            As for :meth:`draw`.

        Returns
        -------
        dict of str to numpy.ndarray
            ``total``, and all that :meth:`draw` gives.
        """
        return self._with_total(self.draw(size, rng))

    def _with_total(self, draws: Draws) -> Draws:
        rest = draws["future"][:, : self.series.n_left].sum(axis=1)
        return {"total": self.series.so_far + rest} | draws

    @cached_property
    def reference(self) -> Draws:
        """The draws that stand in where there is no closed form."""
        size = int(np.clip(REFERENCE_NUMBERS // len(self.series.steps), LEAST_REFERENCE_DRAWS, REFERENCE_DRAWS))
        size = min(size, MOST_REFERENCE_NUMBERS // len(self.series.steps))
        draws = self.joint(size, np.random.default_rng(REFERENCE_SEED))
        return {name: values for name, values in draws.items() if name not in self.auxiliary}

    @cached_property
    def sample(self) -> Draws:
        """Fewer draws than :attr:`reference`, of every variable, for figures that a whole catalogue needs."""
        return self.joint(TOTAL_DRAWS, np.random.default_rng(REFERENCE_SEED))

    def sample_of(self, values: Floats) -> Points:
        """Return the distribution of a function of the reference draws.

        Parameters
        ----------
        values
            Its value at each of :attr:`reference`.

        Returns
        -------
        Marginal
            Its ``draws`` is its effective sample size.
        """
        return Points.of_sample(values)

    def parameter(self, name: str, index: int = 0) -> Marginal:
        """Return the distribution of one element of a parameter.

        Parameters
        ----------
        name, index
            As for :meth:`closed_parameter`.

        Returns
        -------
        Marginal
            In closed form if there is one, and otherwise from the reference draws.
        """
        if closed := self.closed_parameter(name, index):
            return closed
        draws = self.reference[name]
        return self.sample_of(draws.reshape(len(draws), -1)[:, index])

    def sum_of(self, chosen: Floats) -> Marginal:
        """Return the distribution of a sum of periods to come.

        Parameters
        ----------
        chosen
            As for :meth:`closed_sum`.

        Returns
        -------
        Marginal
            In closed form if there is one, and otherwise from the reference draws.
        """
        if closed := self.closed_sum(chosen):
            return closed
        return self.sample_of(self.reference["future"][:, chosen > 0].sum(axis=1))

    def total(self) -> Marginal:
        """Return the distribution of the open season's total.

        Returns
        -------
        Marginal
            In closed form if there is one, and otherwise from the reference draws.
        """
        if rest := self.closed_sum(self.series.in_season):
            return Linear(rest, shift=self.series.so_far)
        return self.sample_of(self.reference["total"])


class DrawnTotal(Posterior):
    """A posterior whose total is read from a few draws of its own, so that a catalogue needs no reference draws."""

    def draw_rest(self, size: int, rng: np.random.Generator) -> Floats:
        """Return independent draws of the rest of the open season: (draw,)."""
        return self.draw(size, rng)["future"][:, : self.series.n_left].sum(axis=1)

    @cached_property
    def rests(self) -> Floats:
        """The rest of the open season at sorted and equally likely points. They need no seed of the user's."""
        return np.sort(self.draw_rest(TOTAL_DRAWS, np.random.default_rng(REFERENCE_SEED)))

    def total(self) -> Marginal:
        """Return the distribution of the open season's total."""
        return Points.of_sample(self.series.so_far + self.rests)

    @staticmethod
    def takes_many(model: Model, series: Series) -> bool:
        """Return whether :meth:`many` can forecast series like this one: those with no priors."""
        return not model.priors

    @classmethod
    def many(cls, model: Model, series: Series, is_large: bool = False) -> ManySolver:
        """Return a function that solves rows of values, laid out like ``series``, one after another."""
        return lambda values: Solved.of(cls(model, series._with_amounts(row)) for row in values)
