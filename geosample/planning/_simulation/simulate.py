"""Compare designs and sample sizes on a frame whose response is known."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from html import escape
from typing import Any

import geopandas as gpd
import pandas as pd

from geosample._core import option_checks
from geosample._core.option_checks import MOST_SITES
from geosample._core.progress import announce
from geosample.design.methods import method_of
from geosample.design.sample import Sample
from geosample.design.spec.design import Design
from geosample.errors import DesignError, gathered, not_among, plain, raise_any, setting, warn
from geosample.estimation.table.groups import Names, as_list
from geosample.geostats import VariogramModel
from geosample.planning._simulation.advice import compare
from geosample.planning._simulation.estimates import STATISTICS, Analysis
from geosample.planning._simulation.population import Population
from geosample.planning._simulation.responses import plain_source, source_of
from geosample.planning._simulation.runner import Runner
from geosample.planning._simulation.study import Study
from geosample.planning._simulation.variants import designs_by_name, scaled, set_up


class _Unstated(float):
    """A default that advice can tell from the same number when it is given."""


_ZERO = _Unstated(0)


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """The result of `simulate`.

    Attributes
    ----------
    table
        A row for each ``design``, ``n`` and ``variance`` estimator, with the ``truth``, the mean
        number of ``sites`` measured, ``bias``, ``rmse``, ``design_effect``, ``balance``, the
        interval's mean ``width`` and its ``coverage``, and ``true_margin``, the error that is not
        exceeded at the confidence level. A column ending in ``_se`` is a Monte Carlo error.
        With advice, ``true_saving`` and ``interval_saving`` are the further sites that GRTS needs
        for the same error and the same width, and ``saving`` is the lesser.
    needed
        The smallest ``n`` that meets the wanted margin, by design and estimator; or None.
    estimates
        Every estimate and interval, with the ``seed`` for which `draw` gives its sites.
    designs, replicates, seed, confidence
        As given. A seed was made at random if there was none.
    description
        What was simulated, in words.
    notes
        Each repair and caveat.
    """

    table: pd.DataFrame
    needed: pd.DataFrame | None
    estimates: pd.DataFrame
    designs: Mapping[str, Design]
    replicates: int
    seed: int
    confidence: float
    description: str
    notes: tuple[str, ...]
    _advice: str = ""  # with its settings marked, as is the next
    _description: str = ""

    @property
    def advice(self) -> str | None:
        """Which method to use and how many sites it saves, if the methods were compared."""
        return plain(self._advice) or None

    def _shown(self) -> list[pd.DataFrame]:
        brief = self.table[[name for name in self.table if not name.endswith("_se")]]
        tables = [brief.drop(columns="replicates")]
        if self.needed is not None:
            tables.append(self.needed)
        return tables

    def __repr__(self) -> str:
        texts = (t.to_string(index=False, float_format="{:,.4g}".format) for t in self._shown())
        return "\n\n".join(filter(None, [self.advice, self.description, *texts]))

    def _repr_html_(self) -> str:
        tables = (t.to_html(index=False, float_format="{:,.4g}".format) for t in self._shown())
        words = (f"<p>{escape(text)}</p>" for text in (self.advice, self.description) if text)
        return "".join([*words, *tables])


def simulate(
    frame: gpd.GeoDataFrame,
    designs: Design | int | Sequence[Design | int] | Mapping[str, Design | int],
    *,
    response: str | Callable[..., Any] | VariogramModel | None = None,
    replicates: int = 1000,
    seed: int | None = None,
    n: int | Sequence[int] | None = None,
    margin: float | None = None,
    pilot: gpd.GeoDataFrame | Sample | None = None,
    nonresponse: float | str | Callable[..., Any] = _ZERO,
    measurement_error: float = _ZERO,
    statistic: str = "mean",
    at: float | None = None,
    auxiliary: Names | None = None,
    confidence: float = 0.95,
    fpc: bool = False,
    legacy: gpd.GeoDataFrame | Sample | None = None,
    access: gpd.GeoDataFrame | None = None,
    workers: int | None = None,
    client: Any = None,
    advise: bool = False,
) -> Simulation:
    """Draw, survey and estimate many times, and compare the estimates with the truth.

    Each replicate is the sample that `draw` gives for its seed, analyzed as `Survey` would. The
    design effect is the variance of the estimates over ``S**2 (1 - n/N) / n``, that
    of a simple random sample with as many measured sites.

    With no `response`, or with `advise`, one design is drawn by each method that suits it, and the
    result's ``advice`` says which to use. Unless they are given, `nonresponse` is then 0.2, and
    `measurement_error` makes a quarter of the variance of a synthetic response or a column.

    Parameters
    ----------
    designs
        A `Design` or a number of sites, a list of them, or a mapping of them by name.
    response
        A column of the frame; a function of the arrays x and y, in the frame's CRS; or a
        `geostats.VariogramModel`, for a random field with that range.
    n
        Sample sizes at which to run every design, in place of its own.
    margin
        The wanted half-width of the interval. Sizes are added until one meets it.
    pilot
        Points with the column `response`, from which a surface is kriged.
    nonresponse
        The chance that a site gives no result: a number, a column, or a function of x and y.
        Replacements are used where the design has them, and the weights are adjusted.
    measurement_error
        The standard deviation of a normal error in each result.
    statistic, at
        ``"mean"``, ``"total"``, or ``"cdf"`` for the share at or below the value `at`.
    auxiliary
        Columns of the frame that assist the estimate of a design with a `second_phase`.
    confidence, fpc
        As in `Survey`.
    legacy, access
        As in `draw`.
    workers
        Processes to use; by default one for each core, if the work is long enough.
    client
        A ``distributed.Client``, on whose cluster the replicates run.
    advise
        Whether to compare the methods on the `response` that is given.

    Examples
    --------
    >>> import geosample as gs
    >>> designs = {"grts": 30, "random": gs.Design(30, method="random")}
    >>> found = simulate(
    ...     gs.datasets.streams(), designs, response=lambda x, y: y, replicates=20, seed=1
    ... )
    >>> effect = found.table.groupby("design")["design_effect"].first()
    >>> bool(effect["grts"] < effect["random"] / 2)
    True
    """
    unstated = [isinstance(each, _Unstated) for each in (nonresponse, measurement_error)]
    with gathered(DesignError) as attempt:
        runner = attempt(Runner.of, replicates, seed, workers, client)
        chosen = attempt(designs_by_name, designs)
        analysis = attempt(
            partial(_analysis, at=at, confidence=confidence, fpc=fpc, auxiliary=auxiliary),
            statistic,
        )
        sizes = [None] if n is None else attempt(_sizes, n)
        margin = None if margin is None else attempt(option_checks.positive, "margin", margin)
        error = attempt(option_checks.not_negative, "measurement_error", measurement_error)
        if not (isinstance(nonresponse, str) or callable(nonresponse)):
            nonresponse = attempt(
                partial(option_checks.share, zero=True), "nonresponse", nonresponse
            )
    _check_designs(chosen, analysis, nonresponse=bool(nonresponse), notes=runner.notes)
    ready = partial(set_up, frame, legacy=legacy, access=access)
    if advise or response is None:
        question = compare.Question(
            response=response,
            pilot=pilot,
            nonresponse=None if unstated[0] else nonresponse,
            error=None if unstated[1] else error,
            has_access=access is not None,
        )
        design = _one_design(chosen, sizes, margin, analysis, question)
        answer = compare.advise(design, question, ready, analysis=analysis, runner=runner)
        return _result(runner, analysis, needed=None, **vars(answer))
    setups = {name: ready(design) for name, design in chosen.items()}
    runner.notes[:0] = [note for setup in setups.values() for note in setup.notes]
    announce("Finding the true value")
    source = source_of(response, pilot, next(iter(setups.values())).prepared, runner.seed)
    populations = {
        name: Population.of(setup, source, nonresponse=nonresponse, error=error, analysis=analysis)
        for name, setup in setups.items()
    }
    study = Study(populations, analysis, runner)
    study.add([(name, size) for name in chosen for size in sizes])
    return _result(
        runner,
        analysis,
        needed=None if margin is None else study.sizes_for_margin(margin),
        table=study.table(),
        estimates=study.replicates(),
        designs=chosen,
        description=_description(
            runner, analysis, source.about, nonresponse=nonresponse, error=error
        ),
    )


def _result(
    runner: Runner, analysis: Analysis, *, description: str, advice: str = "", **parts: Any
) -> Simulation:
    notes = list(dict.fromkeys(runner.notes))
    for note in notes:
        warn(note)
    return Simulation(
        replicates=runner.replicates,
        seed=runner.seed,
        confidence=analysis.confidence,
        description=plain(description),
        notes=tuple(map(plain, notes)),
        _advice=advice,
        _description=description,
        **parts,
    )


def _one_design(
    designs: dict[str, Design],
    sizes: Sequence[int | None],
    margin: float | None,
    analysis: Analysis,
    question: compare.Question,
) -> Design:
    """Return the design on which to advise, or refuse what advice has no use for."""
    problems = []
    otherwise = f"give a {setting('response')} to simulate, without {setting('advise')}"
    if len(designs) > 1 or len(sizes) > 1:
        problems.append(
            "Advice is for one design of one size, and tries each method on it. Give one "
            f"{setting('n')} and no {setting('method')}, or {otherwise}."
        )
    if margin is not None or analysis.statistic != "mean":
        name = setting("statistic" if margin is None else "margin")
        problems.append(f"Advice is for a mean at one size. Leave out {name}, or {otherwise}.")
    if question.pilot is not None and question.response is None:
        problems.append(f"With {setting('pilot')}, name its column as {setting('response')}.")
    raise_any(DesignError, problems)
    design = next(iter(designs.values()))
    return design if sizes[0] is None else scaled(design, sizes[0])


def _sizes(n: object) -> list[int]:
    return option_checks.several(option_checks.count, "n", n, 1, MOST_SITES)


def _analysis(statistic: Any, *, at: Any, confidence: Any, fpc: Any, auxiliary: Any) -> Analysis:
    if statistic not in STATISTICS:
        raise DesignError(not_among("statistic", statistic, STATISTICS))
    if (statistic == "cdf") != (at is not None):
        raise DesignError(
            f"The statistic is {statistic!r} and at is {at!r}. Give both "
            f"the statistic cdf and {setting('at')}, for the share at or below that value, or "
            "neither."
        )
    if not isinstance(fpc, bool):
        raise DesignError(f"{setting('fpc')} is {fpc!r}. Give True or False.")
    at = None if at is None else option_checks.finite("at", at)
    level = option_checks.share("confidence", confidence)
    return Analysis(
        statistic=statistic, at=at, confidence=level, fpc=fpc, auxiliary=tuple(as_list(auxiliary))
    )


def _check_designs(
    designs: dict[str, Design], analysis: Analysis, *, nonresponse: bool, notes: list[str]
) -> None:
    problems = []
    if analysis.auxiliary and not any(design.second_phase for design in designs.values()):
        problems.append(
            f"{setting('auxiliary')} needs a design with a {setting('second_phase')}. Add one, or "
            "leave it out."
        )
    if analysis.auxiliary and analysis.statistic == "cdf":
        problems.append(
            f"{setting('auxiliary')} assists a mean or a total, and not a cdf. Leave it out."
        )
    for name, design in designs.items():
        if method_of(design).is_adaptive and nonresponse:
            problems.append(
                f"The design {name!r} is adaptive, and its networks need a result in every cell. "
                f"Simulate it without {setting('nonresponse')}."
            )
        if design.panels:
            notes.append(f"The panels of {name!r} are simulated together, as one survey.")
        if method_of(design).has_stages and design.over and nonresponse:
            notes.append(f"The replacements of {name!r} are whole primary units, and go unused.")
    raise_any(DesignError, problems)


def _description(
    runner: Runner, analysis: Analysis, about: str, *, nonresponse: Any, error: float
) -> str:
    what = analysis.statistic if analysis.at is None else f"share at or below {analysis.at:g}"
    sentences = [
        f"{runner.replicates:,} simulated surveys of each design and size, with seed "
        f"{runner.seed}, estimate the {what} of {about}."
    ]
    if nonresponse:
        chance = (
            nonresponse
            if isinstance(nonresponse, float)
            else plain_source("nonresponse", nonresponse).about
        )
        sentences.append(f"The chance of non-response is {chance}.")
    if error:
        sentences.append(f"Measurement error has a standard deviation of {error:g}.")
    return " ".join(sentences)
