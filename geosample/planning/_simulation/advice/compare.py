"""Survey a frame by each method that suits it, and advise one."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from geosample._core.arrays import Floats, Ints
from geosample._core.progress import announce
from geosample.design.methods import DEFAULT
from geosample.design.pipeline import Setup, select_sites
from geosample.design.spec.design import Design, total
from geosample.errors import DesignError, listing, setting
from geosample.planning._simulation.advice import candidates, patterns, savings
from geosample.planning._simulation.advice.trial import SURVEYS_EACH, Judge, Judged
from geosample.planning._simulation.census import Census
from geosample.planning._simulation.estimates import NUMBERS, Analysis
from geosample.planning._simulation.fieldwork import Fieldwork
from geosample.planning._simulation.population import nonresponse_chances
from geosample.planning._simulation.responses import plain_source, source_of
from geosample.planning._simulation.runner import Runner, unwatched
from geosample.planning._simulation.summary import mean_and_error, summarize
from geosample.planning._simulation.trial import Trial
from geosample.planning._simulation.variants import resized

#: The chance that a site gives no result, unless it is given.
NONRESPONSE = 0.2

#: The draws for each one that has intervals. One response needs more than a family of them does.
_DRAWS_EACH = {True: 2, False: 5}
_FEWEST_DRAWS = 10  # that have intervals. With fewer, their Monte Carlo error is itself a guess
_RESIZED = "The design at another size"


@dataclass(frozen=True)
class Question:
    """What a user has given beside the design. None leaves a setting to the advice."""

    response: Any
    pilot: Any
    nonresponse: Any
    error: float | None
    has_access: bool


@dataclass(frozen=True)
class Answer:
    """The parts of a `Simulation`."""

    table: pd.DataFrame
    estimates: pd.DataFrame
    designs: dict[str, Design]
    description: str
    advice: str


def advise(
    asked: Design,
    question: Question,
    set_up: Callable[[Design], Setup],
    *,
    analysis: Analysis,
    runner: Runner,
) -> Answer:
    """Compare the methods. The notes are added to the runner's."""
    baseline = set_up(candidates.baseline_of(asked, has_access=question.has_access))
    runner.notes.extend(baseline.notes)
    announce("Finding the true value")
    prepared, census = baseline.prepared, _sampled_part(baseline)
    if question.response is None:
        family = patterns.made_up(prepared, census, runner.seed, question.error)
    else:
        source = source_of(question.response, question.pilot, prepared, runner.seed)
        family = patterns.own(source, prepared, census, question.error)
        asked = candidates.without_proxy(asked, source.column, runner.notes)
    chance = mean_chance = NONRESPONSE if question.nonresponse is None else question.nonresponse
    if not isinstance(chance, float):
        chance = nonresponse_chances(chance, prepared, census)
        mean_chance = float(np.average(chance(census.xy, census.row), weights=census.measure))
    announce("Finding the methods that suit")
    with unwatched():
        baseline = set_up(candidates.with_replacements(baseline, mean_chance))
        select_sites(baseline.request(0))  # a fault of the design itself is told as draw tells it
        setups, unable = candidates.rivals(baseline, asked, set_up)
        other_size = _at_another_size(baseline)
        proxies = _about_proxies(baseline, asked) if family.is_made_up else []

    analyzed = max(runner.replicates // SURVEYS_EACH, _FEWEST_DRAWS)
    draws = replace(runner, replicates=analyzed * _DRAWS_EACH[family.is_made_up], notes=[])
    fieldwork = Fieldwork(_nothing, 0.0, chance, None)
    judges = {
        name: Judge(Trial.of(setup, census, fieldwork, analysis), family, analyzed)
        for name, setup in (setups | {_RESIZED: other_size}).items()
    }
    table, estimates = _figures(judges, draws)
    runner.notes.extend(note for note in draws.notes if not note.startswith(_RESIZED))
    sentences = [
        f"{draws.replicates:,} draws by each method, with seed {runner.seed}, estimate the mean of "
        f"{family.about}.",
        _about_fieldwork(baseline.asked, question.nonresponse, mean_chance),
        f"This frame or design rules out {listing(unable)}." if unable else "",
        *proxies,
    ]
    return Answer(
        table=table,
        estimates=estimates,
        designs={name: setup.asked for name, setup in setups.items()},
        description=" ".join(filter(None, sentences)),
        advice=savings.verdict(table),
    )


def _nothing(xy: Floats, rows: Ints) -> Floats:
    return np.zeros(len(rows))


def _size(setup: Setup) -> int:
    return int(setup.request(0).allocation.base.sum())


def _sampled_part(setup: Setup) -> Census:
    """Cover what the design samples. The bias from the rest would be the same for every method."""
    census = Census.of(setup.prepared, max(20_000, 100 * _size(setup)))
    return census[setup.request(0).allocation.density(census.group, census.size) > 0]


def _at_another_size(setup: Setup) -> Setup:
    """Double the design, or halve one that has no room for that."""
    n = _size(setup)
    try:
        larger = resized(setup, 2 * n)
        select_sites(larger.request(0))
    except DesignError:
        return resized(setup, n // 2)
    return larger


def _figures(judges: dict[str, Judge], runner: Runner) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Run the draws. Return a row for each method, and one for each estimate."""
    names = list(judges)
    found: dict[str, dict[int, Judged]] = {name: {} for name in names}
    titles = [name if name == _RESIZED else f"The method {name}" for name in names]
    seeds = runner.seeds
    for job, number, judged in runner.run(list(judges.values()), titles):
        found[names[job]][seeds[number]] = judged
    surveys = {name: _surveys(each) for name, each in found.items()}
    errors = {
        name: pd.Series({seed: judged.squared_error for seed, judged in each.items()})
        for name, each in found.items()
    }
    widths = {
        name: (rows["upper"] - rows["lower"]).groupby(rows["seed"]).mean()
        for name, rows in surveys.items()
    }
    n, other = (_size(judges[name].trial.setup) for name in (DEFAULT.name, _RESIZED))
    rows, estimates = [], []
    for name in names[:-1]:
        trial, truth = judges[name].trial, judges[name].patterns.truth
        key = {"design": name, "n": n, "variance": trial.analysis.estimators(trial.setup.asked)[0]}
        row: dict[str, Any] = key | summarize(surveys[name], truth, trial.analysis.confidence)
        squared, squared_se = mean_and_error(errors[name].to_numpy())
        of_random = truth.random_variance(surveys[name]["sites"].to_numpy()).mean() or np.nan
        figures = {
            "rmse": (np.sqrt(squared), squared_se / (2 * np.sqrt(squared)) if squared else 0.0),
            "design_effect": (squared / of_random, squared_se / of_random),
            "width": mean_and_error(widths[name].to_numpy()),
        }
        for kind, values, power in (("true_saving", errors, 1), ("interval_saving", widths, 2)):
            three = (values[each] ** power for each in (name, DEFAULT.name, _RESIZED))
            figures[kind] = savings.saving(*three, n=n, factor=other / n)
        for kind, (value, se) in figures.items():
            row |= {kind: value, f"{kind}_se": se}
        rows.append(row)
        estimates.append(surveys[name].assign(**key)[[*key, *surveys[name]]])
    return savings.with_counted_saving(pd.DataFrame(rows)), pd.concat(estimates, ignore_index=True)


def _surveys(by_seed: dict[int, Judged]) -> pd.DataFrame:
    """Return a row for each response that was analyzed. A draw's first row has its balance."""
    rows = [
        (seed, judged.sites, np.nan if index else judged.balance, *numbers)
        for seed, judged in by_seed.items()
        if judged.numbers is not None
        for index, numbers in enumerate(judged.numbers)
    ]
    return pd.DataFrame(rows, columns=["seed", "sites", "balance", *NUMBERS])


def _about_fieldwork(design: Design, given: Any, chance: float) -> str:
    if not chance:
        return "Every site gives a result."
    lost = f"{chance:.0%} of the sites give no result"
    if not (given is None or isinstance(given, float)):
        lost += f", by {plain_source('nonresponse', given).about}"
    if not (total(design.over) or design.near):
        return f"{lost}."
    return f"{lost}, and the crew takes replacements in their order of use."


def _about_proxies(setup: Setup, asked: Design) -> list[str]:
    sentences = []
    if asked.balance:
        sentences.append(
            f"Such responses do not follow {listing(asked.balance)}, so balance can show no gain."
        )
    if names := patterns.possible_proxies(setup):
        sentences.append(
            f"If a column varies as your response will, give it as {setting('response')}, with "
            f"{setting('advise', True)}. The frame has {listing(names)}."
        )
    return sentences
