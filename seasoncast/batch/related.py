"""Forecast related series together."""

from seasoncast import parallel
from seasoncast.batch.request import Request
from seasoncast.data import Related
from seasoncast.hints import DaskClient
from seasoncast.inference.choice import as_hierarchical
from seasoncast.results.table import Forecasts
from seasoncast.together.results.panel_fit import PanelFit


def forecast_related(
    panel: Related, request: Request, workers: int | None = None, client: DaskClient | None = None
) -> Forecasts:
    """A row for each sum and each part. Whatever needs every series' draws is done on this machine."""
    from seasoncast.together import fitting

    if request.method != "exact" or request.question.needs_paths:
        return fit_related(panel, request, request.method, workers)._forecasts(request.question)
    machines = fitting.Machines(workers, client)
    return fitting.exact_table(as_hierarchical(request.model), panel, request.question, machines)


def fit_related(panel: Related, request: Request, method: str, workers: int | None = None) -> PanelFit:
    """The fit behind such a table."""
    from seasoncast.together import fitting

    sampling = {"cores": workers or parallel.cores()} if method != "exact" else {}
    panel = request.question.reaching(panel)
    model = as_hierarchical(request.model)
    return fitting.fit_panel(model, panel, method, request.seed, sampling, fitting.Machines(workers))
