"""Adjust design weights for what happened in the field."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core import table_history
from geosample._core.arrays import Floats, Ints, Mask, Objects
from geosample._core.columns import (
    check_names,
    find_column,
    fold,
    name_rows,
    optional_column,
    usual_column,
    without,
)
from geosample._core.hand_picked import apart, together
from geosample.errors import TableError, gathered, listing, setting, warn
from geosample.estimation.table.checks import (
    check_ids,
    check_table,
    read_weights,
    replacements,
    usual_weights,
    words_in,
)
from geosample.estimation.table.design_columns import has_stages
from geosample.estimation.table.double_counting import note_repeated_ids
from geosample.estimation.table.extreme_weights import note_extreme_weights, note_lone_sites
from geosample.estimation.table.groups import Extents, Groups, Names, strata_of
from geosample.estimation.table.lost_strata import (
    LEFT_OUT,
    lost_strata,
    note_left_out,
    remembering_left_out,
)
from geosample.estimation.table.remembered import (
    status_for,
    stratum_entry,
    stratum_for,
    weight_for,
)
from geosample.estimation.table.responses import warn_of_spellings
from geosample.estimation.table.status import (
    CLEARED,
    NONRESPONSE,
    NONTARGET,
    SAMPLED,
    UNEVALUATED,
    meanings,
    own_words,
    remembering_words,
    with_earlier_words,
)
from geosample.estimation.weighting.drawn_again import with_copied_results
from geosample.estimation.weighting.field_steps import FieldOutcomes, FieldWeights
from geosample.estimation.weighting.order_of_use import check_order, strata_of_order
from geosample.estimation.weighting.replacements import counted_sites, drawn_sites, near_sites
from geosample.estimation.weighting.turns import final_outcomes
from geosample.estimation.weighting.within_units import SharesInUnits
from geosample.frame.labels import encode


def adjust(
    sites: pd.DataFrame,
    *,
    status: str = col.STATUS,
    words: Mapping[str, Names | None] | None = None,
    weight: str | float | None = None,
    stratum: str | Literal[False] | None = None,
    classes: Names | None = None,
    frame_extents: Extents | None = None,
    poststratum: Names | None = None,
    frame: tuple[pd.DataFrame, str] | None = None,
) -> pd.DataFrame:
    """Return the table with ``design_wt``, ``outcome``, ``eval_wt`` and a new ``weight``.

    The options are those of `adjust_weights`. `words` gives further status words by outcome.
    `frame` is a sample's extents and their units, by which to say what is left out.
    """
    sites, picked = apart(sites)
    check_table(sites)
    check_names(status=status, weight=weight, stratum=stratum)
    if not isinstance(status, str):
        raise TableError(f"{setting('status')} is {status!r}. Name the column of field outcomes.")
    earlier = table_history.adjustment(sites)
    words = with_earlier_words(words or {}, own_words(sites))
    if table_history.statuses(sites):
        sites = remembering_words(sites, words)
    status = status_for(sites, status)
    if status == col.STATUS:
        usual_column(sites, status)
    sites = with_copied_results(sites, status)
    stratum = stratum_for(sites, stratum)
    weight = weight_for(sites, weight)
    with gathered(TableError) as attempt:
        attempt(check_ids, sites)
        found = attempt(_design_weights, sites, weight)
        meaning = attempt(lambda: meanings(sites, find_column(sites, status), words))
        strata = attempt(strata_of, sites, stratum, np.ones(len(sites), dtype=bool))
    source, design_wt = found
    outcome = final_outcomes(sites, strata_of_order(sites, strata), meaning)

    as_drawn = _means_usual_weights(sites, weight) or fold(weight) == fold(col.DESIGN_WT)
    fieldwork = _fieldwork(sites, strata, design_wt, outcome, adjust_count=as_drawn)
    _check_counts(fieldwork, status)
    note_repeated_ids(sites, design_wt > 0, strata)
    check_order(sites, strata_of_order(sites, strata), fieldwork.base, outcome != UNEVALUATED)
    weights = fieldwork.weights(
        classes=classes, frame_extents=frame_extents, poststratum=poststratum
    )
    response_classes = strata if weights.passed_in is None else weights.passed_in
    for column in response_classes.columns:
        warn_of_spellings(column, encode(sites[column])[1])
    _check_respondents(fieldwork, weights, response_classes)
    _note_thin_weights(fieldwork, weights)

    adjusted = _with_weights(sites, weights, design_wt=design_wt, outcome=outcome, source=source)
    how = {
        "classes": list(map(str, response_classes.columns)),
        "scaled": frame_extents is not None,
        "words": words,
        **stratum_entry(sites, strata.columns),
    }
    if fold(status) != col.STATUS:
        how["status"] = status
    if not as_drawn and _replaces_design_wt(adjusted, source, design_wt):
        how["weight"] = float(design_wt[0]) if source is None else str(source)
    if classes is None and has_stages(sites).any():
        how["in_units"] = True
    if (meaning == CLEARED).any():
        how[CLEARED] = True
    if table_history.NOT_DUE in earlier:
        how[table_history.NOT_DUE] = earlier[table_history.NOT_DUE]
    _warn_of_dropped_options(earlier, how)
    adjusted = remembering_left_out(table_history.with_adjustment(adjusted, how), frame=frame)
    if described := table_history.adjustment(adjusted).get(LEFT_OUT):
        note_left_out(described)
    return together(adjusted, picked)


def _fieldwork(
    sites: pd.DataFrame, strata: Groups, design_wt: Floats, outcome: Objects, *, adjust_count: bool
) -> FieldOutcomes:
    """Work out which sites count, and for which units of the design."""
    if (unweighted := (outcome != UNEVALUATED) & (design_wt == 0)).any():
        raise TableError(
            f"The design weight is 0 at {name_rows(sites, unweighted)}, which has a status. "
            "Keep the column design_wt in the table, or name the design weights as "
            f"{setting('weight')}."
        )
    base = ~replacements(sites) & (design_wt > 0)
    units = SharesInUnits.read(sites, strata, outcome)
    drawn_site, counted = _with_near_sites(sites, outcome, design_wt)
    return FieldOutcomes(
        sites=sites,
        strata=strata,
        design_wt=design_wt,
        base=base,
        drawn_site=drawn_site,
        counted=counted,
        sampled=outcome == SAMPLED,
        missed=outcome == NONRESPONSE,
        units=units,
        adjust_count=adjust_count,
    )


def _replaces_design_wt(adjusted: pd.DataFrame, source: Any, design_wt: Floats) -> bool:
    """Tell whether the user's own weights are still there, and ``design_wt`` would give others."""
    if fold(source) == fold(col.EVAL_WT):
        return False
    kept = pd.to_numeric(adjusted[col.DESIGN_WT], errors="coerce").to_numpy(float, na_value=np.nan)
    return col.COUNT_ADJ in adjusted or not np.array_equal(kept, design_wt)


def _warn_of_dropped_options(earlier: Mapping[str, Any], now: Mapping[str, Any]) -> None:
    """Warn where weights are adjusted again, but without an option that they had."""
    lost = []
    if earlier.get("scaled") and not now["scaled"]:
        lost.append(f"scaled to {setting('frame_extents')}")
    classes = [name for name in earlier.get("classes", ()) if name not in now["classes"]]
    if classes and classes != [col.STRATUM]:
        lost.append(f"adjusted within classes of {listing(classes)}")
    if "status" in earlier and "status" not in now:
        lost.append(f"adjusted for the {setting('status')} in {earlier['status']!r}")
    if lost:
        warn(f"The weights were {' and '.join(lost)}, and now are not. Repeat the option.")


def _check_counts(fieldwork: FieldOutcomes, status: str) -> None:
    """Refuse strata that have no evaluated site or no base site."""
    strata = fieldwork.strata
    if not fieldwork.counted.any():
        raise TableError(
            f"No site has a status in {status!r}. Fill in that column of the field sheet, save "
            f"it, and give it with {setting('results', ...)} (in Python, join_results)."
        )
    if (unevaluated := strata.sums(fieldwork.counted) == 0).any():
        raise TableError(
            f"No site of {strata.name(unevaluated)} has a status in {status!r}. Record the "
            "field results first. If the stratum was lost, as to weather, give its base sites the "
            "status Inaccessible: it is then left out, and the results say so."
        )
    if (unplanned := strata.sums(fieldwork.base) == 0).any():
        raise TableError(
            f"There is no base site in {strata.name(unplanned)}. Give the whole site list."
        )


def _check_respondents(fieldwork: FieldOutcomes, weights: FieldWeights, classes: Groups) -> None:
    """Refuse a class whose non-response has no sampled site to pass its weight to.

    A stratum with no sampled site at all is no such class. It is left out.
    """
    target = fieldwork.target & (weights.eval_wt > 0)
    if not target.any():
        raise TableError("Every evaluated site is non-target, so there is nothing to weight.")
    strata = fieldwork.strata
    in_lost = lost_strata(strata, missed=target, weight=weights.weight)[strata.code]
    if weights.weight.any():
        passes_on = target & (classes.per_row(classes.sums(weights.weight)) > 0)
        target &= ~in_lost | (strata.per_row(strata.sums(passes_on)) > 0)
    silent = (classes.sums(target) > 0) & (classes.sums(weights.weight) == 0)
    if silent.any():
        rows = target & np.isin(classes.code, np.flatnonzero(silent))
        remedy = f"Name a column of wider classes with {setting('classes', ...)}."
        if not weights.weight.any():
            remedy = "Check the statuses."
        elif in_lost[rows].all():
            remedy = f"To leave out its stratum, add {strata.columns[0]!r} to {setting('classes')}."
        raise TableError(
            f"No site was sampled in {classes.name(silent)}, so none can stand for the "
            f"non-response at {name_rows(fieldwork.sites, rows)}. {remedy}"
        )


def _note_thin_weights(fieldwork: FieldOutcomes, weights: FieldWeights) -> None:
    """Note the sites that stand alone for a cell, or for much of the population."""
    sites, strata = fieldwork.sites, fieldwork.strata
    if weights.scaled_in is not None:
        note_lone_sites(sites, weights.scaled_in, weights.eval_wt > 0)
    if weights.passed_in is not None:
        took_over = weights.weight > weights.eval_wt * (1 + 1e-9)
        note_lone_sites(sites, weights.passed_in, took_over)
    note_extreme_weights(sites, weights.weight, strata)


def _with_near_sites(sites: pd.DataFrame, outcome: Objects, design_wt: Floats) -> tuple[Ints, Mask]:
    """Return the site whose weight each one carries, and mark the evaluated sites that count."""
    drawn_site = drawn_sites(sites)
    evaluated, sampled = outcome != UNEVALUATED, outcome == SAMPLED
    counted = counted_sites(
        drawn_site, evaluated=evaluated, sampled=sampled, missed=outcome == NONRESPONSE
    )
    if (spare := sampled & ~counted).any():
        warn(
            f"There is no weight at near {name_rows(sites, spare)}. A near site stands in only "
            "for a site that was denied or inaccessible, and only the first that is sampled. To "
            "make up for non-target sites, use over sites."
        )
    taken = design_wt[drawn_site]
    if (unlike := counted & ((design_wt > 2 * taken) | (2 * design_wt < taken))).any():
        warn(
            f"Near {name_rows(sites, unlike)} took the weight of a site of very different "
            "probability, and so of another size or category, which biases totals. To treat that "
            "site as a non-response instead, clear the near site's status."
        )
    if (unlinked := near_sites(sites) & evaluated & (drawn_site == np.arange(len(sites)))).any():
        warn(
            f"The column replaces does not say for which site near {name_rows(sites, unlinked)} "
            "stands, so it counts as an over site. That may bias the estimates."
        )
    return drawn_site, counted


def _means_usual_weights(sites: pd.DataFrame, weight: str | float | None) -> bool:
    """Tell whether `weight` is the default, and not a column such as ``WEIGHT`` beside that."""
    if weight is None or weight == col.WEIGHT:
        return True
    return fold(weight) == col.WEIGHT and not (weight in sites and col.WEIGHT in sites)


def _design_weights(sites: pd.DataFrame, weight: str | float | None) -> tuple[Any, Floats]:
    """Return the column that holds the design weights, if one does, and the weights."""
    if _means_usual_weights(sites, weight):
        column = optional_column(sites, col.DESIGN_WT) or usual_weights(sites)
        if column is None:
            raise TableError(
                "The table has no column design_wt, weight or wgt. Name the column of design "
                f"weights, or give their one value, with {setting('weight', ...)}."
            )
    elif isinstance(weight, str):
        column = find_column(sites, weight)
    else:
        return None, read_weights(sites.assign(**{col.WEIGHT: weight}), col.WEIGHT)
    return column, read_weights(sites, column)


def _with_weights(
    sites: pd.DataFrame, weights: FieldWeights, *, design_wt: Floats, outcome: Objects, source: Any
) -> pd.DataFrame:
    """Return the table with the columns that record an adjustment."""
    known_outcome = np.where(outcome != UNEVALUATED, outcome, np.array(None))
    added = {
        col.DESIGN_WT: design_wt,
        col.WEIGHT: weights.weight,
        col.OUTCOME: pd.array(known_outcome, dtype=pd.Series([""]).dtype),
        col.EVAL_WT: weights.eval_wt,
    }
    adjusted = without(_with_columns(sites, added, source), col.SCALED_IN, col.PASSED_IN)
    for name, groups in ((col.SCALED_IN, weights.scaled_in), (col.PASSED_IN, weights.passed_in)):
        if groups is not None:
            adjusted[name] = pd.arrays.IntegerArray(groups.code + 1, mask=groups.code < 0)
    return adjusted


def _with_columns(sites: pd.DataFrame, added: dict[str, Any], source: Any) -> pd.DataFrame:
    """Set columns under their standard names, and lose nothing of the user's.

    `source` is the column that held the design weights.
    """
    spellings = {name: optional_column(sites, name) for name in added}
    renamed = {spelling: name for name, spelling in spellings.items() if spelling is not None}
    replaceable = {col.DESIGN_WT, col.EVAL_WT}
    if col.EVAL_WT in renamed.values():
        replaceable |= {col.OUTCOME, col.WEIGHT}
    if col.DESIGN_WT in renamed.values():
        replaceable.add(col.WEIGHT)
        del added[col.DESIGN_WT]
    for spelling, name in list(renamed.items()):
        if name in replaceable or spelling == source:
            continue
        numbered = (f"{spelling}_{number}" for number in itertools.count(1))
        renamed[spelling] = next(new for new in numbered if optional_column(sites, new) is None)
        warn(f"The table's own column {spelling!r} is now {renamed[spelling]!r}.")
    return sites.rename(columns=renamed).assign(**added)


def response_table(sites: pd.DataFrame, stratum: str | Literal[False] | None) -> pd.DataFrame:
    """Count an adjusted table's outcomes by stratum, and sum its weights."""
    strata = strata_of(sites, stratum, np.ones(len(sites), dtype=bool))
    table = pd.DataFrame(strata.values, columns=strata.columns)
    for outcome in (SAMPLED, NONRESPONSE, NONTARGET):
        table[outcome] = strata.sums(words_in(sites, col.OUTCOME, outcome)).astype(int)
    table[UNEVALUATED] = strata.sums(sites[col.OUTCOME].isna().to_numpy()).astype(int)
    table["response_rate"] = table[SAMPLED] / (table[SAMPLED] + table[NONRESPONSE])
    table["frame_estimate"] = strata.sums(sites[col.EVAL_WT].fillna(0).to_numpy())
    table["target_estimate"] = strata.sums(sites[col.WEIGHT].to_numpy())
    return table
