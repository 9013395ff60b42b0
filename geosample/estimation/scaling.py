"""The residuals of a total whose weights were scaled to the frame's extent.

Such a total is that extent times a mean over the evaluated sites, with 0 at the non-target ones.
So each of those sites has a residual about its group's mean.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from geosample._arrays import Floats, Ints, Mask
from geosample.estimation.designs import design_numbers
from geosample.estimation.sites import Sites
from geosample.estimation.variance import Domain, center


def about_the_frame(sites: Sites, residuals: Floats, domain: Domain) -> tuple[Floats, Domain]:
    """Allow for any scaling, and widen the domain to the sites that then have a residual."""
    if not domain.is_total or sites.scaled is None:
        return residuals, domain
    members, terms = about_groups(sites, sites.scaled, residuals, domain.members)
    return terms[members], replace(domain, members=members, answered=domain.answered | members)


def about_groups(
    sites: Sites, group: Ints, residuals: Floats, members: Mask
) -> tuple[Mask, Floats]:
    """Mark the rows that have a residual, and give every row's. A group of -1 was not scaled."""
    scaled = (group >= 0) & np.isin(group, group[members]) & (sites.inverse_density > 0)
    terms = np.zeros((len(group), residuals.shape[1]))
    terms[members] = residuals
    if scaled.any():
        own = sites.inverse_density / design_numbers(sites.table, "pool_share", scaled, 1, 0, 1)
        terms[scaled] = center(terms[scaled], group[scaled], own[scaled])
    return members | scaled, terms
