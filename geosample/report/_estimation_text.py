"""The paragraph on how the estimates were made, written from what their table records."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from geosample._core import table_history
from geosample.design.methods import method_of
from geosample.design.sample import Sample
from geosample.design.wording import quoted, series
from geosample.errors import counted
from geosample.estimation.estimators.small_areas import (
    ABOUT_MODEL,
    FAY_HERRIOT,
    MODEL_BASED,
    SYNTHETIC,
)
from geosample.estimation.table.known_totals import about_calibration
from geosample.estimation.table.nondetects import RULES
from geosample.estimation.variance.base import CORRECTED, IRS, LOCAL, YATES_GRUNDY
from geosample.plot.internal import cell_texts

_VARIANCES = {
    LOCAL: "the local neighborhood estimator",
    CORRECTED: "the local neighborhood estimator with a correction for its bias",
    IRS: "the estimator for independent random sampling",
    YATES_GRUNDY: "the Yates-Grundy estimator",
    "hexagon": "a local estimator that allows for hexagons that are partly land",
    "two-stage": "the estimator for two stages, between and within primary units",
    FAY_HERRIOT: "the mean squared error of a model of the areas",
    SYNTHETIC: "the error of that model in an area with no site",
    "horvitz-thompson": "Thompson's modified Horvitz-Thompson estimator",
    "hansen-hurwitz": "Thompson's modified Hansen-Hurwitz estimator",
}
_ESTIMATORS = {
    "Totals and extents are Horvitz-Thompson estimates.": {"total", "mass", "extent", "cdf_extent"},
    "Means and proportions are ratios of weighted sums (Hájek).": {"mean", "proportion", "cdf"},
    "Percentiles are interpolated in the estimated distribution, with Woodruff's intervals.": {
        "quantile"
    },
}
_INTERVALS = {"wilson": "Wilson's score intervals", "exact": "exact binomial intervals"}


def estimation_sentences(sample: Sample, estimates: pd.DataFrame) -> Iterator[str]:
    """Name the estimators, their variances and their intervals."""
    design, settings = sample.design, table_history.estimation(estimates)
    statistics = set(estimates["statistic"])
    usual = statistics - {"mean", "total"}
    if settings.get("auxiliary"):
        yield (
            f"Means and totals use the {settings['estimator']} estimator of double sampling, on "
            f"{quoted(*settings['auxiliary'])}."
        )
    elif own_estimators := method_of(design).estimator_sentence:
        yield own_estimators
    elif not design.second_phase or settings:
        usual = statistics
    if design.second_phase and IRS in cell_texts(estimates["variance"]):
        yield "Estimates from the second phase alone have its weights raised to those of the first."
    yield from usual_sentences(estimates, usual, double_sample=bool(design.second_phase))


def usual_sentences(
    estimates: pd.DataFrame, usual: set[str], *, double_sample: bool = False
) -> Iterator[str]:
    """Name the estimators of the statistics that had the `usual` ones, and the variances of all."""
    statistics = set(estimates["statistic"])
    for sentence, kinds in _ESTIMATORS.items():
        # Where means and totals have estimators of their own, no sentence may speak for them.
        if usual & kinds and (usual == statistics or not kinds & {"mean", "total"}):
            yield sentence
    if any(name.endswith(MODEL_BASED) for name in statistics):
        yield ABOUT_MODEL
    yield from _variances(estimates, double_sample=double_sample)
    settings = table_history.estimation(estimates)
    yield from _settings(settings, proportions=bool(statistics & {"proportion", "cdf"}))


def _variances(estimates: pd.DataFrame, *, double_sample: bool) -> Iterator[str]:
    known = estimates["se"].notna()
    found = Counter(filter(None, cell_texts(estimates["variance"][known])))
    names = {name: f"{_in_words(name)} ({name})" for name in found}
    if len(found) == 1:
        yield f"Standard errors come from {series(list(names.values()))}."
    elif found:
        shares = [f"{names[name]} for {counted(n, 'estimate')}" for name, n in found.most_common()]
        yield f"Standard errors come from {series(shares)}."
    used = {part for name in found for part in name.split(" + ")}
    if IRS in used and used & {LOCAL, CORRECTED} and not double_sample:
        yield (
            f"The {IRS} estimator is the fallback where a local one cannot be formed, as with "
            "fewer than four sites in a stratum."
        )
    if lacking := int((~known).sum()):
        yield f"No standard error could be found for {counted(lacking, 'estimate')}."


def _in_words(name: str) -> str:
    """Describe an estimator, or several that are added, as in ``local-corrected + irs``."""
    return " together with ".join(
        _VARIANCES.get(part, "the estimator") for part in name.split(" + ")
    )


def about_values(settings: Mapping[str, Any]) -> Iterator[str]:
    """Give any subpopulation, any reweighting, and the rules for missing values and limits."""
    if settings.get("size"):
        yield f"Weights were multiplied by {quoted(settings['size'])}."
    if (poststrata := settings.get("poststrata")) is not None:
        by = f" by {quoted(*poststrata)}" if poststrata else ""
        yield f"Weights were post-stratified to the known extent of the target population{by}."
    if made := settings.get("calibrated"):
        yield about_calibration(made)
    if settings.get("where"):
        yield (
            f"The estimates are of the subpopulation where {settings['where']}. All sites count "
            "toward the weights and the variances."
        )
    if settings.get("missing"):
        yield (
            "A sampled site that lacks a variable was taken as non-response for that variable: its "
            "weight went to the other sites of its class, and the variances allow for that."
        )
    if settings.get("censored"):
        yield (
            f"Some results of {quoted(*settings['censored'])} lie beyond a detection limit. Means "
            f"and totals count non-detects {RULES[settings['nondetects']]}, and any result above "
            "a limit at that limit, which makes them lower bounds. A percentile or a point of a "
            "distribution that the limits leave undecided has no estimate, and an interval that "
            "holds whatever the true values are."
        )


def _settings(settings: Mapping[str, Any], *, proportions: bool) -> Iterator[str]:
    yield from about_values(settings)
    if settings.get("fpc"):
        yield "A finite population correction was applied."
    if "confidence" in settings:
        basis = "Student's t" if settings.get("student") else "the normal distribution"
        if settings.get("shaped"):
            basis += " on effective degrees of freedom, with an allowance for skew"
        special = _INTERVALS.get(settings.get("interval", ""))
        if proportions and special:
            basis += f"; proportions have {special}"
        yield (
            f"Confidence intervals are at the {100 * settings['confidence']:g}% level and use "
            f"{basis}."
        )
