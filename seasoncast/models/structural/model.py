"""The structural model's settings."""

from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from typing import Any, ClassVar, override

import numpy as np
import pandas as pd

from seasoncast.data import Series
from seasoncast.errors import InputError, unknown
from seasoncast.hints import Coords, Data, Draws, Floats, Ints, Mask, PyMCModel, Tensor
from seasoncast.models.base import ANY_BLOCK, Supports, VariableDims
from seasoncast.models.forms import Form
from seasoncast.models.hooks import LeftOutGraphs, NamedEffect, Residuals, Summands
from seasoncast.models.structural import assembly, left_out, timing
from seasoncast.models.structural.calendars import CalendarClass, calendar_class
from seasoncast.models.structural.cautions import cautions_of
from seasoncast.models.structural.components import COMPONENTS, Part, SubmodelTable, covariances
from seasoncast.models.structural.day_parts import in_units, smoothed
from seasoncast.models.structural.diagnostics import standardised_innovations, with_new_noise
from seasoncast.models.structural.effects import StatedPriors
from seasoncast.models.structural.factors import TINY
from seasoncast.models.structural.inputs import DAY_GROUPS, PartCovariances, StructuralInputs
from seasoncast.models.structural.labels import coords_of, named_effects
from seasoncast.models.structural.layout import BlockLayout, lay_out
from seasoncast.models.structural.prior import MixturePrior, Variant, checked_table, table_of
from seasoncast.models.structural.replacing import (
    SCALE_PRIORS,
    Replaceable,
    is_of_counts,
    need_suitable_values,
    observation_of,
)
from seasoncast.models.structural.scale import scale_of, untransform
from seasoncast.models.structural.states import STATES, StateInputs, state_inputs
from seasoncast.notes import NoteKind
from seasoncast.remedies import Option, Remedy

# For a predictive check, a rate is taken on a scale that is a logarithm above 1/10 of the mean, and linear near 0.
LOG_ABOVE_ONE_IN = 10
# Changes are differenced by season only if that leaves more than this many.
LEAST_SEASONAL_CHANGES = 4

# The estimates that daily rows plug in unless they are given a prior.
DAY_PARAMETERS = ("day_noise", *(f"{group}_sd" for group in DAY_GROUPS))
DIMS: VariableDims = {
    **dict.fromkeys(("future_noise", "trend", "seasonal", "surprise_pick"), ("block",)),
    **dict.fromkeys(("effect", "effect_by_default"), ("effect_label",)),
    **{group: (f"{group}_label",) for group in DAY_GROUPS},
    **{f"{group}_weights": (f"{group}_weight",) for group in DAY_GROUPS},
    "split_noise": ("step",),
    "part_noise": ("part",),
    "day_share": ("day",),
}
# PyMC holds counts in 32 bits.
MOST_COUNT = 2**31
FORMS = (Form.SMOOTH.value, Form.TIMING.value)


@lru_cache(maxsize=8)  # a fit asks for its series' layout several times
def _layout_of(series: Series, stated: StatedPriors, weighs_timing: bool | None) -> BlockLayout:
    """Return a series' layout, with the timing covariates if they are wanted or, by default, if it is rough."""
    layout = lay_out(series, stated)
    sums = layout.sums(series.amounts)
    if weighs_timing and not timing.can_have_timing(layout):
        text = f"The timing form takes at least {timing.LEAST_BLOCKS} rows of months, quarters or numbered periods."
        raise InputError(text, kind=NoteKind.UNSUITED_DATA, remedy=Remedy("Leave out {}.", Option("form")))
    is_weighed = timing.are_rough(layout, sums[None])[0] if weighs_timing is None else weighs_timing
    return timing.with_timing(layout, sums, series) if is_weighed else layout


@dataclass(frozen=True, kw_only=True)
class Structural(Replaceable):
    """The default model: log(y + shift) = level + growth + season + noise, with at most one anomaly.

    The prior is a mixture of Gaussian processes. Each *regime*, or submodel, is one set of hyperparameters: how
    noisy the series is, how seasonal, how fast its level wanders. Given the regime and the anomaly, a wild value or
    a level shift, the transformed series is Normal. The forecast averages them all by their posterior weights.

    Parameters
    ----------
    regimes
        A table to use in place of the learnt one; start from :meth:`regime_table`.
    linearise
        Whether the likelihood is taken to first order in the effects of days, events and drivers, around a first
        estimate. That is what gives it an exact posterior. False samples the full form, and needs NUTS.
    form
        "smooth" or "timing" keeps to the submodels of that form. By default a rough series has both.
    observation
        "normal", "student-t", "poisson", "negative-binomial" or "hurdle"; or a function that gives an unnamed PyMC
        distribution of ``mean``, such as ``lambda mean, noise: pm.Gamma.dist(mu=mean, sigma=noise * mean)``. Any
        argument but ``mean``, ``noise`` and ``z`` is a parameter, and needs a prior.
    own_components
        Functions by name. Each takes a frame of the blocks, may add PyMC variables, and returns what it adds to the
        logarithm in each block. One named "level", "slope", "season" or "calendar" takes that state's place.
    priors
        ``sigma``, the sd of a one-step error as a fraction of the level; ``growth``, the mean change in a
        season as a fraction; ``"event:NAME"`` and ``"driver:NAME"``; and beliefs about ``total`` and ``share``.
        For daily rows under NUTS, also ``day_noise``, ``weekday_sd``, ``day_of_month_sd``, ``holiday_sd`` and
        ``special_day_sd``, which are otherwise plugged in. Under NUTS, the states' scales ``level_sd``, ``slope_sd``,
        ``season_sd``, ``calendar_sd`` and ``noise_sd``.

    Examples
    --------
    >>> import seasoncast as sc
    >>> iowa = sc.example("iowa", seen=6)
    >>> sc.fit(sc.Structural(), iowa).total().round().tolist()
    [5818.0, 5966.0, 6111.0]
    >>> no_growth = sc.Structural().regime_table(iowa).assign(growth=0.0)
    >>> sc.fit(sc.Structural(regimes=no_growth), iowa).total(0.5).item() < 5966
    True
    """

    # Given as a DataFrame or a dict of columns. It is a dict of lists once the model is made.
    regimes: Any = field(default=None, repr=False)
    linearise: bool = True
    form: str | None = None

    name: ClassVar[str] = "structural"
    parameters: ClassVar[Supports] = {"sigma": "positive", "growth": "real"} | dict.fromkeys(DAY_PARAMETERS, "positive")
    dims: ClassVar[VariableDims] = DIMS
    share_variables: ClassVar[tuple[str, ...]] = ("day_share",)
    unscored_variables: ClassVar[tuple[str, ...]] = ("day_share",)
    reads_calendar: ClassVar[bool] = True
    data_options: ClassVar[tuple[str, ...]] = ("regimes", "form")

    def __post_init__(self) -> None:
        """Check the options, and hold any table of submodels as plain lists."""
        super().__post_init__()
        if not isinstance(self.linearise, bool):
            raise InputError(f"linearise must be True or False, not {self.linearise!r}.", name="linearise")
        if self.form not in (None, *FORMS):
            raise unknown("form of structural", self.form, FORMS)
        if self.form == Form.TIMING and not self.is_mixture:
            text = "The timing form takes no other observation model, and no prior on a state's scale."
            raise InputError(text, kind=NoteKind.CONFLICT, remedy=Remedy("Leave out {}.", Option("form")))
        if self.regimes is not None:
            object.__setattr__(self, "regimes", checked_table(self.regimes))

    def _layout(self, series: Series) -> BlockLayout:
        """Return the series' layout, with the user's priors on its effects and any timing that is weighed."""
        return _layout_of(series, self.stated_effects, self._weighs_timing)

    @property
    def _weighs_timing(self) -> bool | None:
        """Whether the timing submodels are weighed; None if that depends on how rough the series is."""
        if not self.is_mixture:
            return False
        if self.regimes is not None:
            return "slip" in self.regimes
        return None if self.form is None else self.form == Form.TIMING

    @override
    def data(self, series: Series) -> Data:
        # Return every array that the graph and the exact posterior take, by name.
        need_suitable_values(self.observation, series)
        inputs = self._inputs_without_parts(series)
        if not self.no_exact_answer:
            return replace(inputs, parts=self._parts(series)).as_dict()
        if is_of_counts(self.observation, series):
            inputs = replace(inputs, y=inputs.y.astype(np.int64)) if inputs.y.max() < MOST_COUNT else inputs
        inputs = replace(inputs, parts=self._parts(series) if self.is_mixture else None)
        return inputs.as_dict() | self._states(series, inputs.matrices.shared_prior).as_dict()

    def _parts(self, series: Series) -> PartCovariances:
        """Return the prior covariances of the trend and the pattern in the series' blocks to come."""
        return assembly.cached_prior_of(self.table_for(series), self._layout(series)).parts

    def _inputs_without_parts(self, series: Series) -> StructuralInputs:
        """Return all the series' inputs but the costly covariances of its parts, which only draws need."""
        layout = self._layout(series)
        inputs = assembly.inputs_of(series, self.table_for(series), layout)
        present = ("day_noise", *(f"{group}_sd" for group in inputs.days.groups)) if inputs.days else ()
        for name in self.priors:
            if name in DAY_PARAMETERS and name not in present:
                text = f"This series has no {name}: that takes daily rows, and days of its kind. Leave the prior out."
                raise InputError(text, kind=NoteKind.CONFLICT, prior=name)
        if not self.linearise and (inputs.effects or inputs.days):
            inputs = replace(inputs, periods=assembly.periods_of(layout))
        if inputs.effects and self.not_normal_effects:
            places = np.array([layout.effects.prior_names.index(name) for name in self.not_normal_effects])
            inputs = replace(inputs, effects=replace(inputs.effects, not_normal=places))
        return inputs

    def _states(self, series: Series, prior: MixturePrior) -> StateInputs:
        """Return the inputs of the latent form's states, without those that the user has replaced."""
        states = state_inputs(self.table_for(series), self._layout(series), prior, self.is_mixture)
        unused = {*self.own_components, *(() if observation_of(self.observation).has_noise else ("noise",))}
        log_scales = {name: each for name, each in states.log_scales.items() if name not in unused}
        for name in SCALE_PRIORS:
            state = name.removesuffix("_sd")
            if name in self.priors and state not in log_scales:
                text = f"Leave {name} out: the {state} is replaced, or this series or observation model has none."
                raise InputError(text, kind=NoteKind.CONFLICT, prior=name)
        roots = {name: each for name, each in states.roots.items() if name not in unused}
        return replace(states, roots=roots, log_scales=log_scales)

    @override
    def generative_inputs(self, series: Series) -> Data:
        inputs = super().generative_inputs(series)
        return inputs if self.no_exact_answer else inputs | self._states(series, MixturePrior.of(inputs)).as_dict()

    @override
    def graph(self, data: Data) -> None:
        # Add the model's variables to the open PyMC model, with the states integrated out if they can be.
        from seasoncast.models.structural import graph, latent

        (latent if self.no_exact_answer else graph).add_variables(self, data)

    @override
    def generative_graph(self, data: Data) -> None:
        from seasoncast.models.structural import latent

        if type(self).graph is Structural.graph:
            latent.add_variables(self, data)
        else:  # a subclass may have added anything
            self.graph(data)

    @override
    def summands_of_y(self, series: Series, data: Data) -> Summands:
        past = self._layout(series).past
        return Summands(past.slots, past.block_of)

    def regime_table(self, series: Series) -> pd.DataFrame:
        """Return the prior's submodels, or regimes, for a series: their weights and hyperparameters.

        Parameters
        ----------
        series
            The data, whose calendar decides which learnt table suits it.

        Returns
        -------
        pandas.DataFrame
            A row for each submodel.
        """
        return pd.DataFrame(self._given_or_learnt(series, self._layout(series)))

    def _given_or_learnt(self, series: Series, layout: BlockLayout) -> SubmodelTable:
        """Return the user's table of submodels, or else the learnt one for the series' calendar and layout."""
        if self.regimes is not None:
            return {name: np.array(column) for name, column in self.regimes.items()}
        kind = calendar_class(series)
        is_short = layout.past_count < 2 * layout.timeline.blocks_a_cycle
        has_holidays = kind is CalendarClass.WEEKLY and bool(series.holidays)
        has_peaks = is_short and not layout.covariates.are_weeks
        variant = Variant(kind, has_holidays, has_peaks, tuple([each.covariance for each in COMPONENTS]))
        if layout.slips is None:
            return table_of(variant)
        if layout.has_stable_total:
            return table_of(variant, timing.stable_total_table)
        if self.form == Form.TIMING:
            return table_of(variant, timing.timing_table)
        return table_of(variant, timing.with_rare_timing_submodels if is_short else timing.with_timing_submodels)

    def table_for(self, series: Series) -> SubmodelTable:
        """Return the table of submodels as arrays, with ``growth_sd`` at zero if ``growth`` has a prior.

        Parameters
        ----------
        series
            The data.

        Returns
        -------
        dict
            An array for each column of :meth:`regime_table`.
        """
        return self._table_on(series, self._layout(series))

    def _table_on(self, series: Series, layout: BlockLayout) -> SubmodelTable:
        """Return :meth:`table_for` a layout, which may be one that several series share."""
        table = {name: column.copy() for name, column in self._given_or_learnt(series, layout).items()}
        if "growth" in self.priors:  # the user's prior is then all that is unknown about steady growth
            table["growth_sd"] = np.zeros_like(table["growth_sd"])
        return table

    def matrices(self, series: Series, layout: BlockLayout) -> Data:
        """Return the inputs that series with the same calendar and gaps have in common.

        Parameters
        ----------
        series
            One of them.
        layout
            Its blocks.

        Returns
        -------
        dict
            That part of :meth:`data`.
        """
        return assembly.matrices_of(self._table_on(series, layout), layout).as_dict()

    @staticmethod
    def scales(layout: BlockLayout, sums: Floats, values: Floats) -> Data:
        """Return the inputs that are each series' own, for several series at once.

        Parameters
        ----------
        layout
            Their blocks.
        sums, values
            A row for each series: its observed blocks' sums, and all its values.

        Returns
        -------
        dict
            That part of :meth:`data`, with an entry for each series in each array.
        """
        per_period = sums / layout.exposure[: layout.past_count]
        return scale_of(per_period, layout.timeline.recent_blocks, values).as_dict()

    @override
    def learnt(self, series: Series) -> Data:
        # Return the table of submodels as plain lists, for a saved fit to keep.
        return {"regimes": self.regime_table(series).to_dict("list")}

    @override
    def slots(self, series: Series) -> Ints:
        # Return each observed block's last slot, which labels that observation.
        return self._layout(series).past.last_slots

    @override
    def coords(self, series: Series) -> Coords:
        # Return the labels along every dimension of the model's variables.
        layout = self._layout(series)
        every_block = series.labels(np.r_[layout.past.last_slots, layout.ahead.last_slots])
        return super().coords(series) | coords_of(layout) | {ANY_BLOCK: every_block}

    @override
    def cautions(self, series: Series) -> list[str]:
        # Return the cautions that follow from the series' layout, such as a short history or an end.
        return [*cautions_of(series, self._layout(series), list(self.priors)), *self._cautions_of_parts()]

    @override
    def form_taken(self, series: Series, draws: Draws) -> str:
        # Return the form of most of the submodels that were drawn.
        if "regime" not in draws:
            return "" if self.is_mixture else Form.SMOOTH
        table = self.table_for(series)
        return timing.form_of(table, np.bincount(draws["regime"].astype(int), minlength=len(table["weight"])))

    @override
    def effects(self, series: Series) -> list[NamedEffect]:
        # Return a description of each effect to report: the user's events and drivers, then the calendar's.
        return named_effects(self._layout(series))

    @override
    def central(self, draws: Draws) -> Data:
        # Return the parameters' central values, with the mixture component that was drawn most often.
        if "regime" not in draws:
            return super().central(draws)
        pairs, counts = np.unique(np.c_[draws["regime"], draws["anomaly"]].astype(int), axis=0, return_counts=True)
        submodel, anomaly = pairs[np.argmax(counts)]
        return super().central(draws) | {"regime": submodel, "anomaly": anomaly}

    @override
    def components(self, series: Series, means: Data) -> dict[str, Floats]:
        # Return the observed blocks' trend, seasonal and irregular parts, at the central values ``means``.
        data = self.data(series)
        inputs = StructuralInputs.of(data)
        own = {name: means[name] for name in self.own_components if name not in STATES}
        if "z" not in means:
            table = self.table_for(series)
            covariates = self._layout(series).covariates
            trend, seasonal = smoothed(
                inputs, table, covariates, means["regime"], means["anomaly"], means.get("growth")
            )
        else:  # the latent form has the states themselves
            trend = means["trend"]
            seasonal = means["z"] - trend - means.get("outlier", 0) - means.get("timing", 0) - sum(own.values())
        shift = inputs.shift[means["regime"]] if self.is_mixture else data["typical_shift"] + inputs.scale.offset
        rate_of = np.exp if "mean" in means else partial(untransform, shift=shift)
        return in_units(inputs, trend, seasonal, own, rate_of)

    @override
    def pointwise(self, built: PyMCModel) -> dict[str, Tensor]:
        # Return each observed block's log density given the blocks before it, as a tensor.
        from seasoncast.models.structural.graph import one_step_log_densities

        return {} if self.has_independent_values(built) else {"y": one_step_log_densities(built)}

    @override
    def left_out_graphs(self, built: PyMCModel) -> LeftOutGraphs | None:
        from seasoncast.models.structural.latent_left_out import left_out_graphs

        return left_out_graphs(built) if self.has_independent_values(built) else None

    @override
    def has_independent_values(self, built: PyMCModel) -> bool:
        return "z" in built.named_vars  # as the latent form has

    @override
    def has_mass_at(self, y: Floats) -> Mask:
        return super().has_mass_at(y) | (y == 0) & (self.observation == "hurdle")

    def _conjugate_inputs(self, series: Series) -> StructuralInputs | None:
        """Return the inputs, unless the blocks are not Normal in each mixture component once effects are summed out."""
        if self.no_exact_answer or self.not_normal_effects:
            return None
        inputs = self._inputs_without_parts(series)
        return None if inputs.periods or (inputs.effects and self.priors.keys() & set(DAY_PARAMETERS)) else inputs

    @override
    def given_others(self, series: Series, draws: Draws) -> Floats | None:
        inputs = self._conjugate_inputs(series)
        return None if inputs is None else left_out.log_densities_at_draws(inputs, draws)

    @override
    def replicate_given_others(self, series: Series, draws: Draws, rng: np.random.Generator) -> Floats | None:
        inputs = self._conjugate_inputs(series)
        return None if inputs is None else left_out.replicates_at_draws(inputs, draws, rng)

    @override
    def standardise(self, series: Series, draws: Draws, rng: np.random.Generator) -> Residuals | None:
        # Return the blocks' standardised innovations at each draw.
        if self.no_exact_answer:
            return None
        return Residuals.of_scores(standardised_innovations(StructuralInputs.of(self.data(series)), draws, rng), rng)

    @override
    def replicate(self, series: Series, draws: Draws, rng: np.random.Generator) -> Floats | None:
        # Return posterior replicates of the blocks, in which only the irregular part is drawn anew: (draw, past).
        if self.no_exact_answer:
            return None
        inputs = StructuralInputs.of(self.data(series))
        n = len(inputs.y)
        irregular = covariances(self.table_for(series), self._layout(series).covariates)[Part.IRREGULAR][:, :n, :n]
        in_units_of_sigma = irregular / inputs.matrices.prior.one_step_sd[:, None, None] ** 2
        return with_new_noise(inputs, in_units_of_sigma, draws, rng)

    @override
    def residuals(self, series: Series, y: Floats) -> Floats:
        # Return the differences, and if possible the seasonal differences, of each row's rates on a log-like scale.
        # A replicate from the graph has a level and a pattern of its own, so both are differenced away.
        layout = self._layout(series)
        rates = y / layout.exposure[: y.shape[1]]
        typical = np.maximum(np.abs(rates).mean(axis=1, keepdims=True), TINY)
        changes = np.diff(np.arcsinh(LOG_ABOVE_ONE_IN * rates / typical))
        season = len(np.unique(layout.covariates.place))
        if changes.shape[1] - season > LEAST_SEASONAL_CHANGES:
            return changes[:, season:] - changes[:, :-season]
        return changes
