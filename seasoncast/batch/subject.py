"""The data that a request is about, of whatever kind, as it is now and as it was."""

from functools import partial
from typing import Any, NamedTuple, Self

import pandas as pd

from seasoncast.batch.gathering import put_together
from seasoncast.batch.jobs import run_job
from seasoncast.batch.panel import forecast_panel
from seasoncast.batch.related import forecast_related
from seasoncast.batch.request import Request
from seasoncast.batch.since import Data, as_it_was, with_since
from seasoncast.data import Related, Series
from seasoncast.data.panel import Batch, Panel
from seasoncast.hints import DaskClient
from seasoncast.models.structural.pooling.hierarchical import as_related
from seasoncast.reading.reader import read, read_panel
from seasoncast.results.standing import target_for
from seasoncast.results.table import Forecasts

# The keywords of `seasoncast.read`.
type Reading = dict[str, Any]


def with_target(reading: Reading, request: Request) -> Reading:
    """The reader must know the target, which may be a column."""
    return reading if request.question.target is None else reading | {"target": request.question.target}


class Subject(NamedTuple):
    """``earlier`` is None unless a date was given to compare with."""

    now: Data
    earlier: Data | None

    @classmethod
    def read(cls, source: object, reading: Reading, request: Request, since: object = None) -> Self:
        """Read a source once."""
        data: Data
        if isinstance(source, Series) and not request.is_together:
            data = read(source, **reading)
            target_for(source, request.question.target)  # refuses a column that it was not read with
        else:
            apart = {name: value for name, value in reading.items() if name != "together" or value is not True}
            data = read_panel(source, **(apart if isinstance(source, Panel) else with_target(apart, request)))
        now = as_related(data) if request.is_together else data
        return cls(now, None if since is None else as_it_was(data, since, request.is_together))

    def only_series(self) -> "Subject":
        """For a panel of one. Any fault in it is raised here."""
        now, earlier = (each.series(0) if isinstance(each, Panel) else each for each in self)
        assert now is not None
        return Subject(now, earlier)

    def with_since(
        self, forecasts: Forecasts, request: Request, workers: int | None = None, client: DaskClient | None = None
    ) -> Forecasts:
        """Add to today's forecasts those of the earlier date, if there is one."""
        if self.earlier is None:
            return forecasts
        return with_since(
            forecasts, self.now, self.earlier, request, partial(forecast_any, workers=workers, client=client)
        )


def forecast_any(
    data: Data, request: Request, workers: int | None = None, client: DaskClient | None = None
) -> Forecasts:
    """Forecast one series, several apart, or several together."""
    if isinstance(data, Series):
        return put_together([run_job(request, [Batch.of(data)])], pd.Index([data.name]), request)
    if isinstance(data, Related) and request.is_together:
        return forecast_related(data, request, workers, client)
    return forecast_panel(data, request, workers, client)
