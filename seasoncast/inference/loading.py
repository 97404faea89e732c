"""Open a saved fit."""

from os import PathLike

from seasoncast.inference.registry import exact_posterior
from seasoncast.results import storage
from seasoncast.results.fit import Fit


def load(path: str | PathLike) -> Fit:
    """Read a fit written by :meth:`Fit.save`. Nothing in the file is run.

    Parameters
    ----------
    path
        The file. If it holds a model of your own, :func:`register` that first.

    Returns
    -------
    Fit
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
    stored = storage.read(path)
    # A file holds only draws, so an exact posterior is solved again from the stored model and series.
    exact = exact_posterior(stored.model, stored.series) if stored.method == "exact" else None
    return Fit(stored.model, stored.series, stored.method, stored.seed, exact, stored.idata, stored.notes)
