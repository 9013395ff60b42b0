"""How every command ends that makes a sample: its files, its summary and its seed."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from geosample._workflows.given import Given
from geosample._workflows.result import Outcome, Shown
from geosample._workflows.sample_files import ListOptions, plan_sample
from geosample._workflows.understood import summary_table, taken_as
from geosample._workflows.writers import ending_in
from geosample.design.sample import Sample
from geosample.errors import counted, warn


def list_options(sample: Sample, given: Given) -> ListOptions:
    """Return the options that all such commands have for site lists."""
    variables = given.words("variable", whole=sample.sites.columns)
    return ListOptions(variables=variables, name_length=given.name_length)


def sample_outcome(
    sample: Sample, paths: Sequence[Path], given: Given, *, remarks: Sequence[str | Shown] = ()
) -> Outcome:
    """Plan a sample's files, and summarize it."""
    jobs = plan_sample(sample, paths, list_options(sample, given))
    if paths and not ending_in(paths, (".gpkg", ".qgz")):
        warn("Only a .gpkg file keeps the whole record of the draw. Write one too.")
    drawn = f"{counted(len(sample.sites), 'site')}, {sample._origin}."
    origin = sample._provenance
    history = " ".join([taken_as(sample) if origin.adoption else drawn, *origin.steps])
    seed = (
        origin.adoption.rounds[-1][0] if origin.adoption and origin.adoption.rounds else sample.seed
    )
    return Outcome(sample, [summary_table(sample), history, *remarks], jobs, seed=seed)
