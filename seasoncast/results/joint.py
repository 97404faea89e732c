"""The result of one PyMC model of several series."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from seasoncast.errors import InputError, unknown
from seasoncast.hints import DataTree
from seasoncast.results.diagnostics import Diagnostics, diagnose
from seasoncast.results.fit import Fit, not_converged
from seasoncast.results.quantiles import DEFAULT_QUANTILES, Quantiles, checked_quantiles, quantile_names


class UnknownSeries(InputError, KeyError):
    """A KeyError too, since a mapping's ``get`` and ``in`` go by that."""

    __str__ = InputError.__str__  # a KeyError would show its message in quotes


@dataclass(frozen=True, eq=False)
class JointFit(Mapping[str, Fit]):
    """A :class:`Fit` for each series, by name. The same draw of any two is one draw of the whole model.

    Parameters
    ----------
    fits
        Each series' fit.
    idata
        The draws of the whole model, under its own names.
    """

    fits: dict[str, Fit]
    idata: DataTree

    def __getitem__(self, name: str) -> Fit:
        if name not in self.fits:
            raise UnknownSeries(*unknown("series", name, self.fits).args)
        return self.fits[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.fits)

    def __len__(self) -> int:
        return len(self.fits)

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """R-hat, effective sample sizes and divergences, over the whole model."""
        return diagnose(self.idata)

    @property
    def converged(self) -> bool:
        """False if the draws are not to be trusted."""
        return self.diagnostics.converged

    def totals(self, quantiles: Quantiles = DEFAULT_QUANTILES) -> pd.DataFrame:
        """Give quantiles of each series' total. They do not add up; to add series, add their draws.

        Parameters
        ----------
        quantiles
            One or more levels, strictly between 0 and 1.

        Returns
        -------
        pandas.DataFrame
            A row for each series, with ``so_far`` and columns such as ``q0.1``.
        """
        levels = checked_quantiles(quantiles)
        rows = [[fit.series.so_far, *fit.total(levels)] for fit in self.values()]
        return pd.DataFrame(rows, pd.Index(list(self), name="series"), ["so_far", *quantile_names(levels)])

    def __repr__(self) -> str:
        verdict = self.diagnostics if self.converged else not_converged(self.diagnostics)
        return f"{self.totals().to_string()}\n{verdict}"
