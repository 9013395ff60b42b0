"""The quality of a survey's laboratory results."""

from __future__ import annotations

import pandas as pd

from geosample.estimation.results.quality import quality_table
from geosample.report._document import Table
from geosample.report._format import column, number


def result_quality(sites: pd.DataFrame) -> Table | None:
    """Tabulate the results of each analyte, if the sites remember any."""
    table = quality_table(sites)
    if not len(table):
        return None
    return Table.of(
        {"Analyte": table["analyte"].tolist(), "Unit": table["unit"].tolist()},
        {
            "Results": column(table["results"]),
            "Non-detects": column(table["nondetects"]),
            "Above a limit": column(table["above_limit"]),
            "Rejected": column(table["rejected"]),
            "Duplicates": column(table["duplicates"]),
            "Difference (%)": [number(value, 2) for value in table["difference_pct"]],
            "Revisits": column(table["revisits"]),
            "Signal to noise": [number(value, 2) for value in table["signal_to_noise"]],
        },
        note=(
            "The difference is the median for pairs of duplicates, as a percent of a pair's mean. "
            "Signal to noise is the variance among sites over that between the visits to a site."
        ),
    ).titled("The results that were read for each analyte.")
