"""Share the sites among strata and categories, and set the inclusion density of each."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from geosample._core.arrays import Floats, Ints, exact_sums
from geosample.design.prepare.totals import Prepared, Tally
from geosample.design.spec.design import Design
from geosample.errors import DesignError, counted, listing, near_spelling, raise_any, setting
from geosample.frame.labels import find_label


@dataclass(frozen=True)
class Allocation:
    """The base design, in numbers."""

    base: Ints  # sites in each stratum
    expected: Floats  # sites in each group
    rate: Floats  # for each group: sites per unit of measure and of size
    units: Floats  # that can be drawn in each stratum; infinite for a continuous frame
    discrete: bool
    notes: list[str]

    @classmethod
    def unlimited(cls, base: Ints, expected: Floats, rate: Floats, *, discrete: bool) -> Allocation:
        """Return an allocation whose rates are given, and whose strata never run out of units."""
        units = np.full(len(base), np.inf)
        return cls(
            base=base, expected=expected, rate=rate, units=units, discrete=discrete, notes=[]
        )

    def density(self, group: Ints, size: Floats) -> Floats:
        """Return the inclusion probability, or the sites per meter or square meter."""
        density = self.rate[group] * size
        return np.minimum(density, 1) if self.discrete else density


def allocate(prepared: Prepared, design: Design) -> Allocation:
    """Turn the design's `n` into a count for each stratum and a density for each group.

    A group is a category within a stratum. With ``n_g`` sites expected in it, an element of size
    ``x`` has the inclusion density ``n_g x / sum(x_i m_i)``, where ``m_i`` is the length, area or
    count of each of the group's elements. That follows from requiring the density to be
    proportional to size and to sum to ``n_g``. `_rate` caps it for discrete units.
    """
    if design.n is None:
        return _by_area(prepared, design)
    members = _members(prepared)
    measures = [tally.measure for tally in prepared.tallies]
    claims = _claims(prepared, design)
    discrete = prepared.reading.discrete
    problems: list[str] = []
    notes: list[str] = []

    categories = {category for _, category in prepared.groups}
    expected = [Fraction(0)] * len(measures)
    for stratum, n in _by_stratum(
        prepared, design, members, claims=claims, problems=problems, notes=notes
    ).items():
        groups = members[stratum]
        if isinstance(n, Mapping):
            name = f"{setting('n')}[{stratum!r}]" if design.stratum else setting("n")
            absent = categories - set(groups)
            given = counts_by_label(
                n, groups, problems, name=name, role="category", allowed_zero=absent
            )
            shares = [Fraction(given.get(category, 0)) for category in groups]
        else:
            extents = [measures[number] for number in groups.values()]
            shares = _quotas(n, [claims[i] for i in groups.values()], extents, capped=discrete)
        for number, share in zip(groups.values(), shares, strict=True):
            expected[number] = share
    if discrete:
        problems += _too_many(prepared, expected)
    raise_any(DesignError, problems)

    rates = [_rate(n, t, discrete) for n, t in zip(expected, prepared.tallies, strict=True)]
    wanted = np.array(expected, dtype=float)
    base = np.rint(np.bincount(prepared.stratum_of, wanted)).astype(np.int64)
    room = np.array(measures, dtype=float) if discrete else np.inf
    units = np.bincount(prepared.stratum_of, np.where(wanted > 0, room, 0)).astype(float)
    return Allocation(
        base=base,
        expected=wanted,
        rate=np.array(rates),
        units=units,
        discrete=discrete,
        notes=notes,
    )


def _members(prepared: Prepared) -> dict[str, dict[str, int]]:
    """Return the number of each group, by stratum and category."""
    members: dict[str, dict[str, int]] = {stratum: {} for stratum in prepared.strata}
    for (stratum, category), number in prepared.groups.items():
        members[stratum][category] = number
    return members


def _by_area(prepared: Prepared, design: Design) -> Allocation:
    """Give each group one site to a `hexagon_area`."""
    members, given = _members(prepared), design.hexagon_area
    problems: list[str] = []
    by_stratum = dict.fromkeys(members, given)
    if design.stratum and isinstance(given, Mapping):
        by_stratum = counts_by_label(
            given, members, problems, name=setting("hexagon_area"), role="stratum"
        )
    categories = {category for _, category in prepared.groups}
    rate = np.zeros(len(prepared.groups))
    for stratum, areas in by_stratum.items():
        groups = members[stratum]
        area_of = dict.fromkeys(groups, areas)
        if isinstance(areas, Mapping):
            absent = categories - set(groups)
            area_of = counts_by_label(
                areas,
                groups,
                problems,
                name=setting("hexagon_area"),
                role="category",
                allowed_zero=absent,
            )
        for category, area in area_of.items():
            rate[groups[category]] = 1 / (area * prepared.unit_size) if area else 0  # type: ignore[operator]
    raise_any(DesignError, problems)
    expected = rate * [float(tally.measure) for tally in prepared.tallies]
    base = np.ceil(np.minimum(np.bincount(prepared.stratum_of, expected), 2.0**60))
    return Allocation.unlimited(base.astype(np.int64), expected, rate, discrete=False)


def counts_by_label(
    counts: Mapping[Any, Any],
    labels: Collection[str],
    problems: list[str],
    *,
    name: str,
    role: str,
    complete: bool = True,
    allowed_zero: Collection[str] = (),
) -> dict[str, Any]:
    """Key a user's counts by the frame's labels, and report each key or label left over."""
    matched: dict[str, Any] = {}
    unknown = []
    for key, count in counts.items():
        found = find_label(key, labels)
        if found in matched:
            problems.append(f"{name} gives the {role} {found!r} twice. Keep one.")
        elif found is not None:
            matched[found] = count
        elif count != 0 or find_label(key, allowed_zero) is None:
            unknown.append(key)
    missing = [label for label in labels if label not in matched]
    if unknown:
        keys = ", ".join(f"{key!r}{near_spelling(key, missing or labels)}" for key in unknown[:10])
        more = f" and {len(unknown) - 10:,} more" if len(unknown) > 10 else ""
        problems.append(
            f"{name} has a {role} that the frame lacks: {keys}{more}. "
            f"The frame has {listing(labels, most=20)}."
        )
    if missing and complete:
        problems.append(
            f"The frame has a {role} that {name} lacks: {listing(missing, most=20)}. "
            "Give each a count; 0 leaves it out on purpose."
        )
    return matched


def _by_stratum(
    prepared: Prepared,
    design: Design,
    members: dict[str, dict[str, int]],
    *,
    claims: list[Fraction],
    problems: list[str],
    notes: list[str],
) -> dict[str, Any]:
    """Return for each stratum its count, or its counts by category."""
    n = design.n or 0
    if not design.stratum:
        result: dict[str, Any] = {"": n}
    elif isinstance(n, Mapping):
        categories = {category for _, category in prepared.groups}
        if all(find_label(key, categories) and not find_label(key, members) for key in n):
            raise DesignError(
                f"The keys of {setting('n')} are categories ({listing(n)}), but the design has "
                f"strata too. Give {setting('n')} for each stratum: a count, or a mapping by "
                "category."
            )
        result = counts_by_label(n, members, problems, name=setting("n"), role="stratum")
    else:
        extents = [
            sum((prepared.tallies[number].measure for number in groups.values()), Fraction(0))
            for groups in members.values()
        ]
        weights = [
            sum((claims[i] for i in groups.values()), Fraction(0)) for groups in members.values()
        ]
        if design.allocation == "equal":
            weights = [Fraction(1)] * len(members)
        quotas = _quotas(n, weights, extents, capped=prepared.reading.discrete)
        result = dict(zip(members, _round(quotas), strict=True))
        if len(members) > n and any(re.fullmatch(r"-?[0-9]+\.[0-9]+", name) for name in members):
            raise DesignError(
                f"{design.stratum!r} holds {len(members):,} different measurements, too many to be "
                f"strata for {counted(n, 'site')}. Cut it into classes, or give it as "
                f"{setting('size')}."
            )
        if empty := [stratum for stratum, count in result.items() if not count]:
            notes.append(
                f"{setting('n')} = {n} is too few for {len(members):,} strata, so no site can fall "
                f"in {listing(empty)}, and estimates will not cover that. Raise {setting('n')}, or "
                "merge strata."
            )
    shared = any(not isinstance(count, Mapping) and count for count in result.values())
    if design.category and shared and design.allocation == "proportional":
        notes.append(
            f"{setting('n')} has no counts by {design.category!r}, so each category has sites in "
            f"proportion to its extent. Give {setting('n')} by category, or set "
            f"{setting('allocation')} to equal."
        )
    return result


def by_group(prepared: Prepared, design: Design, name: str) -> Floats:
    """Return each group's value of a setting that is one number, or one for each stratum.

    Without strata, the names are those of the categories.
    """
    given = getattr(design, name)
    if not isinstance(given, Mapping):
        return np.full(len(prepared.groups), 1.0 if given is None else float(given))
    role, place = ("stratum", 0) if design.stratum else ("category", 1)
    labels = [group[place] for group in prepared.groups]
    problems: list[str] = []
    known = dict.fromkeys(labels)
    found = counts_by_label(given, known, problems, name=setting(name), role=role, complete=False)
    if missing := [label for label in known if label not in found]:
        problems.append(f"{setting(name)} has none for {listing(missing, most=20)}. Give each one.")
    raise_any(DesignError, problems)
    return np.array([found[label] for label in labels], dtype=float)


def _claims(prepared: Prepared, design: Design) -> list[Fraction]:
    """Return what each group's share of the sites is proportional to.

    That is its extent ``A``, or 1 if equal, or its total size. The optimal ``A S / sqrt(c)`` gives
    the least variance for a budget, where ``S`` is the standard deviation and ``c`` the cost of a
    site (Cochran 1977, chapter 5).
    """
    if design.allocation == "equal":
        return [Fraction(1)] * len(prepared.tallies)
    if design.allocation == "size":
        return [tally.sized for tally in prepared.tallies]
    if design.allocation == "proportional":
        return [tally.measure for tally in prepared.tallies]
    deviation, cost = (by_group(prepared, design, name) for name in ("standard_deviation", "cost"))
    factors = map(Fraction, deviation / np.sqrt(cost))
    return [tally.measure * factor for tally, factor in zip(prepared.tallies, factors, strict=True)]


def _quotas(
    n: int, weights: list[Fraction], extents: list[Fraction], *, capped: bool
) -> list[Fraction]:
    """Share `n` exactly, as ``n w_h / sum(w)``.

    Shares that are `capped` stop at a group's number of units, and the others share the rest.
    """
    left, claimed = Fraction(n), sum(weights, Fraction(0))
    if not capped or n > sum(extents):
        return [left / claimed * weight for weight in weights]
    pairs = list(zip(weights, extents, strict=True))
    for weight, extent in sorted(pairs, key=lambda pair: pair[1] / pair[0]):
        level = left / claimed
        if extent >= level * weight:
            break
        left, claimed = left - extent, claimed - weight
    return [min(level * weight, extent) for weight, extent in pairs]


def _round(quotas: list[Fraction]) -> list[int]:
    """Round by largest remainders, then fill each empty stratum from the best supplied."""
    counts = [math.floor(quota) for quota in quotas]
    by_remainder = sorted(range(len(quotas)), key=lambda i: counts[i] - quotas[i])
    for index in by_remainder[: int(sum(quotas)) - sum(counts)]:
        counts[index] += 1
    result, ideal = np.array(counts), np.array(quotas, dtype=float)
    for index in by_remainder:
        if result[index] == 0 and result.max() > 1:
            result[np.argmax(np.where(result > 1, (result - 0.5) / ideal, -np.inf))] -= 1
            result[index] = 1
    return list(result.tolist())


def _too_many(prepared: Prepared, expected: list[Fraction]) -> list[str]:
    """Report each group that has fewer units than sites."""
    short = [
        (group, n, tally.measure)
        for group, n, tally in zip(prepared.groups, expected, prepared.tallies, strict=True)
        if n > tally.measure
    ]
    units = sum(tally.measure for tally in prepared.tallies)
    if short and sum(expected) > units:
        short = [(("", ""), sum(expected, Fraction(0)), Fraction(units))]
    return [
        f"{' / '.join(repr(label) for label in group if label) or 'The frame'} has "
        f"{counted(int(measure), 'unit')}, but {setting('n')} asks for {float(n):,.10g}. Lower "
        f"{setting('n')}."
        for group, n, measure in short
    ]


def _rate(n: Fraction, tally: Tally, discrete: bool) -> float:
    """Find the rate ``r`` at which the probabilities ``min(r x_i, 1)`` sum to `n`.

    With the ``k`` largest units certain, ``r = (n - k) / (sum of the other sizes x_i)``. Each round
    makes certain the units that reach 1, until no more do.
    """
    rate = float(n / tally.sized)
    if not discrete or not n:
        return rate
    certain = 0
    while (reached := int(np.count_nonzero(tally.largest * rate >= 1 - 1e-12))) > certain:
        certain = reached
        if certain >= n:
            return float((1 + 1e-12) / tally.largest[certain - 1])
        taken = exact_sums(np.zeros(certain, dtype=np.int64), tally.largest[:certain], 1)[0]
        rate = float((n - certain) / (tally.sized - taken))
    return rate
