"""The names that the package gives. It imports this module when the first of them is asked for."""

import seasoncast.validation as checks
from seasoncast.data import Related, Series
from seasoncast.entry import fit, forecast, forecast_periods, land, load
from seasoncast.errors import ConvergenceWarning, InputError
from seasoncast.inference import classical
from seasoncast.inference.registry import register
from seasoncast.models import (
    Additive,
    BoxCox,
    HoltWinters,
    LinearBayes,
    Lumpy,
    Model,
    Multiplicative,
    PowerLaw,
    Rolling,
    Scheduled,
    Structural,
    Thinning,
)
from seasoncast.models.cohorts.model import Cohorts
from seasoncast.models.exact.posterior import Posterior
from seasoncast.models.structural.pooling.hierarchical import Hierarchical
from seasoncast.notes import Note, NoteKind
from seasoncast.priors.beliefs import Belief
from seasoncast.reading.audit.audit import Audit, audit
from seasoncast.reading.examples import example
from seasoncast.reading.reader import read
from seasoncast.released import Fit, JointFit, PanelFit, PartFit
from seasoncast.remedies import Option, Remedy
from seasoncast.report import figures
from seasoncast.report.page import write_report
from seasoncast.report.workbook import write_workbook
from seasoncast.results.forecast import Forecast
from seasoncast.running.run import run
from seasoncast.running.spec import RunSpec
from seasoncast.validation.backtest import backtest
from seasoncast.validation.check import Check
from seasoncast.validation.compare import compare
from seasoncast.validation.groups import to_arviz

__all__ = [
    "Additive",
    "Audit",
    "Belief",
    "BoxCox",
    "Check",
    "Cohorts",
    "ConvergenceWarning",
    "Fit",
    "Forecast",
    "Hierarchical",
    "HoltWinters",
    "InputError",
    "JointFit",
    "LinearBayes",
    "Lumpy",
    "Model",
    "Multiplicative",
    "Note",
    "NoteKind",
    "Option",
    "PanelFit",
    "PartFit",
    "Posterior",
    "PowerLaw",
    "Related",
    "Remedy",
    "Rolling",
    "RunSpec",
    "Scheduled",
    "Series",
    "Structural",
    "Thinning",
    "audit",
    "backtest",
    "checks",
    "classical",
    "compare",
    "example",
    "figures",
    "fit",
    "forecast",
    "forecast_periods",
    "land",
    "load",
    "read",
    "register",
    "run",
    "to_arviz",
    "write_report",
    "write_workbook",
]
