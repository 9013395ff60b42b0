"""What happened in the field."""

from __future__ import annotations

import pandas as pd

from geosample._core import site_schema as col
from geosample.design.sample import Sample
from geosample.estimation.table.status import NONRESPONSE, NONTARGET, SAMPLED, UNEVALUATED
from geosample.estimation.weighting.adjust import response_table
from geosample.plot.internal import cell_texts
from geosample.report._document import Table
from geosample.report._format import column, in_units, percent

OUTCOMES = {SAMPLED: "Sampled", NONRESPONSE: "Non-response", NONTARGET: "Non-target"}


def is_adjusted(sites: pd.DataFrame) -> bool:
    """Tell whether the weights have been adjusted for field outcomes."""
    return (
        col.OUTCOME in sites
        and col.EVAL_WT in sites
        and bool(sites[col.OUTCOME].isin(OUTCOMES).any())
    )


def response_rates(sample: Sample) -> Table:
    """Tabulate the outcomes by stratum."""
    table = response_table(sample.sites, None)
    counts = {**OUTCOMES, UNEVALUATED: "Not evaluated"}
    sums = {name: [*table[name], table[name].sum()] for name in (*counts, "target_estimate")}
    sampled = pd.Series(sums[SAMPLED])
    figures = {head: column(sums[name]) for name, head in counts.items()}
    figures["Response rate"] = list(map(percent, sampled / (sampled + sums[NONRESPONSE])))
    figures[in_units("Target extent", sample.units)] = column(sums["target_estimate"])
    return Table.of(
        {"Stratum": cell_texts(table[col.STRATUM])} if col.STRATUM in table else {},
        figures,
        totals=True,
        note=(
            "The response rate is the share of the target sites that were sampled, unweighted. "
            "The target extent is the sum of the adjusted weights."
        ),
    )
