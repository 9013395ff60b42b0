"""The statuses that a program adds to the usual ones, which its files then remember."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TypeVar, cast

import pandas as pd

from geosample._workflows.commands.shared import STATUS_MEANINGS
from geosample._workflows.given import Given
from geosample._workflows.inputs import table_of
from geosample.design.sample import Sample
from geosample.estimation.table.groups import Names
from geosample.estimation.table.status import remembering_words

Sites = TypeVar("Sites", bound=pd.DataFrame | Sample)


def words_of(given: Given) -> dict[str, list[str]]:
    """Return the statuses that a command was given, by their meaning."""
    return {row.name: given.words(row.name) for row in STATUS_MEANINGS if row.name in given}


def with_words(sites: Sites, words: Mapping[str, Names | None]) -> Sites:
    """Return a table or a sample that remembers more statuses."""
    table = remembering_words(table_of(sites), words)
    if table is table_of(sites):
        return sites
    return cast(Sites, sites._with_sites(table) if isinstance(sites, Sample) else table)
