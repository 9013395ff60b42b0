"""The methods that suit a frame and a design."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

from geosample._core.columns import fold
from geosample.design.methods import DEFAULT, METHODS, Method, method_of
from geosample.design.pipeline import Setup, select_sites
from geosample.design.spec.design import Design, total
from geosample.errors import DesignError, GeosampleError, setting
from geosample.estimation.variance.base import IRS

#: These tune one method, and ask nothing of the survey, so the other methods go without them.
_TUNING = ("balance", "box")
#: With fewer sites there is no local variance.
_FEWEST = 4


def _is_rival(method: Method) -> bool:
    """Tell whether a method spreads single sites, and has replacements for them."""
    return "over" in method.settings and not method.is_clustered and method.variances[0] != IRS


def baseline_of(design: Design, *, has_access: bool) -> Design:
    """Return the same design by the default method."""
    method = method_of(design)
    if not _is_rival(method) or design.second_phase or has_access:
        what = "double samples" if design.second_phase else f"the method {method.name}"
        raise DesignError(
            "Advice compares the methods that spread single sites over the frame, and is not "
            f"given for {'access points' if has_access else what}. To simulate this design, give "
            f"{setting('response')}, without {setting('advise')}."
        )
    if design.n is not None and total(design.n) < _FEWEST:
        raise DesignError(f"Advice needs at least {_FEWEST} sites. Raise {setting('n')}.")
    return replace(design, method=DEFAULT.name, balance=(), box=())


def with_replacements(setup: Setup, chance: float) -> Design:
    """Give a design that has no replacements twice as many as it should need, if there is room."""
    design = setup.asked
    if not chance or total(design.over) or design.near:
        return design
    allocation = setup.request(0).allocation
    n = int(allocation.base.sum())
    room = float((allocation.units - allocation.base)[allocation.base > 0].sum())
    return replace(design, over=int(min(math.ceil(2 * n * chance / max(1 - chance, 0.1)), room)))


def without_proxy(design: Design, proxy: str | None, notes: list[str]) -> Design:
    """Take the column that stands for the response out of `balance`."""
    kept = [name for name in design.balance if proxy is None or fold(name) != fold(proxy)]
    if len(kept) == len(design.balance):
        return design
    notes.append(
        f"{proxy!r} stands for the response, so no method was balanced on it. That would promise "
        "a gain that the real response cannot give."
    )
    return replace(design, method=design.method if kept else DEFAULT.name, balance=kept)


def rivals(
    baseline: Setup, asked: Design, set_up: Callable[[Design], Setup]
) -> tuple[dict[str, Setup], list[str]]:
    """Return each method that can draw the design, and name those that cannot."""
    found, unable = {DEFAULT.name: baseline}, []
    for name, method in METHODS.items():
        tuning = {key: getattr(asked, key) for key in _TUNING if key in method.settings}
        if name in found or not _is_rival(method) or not all(map(tuning.get, method.needs)):
            continue
        try:
            setup = set_up(replace(baseline.asked, method=name, **tuning))
            select_sites(setup.request(0))
        except GeosampleError:
            if any(tuning.values()):  # the fault may be in what the user gave
                raise
            unable.append(name)
        else:
            found[name] = setup
    return found, unable
