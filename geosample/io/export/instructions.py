"""What a field sheet tells a crew about how to use it."""

from __future__ import annotations

from geosample._core import site_schema as col
from geosample.design.methods import method_of
from geosample.design.sample import Sample

_USUAL = (
    "Evaluate the sites of each stratum in use_order, and skip none.",
    "Use the next replacement (site_use is over) only when an earlier site cannot be sampled.",
    "Give every site that you evaluate a status, also if you rule it out from the office.",
    "Leave the status empty at a site that you never came to.",
    "Sampled: the site is in the target population, and was measured.",
    "Non-target: it is not in the target population.",
    "Denied or Inaccessible: it is in the target population, but could not be measured.",
    "Cleared: the office found it fit to visit. Change that to the outcome after the visit.",
    "Add a column for each further measurement. Do not change site_id.",
    "Then add this file on the page Results of the survey panel in QGIS.",
    "Or run: geosample weights RECORD.gpkg --results THIS_FILE.xlsx -o weighted.gpkg",
)


def field_instructions(sample: Sample) -> tuple[str, ...]:
    """Return the sentences that apply to a sample's design."""
    design, method = sample.design, method_of(sample.design)
    seed = f"The sites were {sample._origin}."
    if adoption := sample._provenance.adoption:
        seed = f"The sites were adopted from {adoption.source or 'a table'}."
    if method.is_adaptive:
        return (
            f"Enter {design.trigger} for the whole of each cell: 0 where it cannot occur.",
            "Then run: geosample adapt RECORD.gpkg --results THIS_FILE.xlsx -o next.gpkg",
            seed,
        )
    special = []
    if method.has_stages:
        special.append("Take a replacement primary_id whole: all of its sites, or none.")
    if design.second_visit:
        special.append(
            "Visit a site that has a second_visit twice, and enter the second in its row with a "
            "visit of 2. If it cannot be sampled, the first replacement that can, and that has "
            "none, takes the second visit: add such a row for it."
        )
    if design.second_phase:
        special.append("Measure the costly variable only where draw_phase is 2.")
    if col.SAME_AS in sample.sites:
        special.append(
            "A site with a same_as is that earlier site again. When its turn comes, give it the "
            "same status, and do not visit it."
        )
    if design.near or (adoption and col.REPLACES in sample.sites):
        special.append(
            "Use a near site only for one that is Denied or Inaccessible, not Non-target."
        )
    if sample.hand_picked is not None:
        special.append("A hand-picked site counts toward no goal, and replaces no other site.")
    if design.candidates > 1:
        special.append("In each hexagon (primary_id), sample only the first usable site.")
    has_replacements = (sample.sites[col.SITE_USE] == "over").any()
    usual = [text for text in _USUAL if has_replacements or "replacement" not in text]
    return (*special, *usual, seed)
