"""Choose which stations of a pilot survey's file to keep, and say how well they stand for it."""

from __future__ import annotations

import warnings
from typing import Any

import pandas as pd

from geosample import pilot
from geosample._core import site_schema as col
from geosample._workflows import pilots
from geosample._workflows.commands.shared import FIGURES
from geosample._workflows.given import Given
from geosample._workflows.result import Outcome, Shown
from geosample._workflows.writers import ending_in, plan_files
from geosample.errors import (
    DesignError,
    GeosampleWarning,
    TableError,
    counted,
    listing,
    setting,
    template_of,
    warn,
)
from geosample.io.tables.frames import read_frame
from geosample.io.tables.read import read_table
from geosample.pilot import StationSelection
from geosample.pilot.internal import FEWEST_CORRELOGRAM_SITES, NO_WEIGHTS_NOTE, values_by_station

#: The most variables whose correlograms can be read in one chart.
_MOST_CHARTED = 12
#: The most stations that the recommendation names.
_MOST_NAMED = 50
_HOW = {
    "consensus": "Together they stand for every zone of every variable",
    "random": "Each was drawn at random from its zone",
    "centroid": "Each is the most typical of its zone",
    "variance": "They differ as much as possible, so many are extreme for their zone",
}


def run_stations(given: Given) -> Outcome:
    """Select the stations, and compare them with other selections."""
    points = pilots.read_points(given.pilot, given)
    paths = pilots.station_outputs(given, given.pilot, points)
    columns = given.only("station", "campaign", "depth")
    columns["variables"] = given.words("variable", whole=points) or None
    for name, table in {"scale": "variation", "days": "days"}.items():
        if name in given and given.table != table:
            raise DesignError(f"{setting(name)} needs {setting('table', table)}. Add it.")
    selection = pilot.select_stations(
        points,
        given.keep,
        neighbors=read_table(given.neighbors) if given.neighbors else None,
        water=read_frame(given.water) if given.water else None,
        **given.only("method", "depths", "zones", "seed"),
        **columns,
    )
    tables = {
        "stations": pilots.with_coordinates(selection.kept).drop(columns=col.GEOMETRY),
        "comparison": pilot.compare_selections(selection, replicates=given.replicates),
        "maps": pilot.map_agreement(selection),
    }
    if given.table == "correlogram":
        values = values_by_station(selection)
        names = list(values.select_dtypes(float))
        tables["correlogram"] = pilot.correlogram(values, names, seed=selection.seed)
    if given.table == "variation":
        tables["variation"] = pilot.variation_by_scale(points, scale=given.scale, **columns)
    if given.table == "depths":
        tables["depths"] = pilot.compare_depths(points, **columns)
    if given.table == "days":
        tables["days"] = pilot.compare_days(points, **given.only("days"), **columns)

    origin = f"Chosen from a pilot by {selection.method}, with seed {selection.seed}."
    kept = selection.kept.assign(note="Not a probability sample: no design weight")
    jobs = pilots.plan_stations(kept, paths, description=f"{origin} {NO_WEIGHTS_NOTE}")
    if figures := ending_in(paths, FIGURES):
        jobs += plan_files("zones", selection, figures, table=_charted(selection))
    said: list[str | Shown] = [*_advice(selection, tables, given.replicates)]
    said += [Shown(tables[given.table]), f"The seed is {selection.seed}."]
    return Outcome(selection, said, jobs, seed=selection.seed)


def _charted(selection: StationSelection) -> pd.DataFrame | None:
    """Return the correlograms that the figure shows, if there can be any."""
    values = values_by_station(selection)
    counts = values.select_dtypes(float).count()
    names = list(counts.index[counts >= FEWEST_CORRELOGRAM_SITES])
    if names and len(few := counts.index[counts < FEWEST_CORRELOGRAM_SITES]):
        warn(
            f"The figure has no correlogram for {listing(few)}, with under "
            f"{FEWEST_CORRELOGRAM_SITES} values."
        )
    if len(names) > _MOST_CHARTED:
        warn(f"The figure shows the correlograms of the first {_MOST_CHARTED} variables.")
    try:
        with warnings.catch_warnings(action="ignore", category=GeosampleWarning):  # gaps are noted
            return pilot.correlogram(values, names[:_MOST_CHARTED], seed=selection.seed)
    except TableError as error:
        lacking = f"No variable is a number at {FEWEST_CORRELOGRAM_SITES} stations or more."
        warn(f"The figure has no correlogram. {template_of(error) if names else lacking}")
        return None


def _advice(selection: StationSelection, tables: dict[str, Any], replicates: int) -> list[str]:
    kept, names = selection.kept, selection.values.columns.drop(col.GEOMETRY)
    maps, most = selection.zones.shape[1], selection.zones.max().max()
    zoned = f"{most:,} zones"
    if maps > 1:
        zoned += f" on each of {maps:,} maps"
    if selection.zones.max().min() < most:
        zoned = f"up to {zoned}"
    ids = ", ".join(kept[col.SITE_ID][:_MOST_NAMED])
    if len(kept) > _MOST_NAMED:
        ids += " and the rest in the table"
    proof = {
        True: " No other choice that covers the zones does better.",
        False: " This is the best that a search found, and a better choice may exist.",
        None: "",
    }
    unit = "sample" if "depth" in kept else "station"
    return [
        f"Keep {len(kept):,} of the {len(selection.stations):,} {unit}s: {ids}.",
        f"The pilot falls into {zoned}, of neighbors that are alike in "
        f"{counted(len(names), 'variable')} ({listing(names, most=12)}), and every zone keeps a "
        f"{unit}. {_HOW[selection.method]}.{proof[selection.exact]}",
        _variation(tables["comparison"], replicates),
        *_maps(tables["maps"].dropna(subset="tau")),
        NO_WEIGHTS_NOTE,
        *(_depths(tables["depths"]) if "depths" in tables else ()),
        *(_days(tables["days"]) if "days" in tables else ()),
    ]


def _depths(table: pd.DataFrame) -> list[str]:
    p_values = table["p_value"][table["test"] == "within stations"].dropna()
    if p_values.empty:
        return []
    differ = int((p_values < 0.05).sum())
    advice = "Do not average them" if differ else "That does not prove that the water is mixed"
    return [
        f"Within stations, the depths differ at the 5% level in {differ} of "
        f"{counted(len(p_values), 'campaign')}. {advice}."
    ]


def _days(table: pd.DataFrame) -> list[str]:
    """Say how often the other means lie outside the interval of each length."""
    lengths, said = sorted(table["days"].unique()), []
    for length, rows in table[table["days"] > 1].groupby("days"):
        others = {other: rows[f"differs_{other}"].dropna() for other in lengths if other != length}
        shares = [
            f"{counted(int(other), 'day')} in {int(differs.sum())} of {len(differs)} series"
            for other, differs in others.items()
            if len(differs)
        ]
        if shares:
            said.append(f"The mean of {length} days differs from that of {', '.join(shares)}.")
    return said


def _variation(comparison: pd.DataFrame, replicates: int) -> str:
    ratio = comparison.set_index("selection")["tss_ratio"]
    systematic = ratio.filter(like="systematic")
    larger = round(comparison["share_larger"].iloc[0] * replicates)
    better = f"{larger:,}" if larger else "none"
    return (
        f"They hold {ratio.iloc[0]:.1%} of the pilot's variation (the TSS ratio), against "
        f"{systematic.min():.1%} to {systematic.max():.1%} for evenly spaced stations and "
        f"{ratio['random, mean']:.1%} on average for random ones. Of "
        f"{counted(replicates, 'random selection')}, {better} held more."
    )


def _maps(agreement: pd.DataFrame) -> list[str]:
    if agreement.empty:
        return []
    tau = agreement.set_index("variable")["tau"]
    worst = ""
    if len(tau) > 1:
        worst = f" at the median, and {tau.min():.2f} at worst, for {tau.idxmin()!r}"
    return [
        "Maps kriged from them agree with those from all the stations with a Kendall's tau of "
        f"{tau.median():.2f}{worst}. A tau of 1 is full agreement, and 0 none."
    ]
