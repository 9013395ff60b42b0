"""Take the sites that lack one variable as non-response, for that variable alone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core import table_history
from geosample._core.arrays import Floats, Ints, Mask
from geosample._core.columns import name_rows, optional_column
from geosample.errors import TableError, counted, setting, warn
from geosample.estimation.table.design_columns import has_stages, is_adaptive
from geosample.estimation.table.finite_population import unsampled_share
from geosample.estimation.table.groups import Groups
from geosample.estimation.table.sites import Sites
from geosample.estimation.weighting.calibration import PostStratification
from geosample.estimation.weighting.nonresponse import NonResponse
from geosample.estimation.weighting.steps import Step, apply_steps
from geosample.estimation.weighting.to_totals import calibrated
from geosample.estimation.weighting.within_units import NonResponseInUnits

NOT_ASSESSED, NONRESPONSE = "not-assessed", "nonresponse"
#: What a sampled site that has no value can be taken for.
MISSING_RULES = (NOT_ASSESSED, NONRESPONSE)


def as_nonresponse(sites: Sites, recorded: Mask, *, name: str, surveys: Sequence[Any]) -> Sites:
    """Return the sites under the weights that they would have if the others had not responded.

    The classes are those of the table's own adjustment, or else the strata. They are parted by
    the columns `surveys`, so that no weight passes from one survey to another. The sites that
    pass their weight on join the table's own non-response, for which each variance allows.
    """
    weighted = sites.weight > 0
    if recorded[weighted].all() or not recorded[weighted].any():
        return sites
    if is_adaptive(sites.table)[weighted].any():
        raise TableError(
            f"An adaptive sample cannot be adjusted for the sites that lack {name}. Leave "
            f"{setting('missing')} out."
        )
    table = sites.table.copy()
    classes = _classes(sites, surveys)
    has_value = np.bincount(classes, weighted & recorded)[classes] > 0
    if (stranded := weighted & ~has_value).any():
        warn(
            f"No other site of their class has {name}, so {name_rows(table, stranded)} cannot be "
            f"adjusted for, and stay not assessed. Adjust the weights in wider "
            f"{setting('classes')}."
        )
    missed = weighted & ~recorded & has_value
    if not missed.any():
        return sites
    kept = weighted & ~missed
    _note_missed(sites, missed, name)

    before = sites.inverse_density / sites.pool_share * weighted
    steps: list[Step] = [NonResponse(classes, target=weighted, responded=kept)]
    if _passes_on_in_units(sites):
        steps.insert(0, NonResponseInUnits(sites.units, sampled=kept, missed=missed))
    growth = apply_steps(steps, before) / np.where(weighted, before, 1)

    if optional_column(table, col.EVAL_WT) is None:
        table[col.EVAL_WT] = eval_wt = sites.inverse_density
    else:
        eval_wt = sites.response_weights[0] * sites.pool_share
    if surveys:
        column = optional_column(table, col.PASSED_IN) or col.PASSED_IN
        table[column] = pd.arrays.IntegerArray(classes + 1, mask=~sites.target)
    inverse_density = np.where(weighted, sites.inverse_density * growth, sites.inverse_density)
    missed_weight = np.where(missed, eval_wt, sites.missed_weight)
    for_fpc = inverse_density + missed_weight if sites.fpc is True else inverse_density * kept
    adjusted = replace(
        sites,
        table=table,
        weight=sites.weight * growth,
        inverse_density=inverse_density,
        missed_weight=missed_weight,
        unsampled_share=unsampled_share(table, for_fpc, sites.strata, sites.fpc),
    )
    return _calibrated_again(adjusted, sites, name)


def _classes(sites: Sites, surveys: Sequence[Any]) -> Ints:
    survey = Groups.of(sites.table, list(surveys), sites.target).code
    classes: Ints = np.unique([sites.classes, survey], axis=1, return_inverse=True)[1].ravel()
    return classes


def _passes_on_in_units(sites: Sites) -> bool:
    """Tell whether a non-response goes first to its own primary unit, as in `adjust_weights`."""
    named_classes = optional_column(sites.table, col.PASSED_IN) is not None
    in_units = table_history.adjustment(sites.table).get("in_units", not named_classes)
    return bool(in_units and has_stages(sites.table).any())


def _note_missed(sites: Sites, missed: Mask, name: str) -> None:
    share = sites.weight @ missed / sites.weight.sum()
    warn(
        f"{name} is missing at {missed.sum():,} of {counted(int((sites.weight > 0).sum()), 'site')}"
        f" ({name_rows(sites.table, missed)}), with {share:.1%} of the weight. That goes to the "
        "other sites of their class, as for non-response."
    )


def _calibrated_again(adjusted: Sites, sites: Sites, name: str) -> Sites:
    """Scale the adjusted weights to any known extents to which those of `sites` were scaled."""
    earlier: Floats = np.where(sites.calibration > 0, sites.calibration, 1)
    if sites.calibrated:
        plain = replace(adjusted, weight=adjusted.weight / earlier)
        return calibrated(plain, sites.calibrated.asked)
    if (groups := sites.poststrata) is None:
        return adjusted
    extent = groups.sums(sites.poststratified_weight)
    groups = replace(groups, code=np.where(adjusted.weight > 0, groups.code, -1))
    if (empty := (groups.sums(adjusted.weight) == 0) & (extent > 0)).any():
        raise TableError(
            f"No site of {groups.name(empty)} has {name}, so its known extent has no "
            "site to stand for it. Merge it with a group that has one."
        )
    factor = PostStratification(groups.code, extent).factor(
        adjusted.poststratified_weight / earlier
    )
    weight = adjusted.weight / earlier * factor
    return replace(adjusted, weight=weight, poststrata=groups, calibration=factor)
