"""Forecast related series together, as a table."""

from collections.abc import Mapping
from typing import NamedTuple, Self

import pandas as pd

from seasoncast import parallel
from seasoncast.batch.table import Forecasts
from seasoncast.data import Related
from seasoncast.hints import DaskClient
from seasoncast.inference.arguments import check_method, checked_seed
from seasoncast.results.quantiles import Quantiles, check_target, checked_quantiles
from seasoncast.results.status import Outcome
from seasoncast.together.hierarchical import Hierarchical, as_hierarchical
from seasoncast.together.results.figures import Asked
from seasoncast.together.results.panel_fit import PanelFit


class RelatedRequest(NamedTuple):
    """A checked request."""

    model: Hierarchical
    method: str
    asked: Asked
    seed: int

    @classmethod
    def of(
        cls,
        model: object,
        method: str,
        *,
        quantiles: Quantiles,
        target: float | None,
        priors: Mapping[str, object] | None,
        options: Mapping[str, object] | None,
        seed: int | None,
    ) -> Self:
        """Check all that can be checked before the series are read."""
        check_method(method, {})
        if target is not None:
            check_target(target)
        chosen = as_hierarchical(model, {"priors": priors or {}, **(options or {})})
        return cls(chosen, method, Asked(checked_quantiles(quantiles), target), checked_seed(seed))


def forecast_related(
    panel: Related, request: RelatedRequest, workers: int | None = None, client: DaskClient | None = None
) -> Forecasts:
    """A row for each sum and each part. NUTS samples one model, and so runs on this machine."""
    from seasoncast.together import fitting

    if request.method != "exact":
        return forecasts_of(fit_related(panel, request, request.method, workers), request)
    frame, notes = fitting.exact_table(request.model, panel, request.asked, fitting.Machines(workers, client))
    return Forecasts(frame, pd.Series(Outcome.OK, frame.index), [*panel.notes, *notes])


def fit_related(panel: Related, request: RelatedRequest, method: str, workers: int | None = None) -> PanelFit:
    """The fit behind such a table."""
    from seasoncast.together import fitting

    sampling = {"cores": workers or parallel.cores()} if method != "exact" else {}
    return fitting.fit_panel(request.model, panel, method, request.seed, sampling, fitting.Machines(workers))


def forecasts_of(fit: PanelFit, request: RelatedRequest) -> Forecasts:
    """A fit's table."""
    frame = fit.totals(*request.asked)
    outcome = Outcome.OK if fit.converged else Outcome.NOT_CONVERGED
    return Forecasts(frame, pd.Series(outcome, frame.index), [*fit.panel.notes, *fit.about.notes])
