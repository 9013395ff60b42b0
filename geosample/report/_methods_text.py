"""The methods, written from what the sample records. What it does not record is not claimed."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core import table_history
from geosample.design.derive.subset import is_base
from geosample.design.methods import method_drawn_by, method_of
from geosample.design.sample import Sample
from geosample.design.schedule.schedule import Schedule
from geosample.design.spec.design import total
from geosample.design.wording import quoted, series
from geosample.errors import counted
from geosample.estimation.results.quality import rules_applied
from geosample.estimation.table.groups import strata_of
from geosample.estimation.table.status import NONRESPONSE, NONTARGET, SAMPLED
from geosample.estimation.weighting.order_of_use import skipped_sites
from geosample.plot.internal import cell_texts
from geosample.report._adopted import adopted_sentences
from geosample.report._design import frame_size, levels, uses
from geosample.report._estimation_text import estimation_sentences
from geosample.report._fieldwork import is_adjusted
from geosample.report._ledger import ledger_sentences


def methods(sample: Sample) -> list[str]:
    """Return a paragraph each for the draw, the frame, the weights and the estimates, if any."""
    paragraphs = [
        [*_design(sample), *sample._provenance.steps],
        list(ledger_sentences(sample)),
        [*_weighting(sample.sites), *_imputation(sample.sites)],
        rules_applied(sample.sites),
        [] if sample.estimates is None else list(estimation_sentences(sample, sample.estimates)),
    ]
    return [" ".join(sentences) for sentences in paragraphs if sentences]


def _design(sample: Sample) -> list[str]:
    if sample._provenance.adoption:
        return list(adopted_sentences(sample))
    return [
        *_selection(sample),
        *_stratification(sample),
        *_probabilities(sample),
        *_structure(sample),
        *_additions(sample),
        _software(sample),
    ]


def _were(count: int, noun: str) -> str:
    return f"{counted(count, noun)} {'was' if count == 1 else 'were'}"


def _selection(sample: Sample) -> Iterator[str]:
    design = sample.design
    kind = "linear" if sample.units in ("km", "m", "mi", "ft", "nmi") else "areal"
    frame = "finite" if sample.units == "count" else f"continuous {kind}"
    method = method_of(design)
    how = method.description
    if design.access_probability:
        frame, how = "stream", f"way of its access points, with {how}"
    count = uses(sample)[col.BASE] + uses(sample)[col.LEGACY]
    size, derived = counted(count, method.site_noun), sample._provenance.steps
    if derived:
        yield (
            f"This sample of {size}, for a {frame} frame of {frame_size(sample)}, comes by the "
            f"steps below from one that was selected by {how}."
        )
    else:
        yield (
            f"A sample of {size} was selected from a {frame} frame of {frame_size(sample)} by "
            f"{how}."
        )
    if method.has_random_count and frame.endswith("areal"):
        yield "The number of sites is random, and is met only in expectation."


def _stratification(sample: Sample) -> Iterator[str]:
    design, method = sample.design, method_of(sample.design)
    if design.stratum and sample._provenance.steps:
        yield f"It has {counted(levels(sample, 'stratum'), 'stratum', 'strata')}."
    elif design.stratum:
        strata = counted(levels(sample, col.STRATUM), "stratum", "strata")
        sharing = {
            "proportional": "in proportion to extent",
            "equal": "equally",
            "size": f"in proportion to the total of {quoted(design.size or '')}",
            "optimal": "optimally, for the standard deviations and costs that were expected",
        }[design.allocation]
        if method.has_primary_weights and design.allocation == "proportional":
            sharing = "in proportion to their number"
        sizes = f"{method.allocated_noun} were allocated {sharing}"
        if isinstance(design.n, Mapping):
            sizes = f"the number of {method.allocated_noun} was set for each"
        if design.n is None:
            sizes = "each had hexagons of a set area"
        yield f"The frame was divided by {quoted(design.stratum)} into {strata}, and {sizes}."
    expected = sample.extent["n"]
    if (expected.eq(0) & sample.extent["extent"].gt(0)).any():
        role = "stratum or category" if design.category else "stratum"
        share = sample.extent["extent"][expected == 0].sum() / sample.extent["extent"].sum()
        yield f"{share:.1%} of the frame lies in a {role} that was given no sites."


def _probabilities(sample: Sample) -> Iterator[str]:
    design, method = sample.design, method_of(sample.design)
    roles = [role for role in (col.STRATUM, col.CATEGORY) if getattr(design, role)]
    within = f" within each {series(roles)}" if roles else ""
    if sample._provenance.steps or design.candidates > 1 or method.is_adaptive:
        return
    if method.has_primary_weights:
        within += " at the first stage"
    if design.category:
        categories = counted(levels(sample, col.CATEGORY), "category", "categories")
        yield (
            f"Inclusion probabilities were set for {categories} of {quoted(design.category)}, "
            "whose sample sizes are met in expectation."
        )
    if design.size:
        cap = ", up to a limit of 1" if sample.units == "count" or method.has_stages else ""
        yield f"Probability was proportional to {quoted(design.size)}{within}{cap}."
    elif design.primary_probability == "proportional":
        yield f"Probability was proportional to a primary unit's extent{within}."
    elif design.access_probability:
        rule = "equal" if design.access_probability == "equal" else "proportional to that length"
        yield (
            "Each access point stands for the length of stream that is nearest to it, and its "
            f"probability was {rule}{within}."
        )
    elif not design.category:
        nominal = "nominally " if design.min_distance or uses(sample)[col.LEGACY] else ""
        yield f"Inclusion probabilities were {nominal}equal{within}."


def _structure(sample: Sample) -> Iterator[str]:
    """Describe what a design does beyond selecting single sites."""
    design, sites = sample.design, sample.sites
    yield from method_of(design).sentences(sample)
    if design.second_phase:
        count = int(((sites[col.DRAW_PHASE] == 2) & is_base(sites)).sum())
        within = " within strata" if design.stratum else ""
        yield f"The second phase, a simple random subsample{within}, has {counted(count, 'site')}."
    if design.second_visit:
        yield (
            f"A systematic {design.second_visit * 100:g}% of the sites were planned for a second "
            "visit. Each site counts once."
        )
    if design.balance_panels:
        yield "Each panel was given its share of every category."
    if isinstance(panels := design.panels, Schedule):
        yield f"Sites were dealt at random to the {panels.panels:,} panels of {panels.plan}."
        if changes := panels._settings().get("collapsed"):
            yield f"Their cycles were later shortened ({'; '.join(map(str, changes))})."
    elif panels:
        yield f"Sites were dealt at random to {panels:,} panels."


def _additions(sample: Sample) -> Iterator[str]:
    design, found = sample.design, uses(sample)
    has_stages = method_of(design).has_stages
    if found[col.LEGACY] and sample._provenance.legacy.revisit:
        yield (
            f"The sample includes {counted(found['legacy'], 'legacy site')}, picked at random from "
            "an earlier probability survey whatever was found there. Each site's chance to be "
            "picked was proportional to its new inclusion density over its old one, and each took "
            "the place of a newly drawn site, so all have this design's weights."
        )
    elif found[col.LEGACY]:
        yield (
            f"The sample includes {counted(found['legacy'], 'legacy site')}, weighted as if "
            "drawn with the same probabilities."
        )
        if not sample._provenance.legacy.checked:
            yield "That could not be confirmed, and the estimates are biased if it is not so."
    if design.min_distance:
        yield (
            f"Sites were kept at least {design.min_distance:,.10g} m apart, which makes the "
            "inclusion probabilities approximate."
        )
    if design.upstream:
        yield f"Sites lie at random up to {design.upstream:,.10g} m above their access points."
    if design.reach_length:
        yield f"The reach at each site is a {design.reach} of about {design.reach_length:,.10g} m."
    if found[col.OVER]:
        whole = ", a whole unit at a time" if has_stages else ""
        drawn = _were(found[col.OVER], "replacement site")
        yield f"In addition, {drawn} drawn, for use in order{whole}."
    later = sample._provenance.rounds[1:]
    if later and not (has_stages or sample._provenance.steps):
        yield (
            f"Of those, {sum(map(total, later)):,} came from {counted(len(later), 'extension')} "
            "of the draw, which changed no earlier site."
        )
    if found[col.NEAR] and design.near:
        yield (
            f"Up to {counted(design.near, 'nearest neighbor')} of each site ({found['near']:,} in "
            "all) could stand in for it; these are not a probability selection."
        )


def _software(sample: Sample) -> str:
    origin = sample._provenance
    return (
        f"The draw was made with geosample {origin.version} (algorithm {origin.algorithm}) and "
        f"the seed {sample.seed}."
    )


def _weighting(sites: pd.DataFrame) -> Iterator[str]:
    if not is_adjusted(sites):
        return
    found = Counter(cell_texts(sites[col.OUTCOME]))
    evaluated = sites[col.OUTCOME].isin([SAMPLED, NONRESPONSE, NONTARGET])
    used = int((evaluated & sites[col.SITE_USE].isin(col.REPLACEMENT_USES)).sum())
    among = f", including {counted(used, 'replacement')}" if used else ""
    yield (
        f"In all, {_were(int(evaluated.sum()), 'site')} evaluated{among}: {found[SAMPLED]:,} "
        f"sampled, {found[NONRESPONSE]:,} in the target population but not sampled "
        f"(non-response), and {found[NONTARGET]:,} outside it."
    )
    strata = strata_of(sites, None, np.ones(len(sites), dtype=bool))
    if skipped := int(skipped_sites(sites, strata, evaluated.to_numpy()).sum()):
        yield (
            f"The order of use was not kept: {_were(skipped, 'site')} passed over with no status, "
            "and taken as missing at random, which may bias the estimates and the response rate."
        )
    if adjustment := table_history.adjustment(sites):
        yield from _adjustments(sites, adjustment, evaluated)


def _adjustments(
    sites: pd.DataFrame, adjustment: Mapping[str, Any], evaluated: pd.Series
) -> Iterator[str]:
    drawn_by = map(method_drawn_by, set(sites.get(col.DRAWN_BY, ())))
    has_stages = any(method.has_stages for method in drawn_by if method)
    ratio = "primary units, and of sites within each" if has_stages else "sites"
    if col.CANDIDATE in sites:
        ratio = "hexagons, and by the factor of the candidate that stood for each"
    yield f"Design weights were multiplied by the ratio of planned to evaluated {ratio}."
    over, certain = sites[col.SITE_USE] == col.OVER, sites[col.DESIGN_WT] == 1
    if (evaluated & over).any() and certain.any() and not (has_stages or (certain & over).any()):
        yield "For units that were certain to be drawn, that ratio counted only the base sites."
    if col.COUNT_ADJ in sites:
        yield "The number of base sites was random, so the expected number was taken as planned."
    if ((sites[col.SITE_USE] == col.NEAR) & evaluated).any() and col.CANDIDATE not in sites:
        yield "A near site took the weight of its drawn site only where that was a non-response."
    if adjustment.get("scaled"):
        yield "The weights were then scaled to known extents of the frame."
    # Imputation gives non-response its own weight back.
    missed = sites[col.OUTCOME] == NONRESPONSE
    if missed.any() and not sites[col.WEIGHT][missed].gt(0).any():
        classes = adjustment.get("classes")
        within = f" within each class of {quoted(*classes)}" if classes else ""
        within = " within each stratum" if classes == [col.STRATUM] else within
        if has_stages and adjustment.get("in_units"):
            within = f" of its own unit or, if that had none, to the others{within}"
        yield (
            f"The weight of the non-response was passed to the sampled sites{within}, which "
            "assumes that it is missing at random."
        )
        if left_out := adjustment.get("left_out"):
            yield (
                f"No site was sampled in {left_out}. That is left out, so all estimates describe "
                "only the other strata."
            )


def _imputation(sites: pd.DataFrame) -> Iterator[str]:
    if col.IMPUTED not in sites:
        return
    if count := sum(text.lower() in ("true", "1") for text in cell_texts(sites[col.IMPUTED])):
        yield (
            f"Missing values were imputed at {counted(count, 'site')}. Imputed values are treated "
            "as observed, so standard errors that rest on them are too small."
        )
