"""Plan the stations of a transect from the file of a ship's track."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from geosample import pilot
from geosample._core import option_checks
from geosample._core import site_schema as col
from geosample._core.keyed_random import settle_seed
from geosample._workflows import pilots
from geosample._workflows.commands.shared import FIGURES
from geosample._workflows.given import Given
from geosample._workflows.result import Outcome, Shown, rounded
from geosample._workflows.writers import ending_in, plan_files
from geosample.errors import DesignError, GeosampleWarning, counted, listing, setting, warn
from geosample.io.atomic import Job
from geosample.pilot import Transect, TransectStrata
from geosample.pilot.internal import (
    first_n_to_meet,
    planned_standard_errors,
    profiles_of,
    variances_of_stations,
)

#: The most variables in the figure, and the most stations at which designs are compared.
_MOST_PANELS, _MOST_COMPARED = 8, 1000
#: The most stations that are placed unasked, on the evidence of a few fixed ones.
_MOST_FROM_STATIONS = 10_000


@dataclass(frozen=True)
class _Plan:
    line: Transect
    strata: TransectStrata
    stations: pd.DataFrame
    needed: pd.DataFrame
    enough: int
    n: int
    relative_se: float | None  # None if some target is in its own units
    most: int  # of the stations that the pilot data can judge
    cost: Any
    by_recipe: bool  # of the paper, for fixed stations

    @property
    def fixed(self) -> bool:
        """Whether the records are a crew's few stations."""
        return self.line.records == "stations"

    @property
    def judged(self) -> int:
        """The number of stations at which designs and estimators are compared."""
        return min(self.n, self.most, _MOST_COMPARED)


def run_transect(given: Given) -> Outcome:
    """Find how many equally spaced stations meet the target, and place them."""
    seed = settle_seed(given.seed)
    records = pilots.read_points(given.track, given)
    paths = pilots.station_outputs(given, given.track, records)
    line = pilot.transect(
        records,
        variables=given.words("variable", whole=records) or None,
        time=given.words("time", whole=records) or None,
        **given.only("campaign", "resolution", "tolerance", "records"),
    )
    plan = _plan(
        line,
        seed=seed,
        breaks=given.breaks or None,
        **given.only("relative_se", "se", "n", "strata", "cost", "estimator", "power"),
    )
    said: list[str | Shown] = [*_advice(plan), Shown(_table(plan, given.table))]
    jobs = pilots.plan_stations(
        plan.stations,
        paths,
        description=f"{plan.n} equally spaced stations, from a random start with seed {seed}",
        more_layers={"strata": _allocated(plan)},
    )
    if figures := ending_in(paths, FIGURES):
        jobs += _plan_figures(plan, figures)
    return Outcome(plan.stations, [*said, f"The seed is {seed}."], jobs, seed=seed)


def _plan(
    line: Transect,
    *,
    seed: int,
    relative_se: float,
    se: Any = None,
    n: int | None = None,
    strata: int | None = None,
    breaks: list[float] | None = None,
    cost: Any = None,
    **recipe: Any,
) -> _Plan:
    needed = pilot.stations_needed(line, relative_se=relative_se, se=se, **recipe)
    profiles, enough = profiles_of(line), int(needed["n"].max())
    if line.records == "underway":
        enough = first_n_to_meet(profiles, needed["target_se"].tolist(), enough)
        limit = min(option_checks.MOST_SITES, 10 * line.length / line.resolution)
    else:
        limit = _MOST_FROM_STATIONS
    if n is None and enough > limit:
        raise DesignError(
            f"The target for {needed['variable'][needed['n'].idxmax()]!r} needs about {enough:,} "
            f"stations, far more than there are records. Loosen it with {setting('relative_se')} "
            f"or {setting('se')}, choose other variables with {setting('variable')}, or give "
            f"{setting('n')}."
        )
    return _Plan(
        line=line,
        strata=pilot.transect_strata(line, strata=strata, breaks=breaks),
        stations=pilot.transect_stations(line, n or enough, seed=seed),
        needed=needed,
        enough=enough,
        n=n or enough,
        relative_se=relative_se if se is None else None,
        most=min(profile.most for profile in profiles),
        cost=cost,
        by_recipe=bool(recipe),
    )


def _km(meters: float) -> str:
    scale, unit = (1000, "km") if meters >= 1000 else (1, "m")
    return f"{rounded(float(f'{meters / scale:.4g}'))} {unit}"


def _advice(plan: _Plan) -> list[str]:
    line, needed = plan.line, plan.needed
    campaigns = (
        f" on {counted(needed['campaign'].nunique(), 'campaign')}" if "campaign" in needed else ""
    )
    target = (
        "its target" if plan.relative_se is None else f"{100 * plan.relative_se:.3g}% of the mean"
    )
    hardest = needed["variable"][needed["n"].idxmax()]
    several = len(line.variables) > 1 and needed["n"].nunique() > 1
    apart = _km(line.length / plan.enough)
    seen = plan.enough <= plan.most and not plan.fixed
    effect = "They keep" if seen else "By extrapolation, they should keep"
    values = f"a value every {_km(line.resolution)}"
    if plan.fixed:
        values = f"{needed['stations'].max():,} fixed stations"
    advice = [
        f"The transect is {_km(line.length)} long, with {values} for "
        f"{listing(line.variables)}{campaigns}.",
        f"Recommendation: {plan.enough:,} equally spaced stations, {apart} apart. {effect} the "
        f"standard error within {target}"
        f"{' on every campaign' if campaigns else ', if the water is as in this one survey'}."
        + (f" {hardest!r} needs the most." if several else ""),
    ]
    if plan.n != plan.enough:
        advice.append(f"As asked, {plan.n:,} are placed, {_km(line.length / plan.n)} apart.")
    if plan.cost is not None:
        advice.append(_cost_advice(plan))
    if plan.fixed:
        return [*advice, *_fixed_advice(plan)]
    # Their notes are about rows of tables that are not shown.
    with warnings.catch_warnings(action="ignore", category=GeosampleWarning):
        return [*advice, _design_advice(plan), _estimator_advice(plan)]


def _fixed_advice(plan: _Plan) -> list[str]:
    warn(
        "The records are taken as fixed stations, which cannot show a patch that lies between "
        "them, so the errors can be too low where the water is patchy. Run this again on the new "
        "stations' results, or on the dense records of a ship under way."
    )
    own = "In the table, stations_se is the standard error of the mean of the present stations."
    if plan.by_recipe:
        return [own, "This is the recipe of Jassby and others, which often gives too few stations."]
    return [
        own,
        "The recommendation has a margin for how little they show. The recipe of Jassby and "
        f"others (chev_se and chev_n) gives {plan.needed['chev_n'].max():,} stations, which is "
        "often too few.",
    ]


def _cost_advice(plan: _Plan) -> str:
    shares = _shares(plan)
    if not shares:
        raise DesignError(
            f"{setting('cost')} shares stations among the {len(plan.strata.frame)} strata, but "
            f"there are only {plan.n}. Raise {setting('n')}, or lower {setting('strata')}."
        )
    counts = ", ".join(map(str, [*shares.values()][-1]))
    return (
        f"At these costs, a stratified design would put {counts} stations in the strata, in order. "
        "The stations that are placed here are equally spaced, whatever they cost."
    )


def _design_advice(plan: _Plan) -> str:
    strata = len(plan.strata.frame)
    table = pilot.transect_variances(plan.strata, plan.judged)
    left = 1 - table.groupby("design")["reduction"].mean()
    words = (
        f"With {plan.judged:,} stations, equal spacing has {left['systematic']:.0%} of the "
        "variance of random placement"
    )
    if len(plan.needed) > 1:
        words += ", on average"
    if not 1 < strata <= plan.judged:
        return f"{words}."
    return (
        f"{words}. In {strata} strata, random placement has {left['proportional']:.0%} and equal "
        f"spacing {left['stratified systematic']:.0%}, though strata fitted to these very data "
        "will do less well on another day."
    )


def _estimator_advice(plan: _Plan) -> str:
    table = pilot.rank_estimators(plan.line, plan.judged)
    table = table[table["estimator"] != "maha"]  # which needs two random starts
    best = table.groupby("estimator", sort=False)["rank"].mean().idxmin()
    rows = table[(table["estimator"] == best) & (table["variance"] > 0)]
    ratios = rows["expected"] / rows["variance"]
    span = " to ".join(dict.fromkeys(f"{ratio:.0%}" for ratio in (ratios.min(), ratios.max())))
    words = f"To estimate the variance from the stations alone, {best!r} does best here"
    return (
        f"{words}; on average it gives {span} of the true variance." if len(rows) else f"{words}."
    )


def _table(plan: _Plan, name: str) -> pd.DataFrame:
    if name == "precision":
        return _precision_table(plan)
    if name == "stations":
        return pilots.with_coordinates(plan.stations).drop(columns=col.GEOMETRY)
    if name == "designs":
        return pilot.transect_variances(plan.strata, plan.judged, cost=plan.cost)
    if name == "estimators" and plan.fixed:
        return variances_of_stations(plan.line)
    if name == "estimators":
        return pilot.rank_estimators(plan.line, plan.judged)
    if name == "strata":
        return _allocated(plan).drop(columns=col.GEOMETRY)
    return pilot.error_by_spacing(plan.line) if name == "spacing" else plan.line.events


def _precision_table(plan: _Plan) -> pd.DataFrame:
    table = plan.needed.drop(columns=["coefficient", "ends", "spacing_m", "se"], errors="ignore")
    table = table.rename(columns={"n": "n_needed"})
    se = planned_standard_errors(plan.line, plan.needed, plan.n)
    return table.assign(n=plan.n, se=se, relative_se=se / table["mean"].abs())


def _allocated(plan: _Plan) -> pd.DataFrame:
    """Return the strata, with how a stratified design would share the stations."""
    return plan.strata.frame.assign(**_shares(plan))


def _shares(plan: _Plan) -> dict[str, list[int]]:
    if not (minimum := min(2, plan.n // len(plan.strata.frame))):
        return {}
    best = "compromise" if len(plan.line.variables) > 1 else "optimal"
    return {
        kind: pilot.transect_allocation(
            plan.strata, plan.n, allocation=kind, minimum=minimum, cost=cost
        ).tolist()
        for kind, cost in {"proportional": None, best: plan.cost}.items()
    }


def _plan_figures(plan: _Plan, paths: list[Path]) -> list[Job]:
    needs = plan.needed.groupby("variable", sort=False)["n"].max()
    names = needs.index[needs.index.isin(needs.nlargest(_MOST_PANELS).index)]
    if len(names) < len(needs):
        warn(f"The figure shows the {_MOST_PANELS} variables that need the most stations.")
    return plan_files(
        "transect",
        plan.strata,
        paths,
        variables=list(names),
        stations=plan.stations,
        relative_se=plan.relative_se,
    )
