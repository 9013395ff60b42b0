"""The uses of `krige` that make no map: the variogram in time, and back-prediction."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import geopandas as gpd
import pandas as pd

from geosample import geostats
from geosample._core import site_schema as col
from geosample._core.columns import optional_column
from geosample._workflows import krige_input
from geosample._workflows.commands.shared import CONFIDENCE, FIGURES, SHEETS
from geosample._workflows.given import Given
from geosample._workflows.inputs import read_sites
from geosample._workflows.result import Outcome, Shown
from geosample._workflows.writers import ending_in, plan_files
from geosample.errors import TableError, setting, template_of, warn
from geosample.io.atomic import Job

_OF_MAPS = ("frame", "cell_size", "table", "transform", "fit")
#: In ranges, the lag at which each model has made 95% of its rise.
REACH = {"exponential": 3.0, "gaussian": 1.73, "spherical": 0.81}


@contextmanager
def expecting_revisits(given: Given) -> Iterator[None]:
    """In work over time, do not note that sites have several rows, or keep their differences."""
    with warnings.catch_warnings():
        if given.time or given.judgment:
            for words in ("has more than one row for", "has no sill in sight"):
                warnings.filterwarnings("ignore", f".* {words}")
        yield


def temporal_variogram(given: Given, visits: gpd.GeoDataFrame, column: str) -> Outcome:
    """Give the variogram of the visits to each site, pooled, and fit a model if one can be."""
    idle = [*_OF_MAPS, "trend", "weight", "confidence"]
    purpose = f"the variogram in time, which {setting('time')} asks for"
    krige_input.refuse_idle(given, idle, purpose)
    paths = krige_input.outputs(given, "variogram", [".png"])
    options = given.only("time", "season", "max_lag")
    table = geostats.variogram(visits, column, max_distance=0, **options)
    said: list[str | Shown] = [
        f"This is the variogram of {column!r} in time: half the mean squared difference between "
        f"two visits to one site. For a map, leave out {setting('time')}."
    ]
    try:
        model = geostats.fit_variogram(table, **given.only("model"))
    except TableError:
        model = None
        warn("There are too few lags to fit a model. It takes three.")
    said += [] if model is None else [_in_words(model, table["lag"].max())]
    jobs = _plan_table(table, paths)
    jobs += plan_files("variogram", table, ending_in(paths, FIGURES), model=model, variable=column)
    return Outcome(table, [*said, Shown(table)], jobs)


def _in_words(model: geostats.VariogramModel, longest: float) -> str:
    if model.nugget == model.sill:
        return "It is flat: at these lags, visits are as good as independent."
    fitted = (
        f"The {model.model} model has a nugget of {model.nugget:.4g}, a sill of {model.sill:.4g} "
        f"and a range of {model.range:.4g}."
    )
    if (reach := REACH[model.model] * model.range) > longest:
        return f"{fitted} It is still rising at the longest lag, so its sill and range mean little."
    return f"{fitted} By it, visits are nearly independent beyond a lag of {reach:.3g}."


def back_prediction(given: Given, visits: gpd.GeoDataFrame, column: str) -> Outcome:
    """Predict the sites' mean in the years when only the judgment sites were visited."""
    krige_input.refuse_idle(given, [*_OF_MAPS, "model", "season", "max_lag"], "a back-prediction")
    paths = krige_input.outputs(given, "back_predicted", [".csv", ".png"])
    weight = given.weight or optional_column(visits, col.WEIGHT)
    result = geostats.back_predict(
        _judgment_sites(given),
        visits,
        column,
        weight=weight,
        **given.only("time", "trend", "confidence"),
    )
    first = ["estimate", "se", "lower", "upper", "shifted", "shifted_se", "judgment"]
    time, *rest = result.means.columns.difference(first, sort=False)
    means = result.means[[time, *first, *rest]]
    if means["estimate"].notna().any() and means["se"].isna().all():
        warn("There are no standard errors, which take two periods with visits to both samples.")
    weighted = "count equally" if weight is None else f"are weighted by {weight!r}"
    said = [
        f"The estimate is the mean of {column!r} that the probability sites would have shown. They "
        f"{weighted}. It rests on a model, not on the design, and assumes that the bias of the "
        "judgment sites has no trend in time, which the data cannot check.",
        "Report shifted beside it: the judgment mean, less the usual gap between the samples. "
        "Where the two disagree, trust neither. The standard errors leave out the sampling error "
        "of the probability sites.",
    ]
    jobs = _plan_table(means, paths)
    jobs += plan_files(
        "back-prediction",
        means,
        ending_in(paths, FIGURES),
        variable=column,
        confidence=given.confidence or CONFIDENCE.default,
    )
    return Outcome(result, [Shown(means), *said], jobs)


def _judgment_sites(given: Given) -> gpd.GeoDataFrame:
    path = given.judgment
    table = read_sites(path, whole=True, **given.only("encoding", "decimal", "dayfirst"))
    named = isinstance(table, pd.DataFrame) and given.x and optional_column(table, given.x)
    points = krige_input.located(table, path, **given.only("crs", *(("x", "y") if named else ())))
    try:
        return krige_input.measured(points, given, path)[0]
    except TableError as error:
        raise TableError(f"In {setting('judgment')}: {template_of(error)}") from error


def _plan_table(table: pd.DataFrame, paths: list[Path]) -> list[Job]:
    """Plan the sheets, and any GeoPackage, which holds the table alone."""
    jobs = plan_files("table", table, ending_in(paths, SHEETS))
    return jobs + plan_files("layers", {"estimates": table}, ending_in(paths, [".gpkg"]))
