"""``seasoncast.fit``, ``land`` and ``load``, which take one series or a panel of related ones."""

import warnings
from dataclasses import fields
from os import PathLike
from typing import overload

from seasoncast.data import Related, Series
from seasoncast.errors import ConvergenceWarning, InputError
from seasoncast.guards import is_pymc_model
from seasoncast.hints import DataTree, PyMCModel
from seasoncast.inference.arguments import check_method, checked_seed
from seasoncast.inference.choice import ModelSpec, as_hierarchical, names_hierarchical
from seasoncast.inference.fitting import fit_one
from seasoncast.inference.landing import land_series
from seasoncast.inference.loading import fit_of
from seasoncast.models.structural.pooling.hierarchical import Hierarchical, as_related
from seasoncast.models.structural.pooling.origins import origin_of
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.reader import read, read_panel
from seasoncast.results import storage
from seasoncast.results.fit import Fit, not_converged
from seasoncast.results.joint import JointFit
from seasoncast.together.results import storage as panel_storage
from seasoncast.together.results.panel_fit import PanelFit

READING = {field.name for field in fields(ReadOptions)}


@overload
def fit(
    model: ModelSpec,
    series: Series,
    method: str = "exact",
    *,
    seed: int | None = None,
    horizon: int | None = None,
    **keywords: object,
) -> Fit: ...


@overload
def fit(
    model: ModelSpec | Hierarchical,
    series: Related,
    method: str = "exact",
    *,
    seed: int | None = None,
    horizon: int | None = None,
    **keywords: object,
) -> PanelFit: ...


@overload
def fit(
    model: ModelSpec | Hierarchical | PyMCModel,
    series: object = None,
    method: str = "exact",
    *,
    seed: int | None = None,
    horizon: int | None = None,
    **keywords: object,
) -> Fit | PanelFit | JointFit: ...


def fit(
    model: ModelSpec | Hierarchical | PyMCModel,
    series: object = None,
    method: str = "exact",
    *,
    seed: int | None = None,
    horizon: int | None = None,
    **keywords: object,
) -> Fit | PanelFit | JointFit:
    """Fit a model to a series, or to related series together.

    Parameters
    ----------
    model
        A model, its name, or a ``pm.Model`` made by extending ``model.build(series)``.
    series
        A :class:`Series`, or anything that :func:`read` takes. Several series are fitted together.
    method
        "exact" or "nuts".
    seed
        Makes the draws repeatable. Without one, a seed is drawn and kept as ``Fit.seed``.
    horizon
        How many periods to forecast, if more than the rest of the open season.
    **keywords
        Those of :func:`read`, such as ``by``. For NUTS: ``draws`` (1,000), ``tune`` (1,000), ``chains`` (4),
        ``target_accept`` (0.9) and ``cores``.
        If none of ``draws``, ``tune`` and ``target_accept`` is given and the chains do not converge, one
        longer and more careful run is made, and the fit's notes say so.

    Returns
    -------
    Fit, PanelFit or JointFit
        The posterior of the total, of the periods to come and of the parameters. Related series give a
        :class:`PanelFit`, and a PyMC model of your own whose series have names gives a :class:`JointFit`.

    Warns
    -----
    ConvergenceWarning
        If the draws are not to be trusted.

    Examples
    --------
    >>> import seasoncast as sc
    >>> fit = sc.fit("auto", sc.example("iowa", seen=6))
    >>> fit.total().round().tolist()
    [5780.0, 5963.0, 6139.0]
    """
    reading = {name: value for name, value in keywords.items() if name in READING}
    sampling = {name: value for name, value in keywords.items() if name not in READING}
    check_method(method, sampling)
    seed = checked_seed(seed)

    result: Fit | PanelFit | JointFit
    if origin_of(model) is not None:
        from seasoncast.together.fitting import fit_built

        if series is not None or horizon is not None or reading:
            raise InputError("This PyMC model holds its own panel, with its horizon. Leave both out.")
        result = fit_built(model, method, seed, sampling)
    elif isinstance(data := read_for(model, series, reading), Related):
        from seasoncast.together.fitting import fit_panel

        result = fit_panel(as_hierarchical(model), data.with_horizon(horizon), method, seed, sampling)
    else:
        result = fit_one(model, data, method, seed, horizon, sampling)

    if result.diagnostics and not result.converged:
        advice = "Try more draws, a higher target_accept, tighter priors, or method='exact'."
        warnings.warn(f"{not_converged(result.diagnostics)} {advice}", ConvergenceWarning, stacklevel=2)
    return result


def read_for(model: object, source: object, reading: dict[str, object]) -> Series | Related | None:
    """Read what a model is to be fitted to. Several series are related, unless the user says that they are not."""
    if source is None:
        return None
    if isinstance(source, Series) and names_hierarchical(model):
        raise InputError("hierarchical needs several series. Read them with seasoncast.read(..., together=True).")
    if isinstance(source, Series) or is_pymc_model(model) or reading.get("together") is False:
        return read(source, **reading)
    panel = read_panel(source, **reading)
    return as_related(panel) if len(panel) > 1 or names_hierarchical(model) else panel.series(0)


def land(
    built: PyMCModel, idata: DataTree, series: object = None, *, seed: int | None = None
) -> Fit | PanelFit | JointFit:
    """Turn draws from any sampler into a forecast, with all that a :class:`Fit` offers.

    Parameters
    ----------
    built
        The ``pm.Model`` that was sampled, made with ``model.build``.
    idata
        Its draws, as ``pm.sample`` returns them.
    series
        Needed only for a PyMC model that did not come from ``model.build``.
    seed
        Makes repeatable whatever is drawn afterwards, such as how thinning's total falls among the periods.

    Returns
    -------
    Fit, PanelFit or JointFit
        As :func:`fit` gives for that model.

    Warns
    -----
    ConvergenceWarning
        If the draws are not to be trusted.
    """
    if not is_pymc_model(built):
        raise InputError(f"land needs the PyMC model that was sampled, not a {type(built).__name__}.")
    seed = checked_seed(seed)
    result: Fit | PanelFit | JointFit
    if origin_of(built) is not None:
        from seasoncast.together.fitting import land_built

        if series is not None:
            raise InputError("This PyMC model holds its own panel. Leave it out.")
        result = land_built(built, idata, seed)
    else:
        result = land_series(built, idata, series, seed)
    if result.diagnostics and not result.converged:
        warnings.warn(not_converged(result.diagnostics), ConvergenceWarning, stacklevel=2)
    return result


def load(path: str | PathLike) -> Fit | PanelFit:
    """Read a fit written by :meth:`Fit.save` or :meth:`PanelFit.save`. Nothing in the file is run.

    Parameters
    ----------
    path
        The file. If it holds a model of your own, :func:`register` that first.

    Returns
    -------
    Fit or PanelFit
        With the draws and the figures that it was saved with.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import seasoncast as sc
    >>> fit = sc.fit("auto", sc.example("iowa", seen=6))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fit.save(pathlib.Path(folder, "fit.nc"))
    ...     again = sc.load(pathlib.Path(folder, "fit.nc"))
    >>> again.total().equals(fit.total())
    True
    """
    idata = storage.open_intact(path)
    if storage.holds_a_panel(idata):
        return PanelFit(*panel_storage.read(idata, Hierarchical))
    return fit_of(storage.read(idata, path))
