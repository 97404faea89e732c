"""A panel's fit as one netCDF file, laid out as that of one series is. Opening it solves nothing again."""

import json
from dataclasses import asdict
from itertools import chain
from os import PathLike
from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast.data import Related
from seasoncast.data.hierarchy import Hierarchy
from seasoncast.data.related import OwnExtras
from seasoncast.hints import DataTree
from seasoncast.models.structural.pooling.about import About
from seasoncast.models.structural.pooling.model.settings import Settings
from seasoncast.notes import kind_of
from seasoncast.results import storage

VALUES = "panel_values"


class StoredPanel(NamedTuple):
    """What a file holds."""

    model: Settings
    panel: Related
    method: str
    seed: int
    idata: DataTree
    about: About


def write(fit: StoredPanel, path: str | PathLike) -> None:
    """Write a fit, whole or not at all."""
    import xarray as xr

    panel = fit.panel
    keys = panel.hierarchy.keys.astype(object)
    described = {
        "model": fit.model.name,
        "options": fit.model.options,
        "priors": {name: asdict(prior) for name, prior in fit.model.priors.items()},
        "series": storage.describe_series(panel.template),
        "keys": keys.where(keys.notna(), None).to_dict("list"),
        "extras": [storage.describe_extras(*each) for each in panel.extras],
        "budgets": None if panel.budgets is None else storage.with_nulls(panel.budgets),
        "method": fit.method,
        "seed": fit.seed,
        "about": fit.about._asdict(),
        "note_kinds": {
            note: kind_of(note) for note in chain(panel.notes, fit.about.notes, *fit.about.cautions.values())
        },
    }
    # A key may be of any type, such as a date. Its text is what names a series.
    description = json.dumps(
        described, default=lambda value: value.tolist() if hasattr(value, "tolist") else str(value)
    )
    idata = fit.idata.copy()
    values = (("panel_row", "series_slot"), np.r_[panel.template.values[None], panel.values])
    idata["constant_data"] = xr.DataTree(idata["constant_data"].to_dataset().assign({VALUES: values}))
    storage.write_tree(idata, description, storage.PANEL_FORMAT, path)


def read(idata: DataTree, model_class: type[Settings]) -> StoredPanel:
    """Make sense of a file that has been opened and found intact. Nothing in it is run."""
    described = json.loads(idata.attrs["seasoncast_fit"])
    template_values, *values = idata["constant_data"][VALUES].to_numpy()
    del idata["constant_data"][VALUES]
    idata.attrs = {}

    extras = tuple(OwnExtras(**storage.extras_of(each)) for each in described["extras"])
    hierarchy = Hierarchy(pd.DataFrame(described["keys"], dtype=object))
    priors = {name: storage.distribution_of(prior) for name, prior in described["priors"].items()}
    budgets = None if described.get("budgets") is None else np.array(described["budgets"], float)
    about = About(**{"cautions": {}} | described["about"])
    cautions: dict[int, list[str]] = {
        int(position): list(storage.notes_of(described, own)) for position, own in about.cautions.items()
    }
    return StoredPanel(
        model=model_class(priors=priors, **described["options"]),
        panel=Related(hierarchy, storage.series_of(described, template_values), np.array(values), extras, budgets),
        method=described["method"],
        seed=described["seed"],
        idata=idata,
        about=about._replace(notes=list(storage.notes_of(described, about.notes)), cautions=cautions),
    )
