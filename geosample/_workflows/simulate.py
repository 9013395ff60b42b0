"""Compare designs on a frame's file by simulation, or audit one."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from geosample._core import site_schema as col
from geosample._core.cluster import connect
from geosample._workflows.commands import plan
from geosample._workflows.commands.shared import (
    FIGURES,
    FRAME_READING,
    FRAME_STEPS,
    REPORTS,
    SHEETS,
    TABLE_READING,
)
from geosample._workflows.given import Given
from geosample._workflows.given_design import design_from, stated_design
from geosample._workflows.inputs import as_points, load_other, read_sites
from geosample._workflows.open_frame import opened_frame
from geosample._workflows.prepared_frame import prepared_like
from geosample._workflows.result import Outcome, Shown
from geosample._workflows.sample_files import ListOptions, plan_sample
from geosample._workflows.values import parse_counts
from geosample._workflows.writers import ending_in, plan_files
from geosample.design.prepare.stream_inputs import computed_columns, without_network_notes
from geosample.design.sample import Sample
from geosample.design.spec.design import Design
from geosample.design.spec.options import methods_for
from geosample.errors import DesignError, FileError, raise_any, setting
from geosample.io.atomic import Job, check_outputs
from geosample.io.record.record import read_sample
from geosample.planning import Audit, Simulation, audit, simulate

_OF_PILOT = ("x", "y", "pilot_crs", "sheet", "encoding", "decimal")
_BRIEF = ["bias", "rmse", "design_effect", "balance", "width", "coverage"]
_OF_ADVICE = ["design_effect", "width", "coverage", "true_saving", "interval_saving"]


def run_simulate(given: Given) -> Outcome:
    """Run the replicates, and give their figures."""
    paths = given.outputs()
    _refuse_idle_settings(given)
    records = ending_in(paths, [".gpkg"])
    if records and not given.sites:
        raise FileError(
            f"A .gpkg output is a sample with its simulated weights. Add {setting('audit', True)} "
            f"and {setting('sites', 'RECORD')}, or write a .csv."
        )
    sample = read_sample(given.sites) if given.sites else None
    study = _study(given, sample)
    jobs = plan_study(study, [path for path in paths if path not in records])
    if sample and isinstance(study, Audit) and records:
        weighted = sample._with_sites(sample.sites.assign(audit_wt=study.weights(sample)))
        jobs += plan_sample(weighted, records, ListOptions())
    return Outcome(study, [_shown(study), *_sentences(given, study)], jobs, seed=study.seed)


def _sentences(given: Given, study: Simulation | Audit) -> list[str]:
    if isinstance(study, Audit):
        return [study.description]
    if study.advice:
        return [study._description, study._advice]
    if given.method or given.design or len(study.table["n"].unique()) > 1:
        return [study.description]
    return [study.description, f"To learn which method to use, add {setting('advise', True)}."]


def _advises(given: Given) -> bool:
    return not given.audit and bool(given.advise or not given.only("response", "range"))


def plan_study(study: Simulation | Audit, paths: list[Path]) -> list[Job]:
    """Plan a study's table, figure and report."""
    check_outputs(paths, (*REPORTS, *SHEETS, *FIGURES), [], overwrite=True)
    sheets = ending_in(paths, SHEETS)
    jobs = plan_files("table", _all_figures(study), sheets) if sheets else []
    return jobs + plan_files("study", study, [path for path in paths if path not in sheets])


def _refuse_idle_settings(given: Given) -> None:
    """Refuse settings that would have no effect."""

    def stated(names: Iterable[str]) -> str:
        return ", ".join(setting(name) for name in names if name in given)

    problems = []
    groups = given.command.groups
    if given.audit:
        rows = [*groups[plan.ESTIMATE], *groups[plan.RESPONSE]]
        if idle := stated(["response", "advise", *(row.name for row in rows)]):
            problems.append(f"An audit estimates nothing. Leave out {idle}, or {setting('audit')}.")
    elif given.sites:
        problems.append(
            f"{setting('sites')} names a sample to audit. Add {setting('audit', True)}."
        )
    elif "range" in given and given.only("response", "pilot"):
        problems.append(
            f"Give one response: {setting('response', 'COLUMN')}, of the frame or of "
            f"{setting('pilot', 'FILE')}; or {setting('range', 'METERS')} for a random field. For "
            f"the inclusion probabilities alone, give {setting('audit', True)}."
        )
    for needed, names in (("range", ("sill", "nugget")), ("pilot", _OF_PILOT)):
        if needed not in given and (idle := stated(names)):
            problems.append(f"Without {setting(needed)}, {idle} can have no effect. Add it.")
    if given.sites and (idle := stated([*_of_design(given), "design", "legacy"])):
        problems.append(f"{setting('sites')} gives the whole design. Leave out {idle}.")
    raise_any(DesignError, problems)


def _study(given: Given, sample: Sample | None) -> Simulation | Audit:
    designs, sizes = ({}, None) if sample else _designs(given)
    if given.audit and (len(designs) > 1 or sizes):
        raise DesignError("An audit takes one design and one size. Give one of each.")
    options = {} if given.audit else _response_and_estimate(given)
    options |= given.only("replicates", "seed", "workers")
    options |= {
        name: load_other(path, name) for name, path in given.only("legacy", "access").items()
    }
    frame = _frame(given, [sample.design] if sample else list(designs.values()), sample)
    with connect(given.scheduler) as client:
        if given.audit:
            return audit(frame, sample or next(iter(designs.values())), client=client, **options)
        return simulate(frame, designs, n=sizes, client=client, **options)


def _frame(given: Given, designs: list[Design], sample: Sample | None) -> Any:
    """Read the frame. If it is prepared, it comes with the computed columns of every design."""
    reading = given.only(*FRAME_READING)
    if sample and sample._provenance.preparation:
        return prepared_like(sample, given.frame, is_new_frame=False, **reading)[0]
    if given.only(*FRAME_STEPS) and len({each.discrete for each in designs}) > 1:
        raise DesignError(
            f"The designs differ in {setting('discrete')}, by which a frame is cut or its features "
            "are kept whole. Simulate each on its own."
        )
    users = [each for each in designs if computed_columns(each, [])] or designs
    names = [name for each in users for name in computed_columns(each, [])]
    with opened_frame(given.frame, may_stream=False, **reading) as opened:
        frame = opened.whole(design=users[0], also=names)
    tolerances = {each.tolerance for each in users}
    if len(tolerances) > 1 and without_network_notes(frame)[1]:
        raise DesignError(
            f"The designs differ in {setting('tolerance')}, but with {setting('where')} they share "
            "one network. Give them the same one, or simulate each on its own."
        )
    return frame


def _of_design(given: Given) -> dict[str, Any]:
    """Return the design's settings. The margin is this command's own, and is found by trial."""
    return {name: value for name, value in stated_design(given).items() if name != "margin"}


def _designs(given: Given) -> tuple[dict[str, Design], list[int] | None]:
    """Return a design for each file and method, and the sizes at which to compare them."""
    stated = _of_design(given)
    methods = dict.fromkeys(stated.pop("method", [""]))
    takers = [methods_for(name)[0] for name in ("balance", "box") if name in stated]
    if takers and _advises(given) and not given.method:  # a design's method must take these
        methods = dict.fromkeys(takers[:1])
    counts = stated.pop("n", None)
    sizes = _sizes(given) if counts and not isinstance(counts[0], Mapping) else None
    if sizes and len(sizes) == 1 and (given.audit or not given.design):
        stated["n"], sizes = sizes[0], None
    elif sizes and not given.design:
        stated["n"] = sizes[0]
    elif counts and not sizes:
        stated["n"] = counts[0] if isinstance(counts[0], Mapping) else parse_counts("n", counts)
    designs: dict[str, Design] = {}
    for path in given.design or [None]:
        for method in methods:
            design = design_from(path, stated | {"method": method} if method else stated)
            name = f"{path.stem if path else ''} {method}".strip() or design.method
            designs[f"{path} {method}".strip() if name in designs else name] = design
    return designs, sizes


def _sizes(given: Given) -> list[int] | None:
    """Read n as sample sizes, unless it gives counts by name."""
    counts = given.words("n")
    if not (counts and all(re.fullmatch("[0-9]{1,18}", count) for count in counts)):
        return None
    if any(count != str(int(count)) for count in counts):
        raise DesignError(
            f"{setting('n')} is {','.join(counts)!r}. Commas part the sizes: write 1000."
        )
    return list(map(int, counts))


def _response_and_estimate(given: Given) -> dict[str, Any]:
    """Return the response, and what is estimated from it."""
    options = given.only("response", "advise", "measurement_error")
    options |= given.only(*given.command.groups[plan.ESTIMATE])
    options["auxiliary"] = given.words("auxiliary")
    if "at" in given:
        options.setdefault("statistic", "cdf")
    if (chance := given.nonresponse) is not None:
        is_number = re.fullmatch(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)", chance.strip())
        options["nonresponse"] = float(chance) if is_number else chance
    if "range" in given:
        from geosample.geostats import VariogramModel

        shape = {"sill": given.command.settings["sill"].default}
        options["response"] = VariogramModel(
            "exponential", **shape | given.only("sill", "range", "nugget")
        )
    if given.pilot:
        pilot = read_sites(given.pilot, **given.only(*TABLE_READING))
        options["pilot"] = as_points(pilot, crs=given.pilot_crs, **given.only("x", "y"))
    return options


def _all_figures(study: Simulation | Audit) -> pd.DataFrame:
    """Return all the figures as one table."""
    if isinstance(study, Audit):
        places = study.regions.geometry.to_crs(4326)
        table = pd.DataFrame(study.regions.drop(columns=col.GEOMETRY))
        return table.assign(**{col.LON: places.x, col.LAT: places.y})
    if study.needed is None:
        return study.table
    needed = study.needed.rename(columns={"n": "needed_n", "n_se": "needed_n_se"})
    return study.table.merge(needed, on=["design", "variance"], how="left")


def _shown(study: Simulation | Audit) -> Shown:
    """Return every column, and for a terminal as many as fit one."""
    if isinstance(study, Audit):
        return Shown(study.table)
    labels, figures = ["design", "n", "variance"], _BRIEF
    if study.advice:
        labels, figures = ["design", "n"], _OF_ADVICE
    table = study.table[[*labels, *figures]]
    short = {name: table[name].map("{:.3g}".format).astype(float) for name in figures}
    short |= {name: table[name].round(1) for name in figures if name.endswith("saving")}
    brief: list[pd.DataFrame | str] = [table.assign(**short)]
    if study.needed is not None:
        brief.append(study.needed.round({"n_se": 1}))
    brief.append(f"The Monte Carlo errors are in the files of {setting('output')}, and in a pipe.")
    return Shown(_all_figures(study), brief=brief)
