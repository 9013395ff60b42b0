"""Totals by panel, in which each panel of a period stands for the whole frame."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from geosample._core import site_schema as col
from geosample._core.columns import find_columns, optional_column
from geosample.errors import TableError, setting
from geosample.estimation.monitoring.analysis import Analysis
from geosample.estimation.monitoring.period_weights import OUTSIDE, Weights
from geosample.estimation.monitoring.site_by_period import STATISTICS
from geosample.estimation.table.groups import Groups, Names, as_list
from geosample.estimation.table.periods import marks_panels, note_as_they_stand, note_periods
from geosample.estimation.weighting.by_period import Parts, weights_within

#: The column that holds each site's panels and stratum. A message may show it.
_PANELS_AND_STRATUM = "the part"


def analysis_by(analysis: Analysis, by: Names | None, statistic: object) -> Analysis:
    """Return the analysis with each panel's own weights, for a total `by` whole panels."""
    data, names = analysis.data, list(dict.fromkeys(as_list(by)))
    if not names or statistic not in [name for name, each in STATISTICS.items() if each.is_total]:
        return analysis
    sites = data.visits.by_site(names)
    if optional_column(sites, col.PANEL) is None:
        return analysis
    columns = [name for name in find_columns(sites, names) if marks_panels(sites, name)]
    if not columns:
        return analysis
    if optional_column(sites, col.GRTS_ORDER) is None:
        note_as_they_stand(columns)
        return analysis
    if analysis.extents is not None:
        raise TableError(f"Totals by panel take no {setting('extents')}. Leave them out.")
    if analysis.calibration:
        raise TableError(f"Totals by panel take no {setting('calibrate')}. Leave it out.")
    note_periods(columns)
    everyone = np.ones(len(sites), dtype=bool)
    panels, strata = Groups.of(sites, columns, everyone), data.strata
    labels = [
        ", ".join([*(panels.labels[panel] if panel >= 0 else ["none"]), *strata.labels[stratum]])
        for panel, stratum in zip(panels.code, strata.code, strict=True)
    ]
    sites = data.visits.sites.assign(**{_PANELS_AND_STRATUM: labels})
    parted = replace(
        data,
        visits=replace(data.visits, sites=sites),
        strata=Groups.of(sites, [_PANELS_AND_STRATUM], everyone),
        weights=_of_each_panel(data.weights, Parts(panels.code + 1, strata.code)),
    )
    return replace(analysis, data=parted)


def _of_each_panel(weights: Weights, parts: Parts) -> Weights:
    """Repeat each period's adjustments within its panels."""
    found = []
    for period in range(weights.weight.shape[1]):
        evaluated = weights.evaluated[:, period]
        scaled = None if weights.scaled is None else weights.scaled[:, period]
        classes = parts.stratum
        if weights.classes is not None:
            named = weights.classes[:, period]
            classes = np.where(named >= 0, named + classes.max() + 1, classes)
        found.append(
            weights_within(
                parts,
                planned=(evaluated > 0).astype(float),
                eval_wt=evaluated,
                weight=weights.weight[:, period],
                target=weights.outcome[:, period] > OUTSIDE,
                scaled_in=scaled if scaled is not None and (scaled >= 0).any() else None,
                passed_in=classes,
            )
        )
    no_cell = np.full(len(parts.stratum), -1)
    cells = [no_cell if each.scaled_in is None else each.scaled_in for each in found]
    passed_in = np.column_stack([each.passed_in for each in found])
    return replace(
        weights,
        evaluated=np.column_stack([each.eval_wt for each in found]),
        weight=np.column_stack([each.weight for each in found]),
        scaled=None if weights.scaled is None else np.column_stack(cells),
        classes=None if weights.classes is None else passed_in,
    )
