"""The notation and the names of revisit plans."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from geosample._core.arrays import Ints
from geosample.errors import DesignError, gathered, listing, near_spelling, setting, template_of
from geosample.frame.labels import label

MOST_PERIODS = 1_200
MOST_PANELS = 2_000
MOST_CHARACTERS = 1_000

#: Each name's groups. ``m`` is the number that may follow the name, and ``r`` is one less.
NAMES = {
    "permanent": "1-0",
    "serially alternating": "1-{r}",
    "rotating panel": "{m}-n",
    "ever-changing": "1-n",
    "augmented serially alternating": "1-0, 1-{r}",
    "augmented rotating panel": "1-0, {m}-n",
    "augmented ever-changing": "1-0, 1-n",
    "split panel": "1-0, 1-n",
    "oregon": "1-0, 1-2, 1-8, 1-26",
    "oregon deq": "1-0, 1-5, 1-35",
}
_SYNONYMS = {
    "permanent stations": "permanent",
    "rotating": "rotating panel",
    "ever-changing stations": "ever-changing",
    "augmented": "augmented serially alternating",
    "augmented rotating": "augmented rotating panel",
    "split": "split panel",
}
_USUAL_LENGTH = 4
_DASHES = dict.fromkeys([*range(0x2010, 0x2016), 0x2212], "-")
_RUNS = r"[0-9]+(?: ?- ?[0-9]+)*(?: ?- ?n)?"
_GROUP = re.compile(
    rf"(?P<bare>{_RUNS})(?: ?@ ?(?P<first>[0-9]{{1,4}}))?"
    rf"|\( ?(?P<runs>{_RUNS}) ?\)(?: ?\^ ?(?P<copies>[0-9]+))?"
)
_OF_STRATUM = re.compile(
    r"\s*(?P<name>.+?)\s*(?<![<>])=\s*(?P<plan>\[[^\]]*\]|[^,;=\[]+)\s*(?:[,;]\s*|$)"
)


@dataclass(frozen=True)
class Group:
    """Panels that follow one pattern, each a period after the one before."""

    #: Periods on and off in turn. An odd number of them means that a panel never returns.
    runs: tuple[int, ...]
    copies: int = 1
    #: If set, there is only the panel that begins in this period, counted from 1.
    first: int | None = None
    #: If set, the panels hold only the sites of this stratum.
    stratum: str | None = None

    @property
    def cycle(self) -> int | None:
        """The periods after which the pattern repeats, if it does."""
        return None if len(self.runs) % 2 else sum(self.runs)

    @property
    def visits(self) -> Ints:
        """The periods of the pattern, from 0, that have a visit."""
        return np.flatnonzero(np.repeat(np.arange(len(self.runs)) % 2 == 0, self.runs))

    def entries(self, periods: int | None) -> Ints:
        """Return the period in which each panel begins the pattern.

        Panels that would have begun before the schedule are included, as in Rathbun's Table 2,
        so that every period has the same number of visits.
        """
        if self.first is not None:
            return np.array([self.first - 1])
        if self.cycle:
            return np.tile(np.arange(self.cycle), self.copies)
        return np.tile(np.unique(np.arange(periods or 1)[:, None] - self.visits), self.copies)

    def __str__(self) -> str:
        runs = "-".join(map(str, self.runs)) + ("" if self.cycle else "-n")
        if self.first is not None:
            return f"{runs}@{self.first}"
        return runs if self.copies == 1 else f"({runs})^{self.copies}"


def parse_plan(plan: object) -> tuple[Group, ...]:
    """Read a plan's notation or name, or one for each stratum.

    >>> write_plan(parse_plan("Augmented serially alternating 5"))
    '[1-0, 1-4]'
    >>> write_plan(parse_plan("North=1-4@2, South=[1-0, 1-1]"))
    'North=[1-4@2], South=[1-0, 1-1]'
    """
    if isinstance(plan, Mapping) and plan:
        return _by_stratum([(label(name), each) for name, each in plan.items()])
    if isinstance(plan, str) and "=" in plan:
        return _by_stratum(_named_plans(plan))
    return _one_plan(plan)


def _named_plans(text: str) -> list[tuple[str, object]]:
    pairs: list[tuple[str, object]] = []
    place = 0
    while place < len(text):
        found = _OF_STRATUM.match(text[place : place + 2 * MOST_CHARACTERS])
        stray, comma, _ = found["name"].partition(",") if found else ("", "", "")
        if found is None or (comma and _GROUP.fullmatch(stray)):
            raise DesignError(
                f"Cannot read {text[place:][:40]!r} in the plan. Give each stratum's plan in "
                "brackets, as in 'North=[1-0, 1-4], South=[1-1]'."
            )
        pairs.append((found["name"], found["plan"]))
        place += found.end()
    return pairs


def _by_stratum(plans: list[tuple[str, object]]) -> tuple[Group, ...]:
    groups: list[Group] = []
    for name, plan in plans:
        if any(group.stratum == name for group in groups):
            raise DesignError(f"The stratum {name!r} has two plans. Give it one.")
        try:
            groups += [replace(group, stratum=name) for group in _one_plan(plan)]
        except DesignError as error:
            raise DesignError(f"In {name!r}: {template_of(error)}") from None
    return tuple(groups)


def _one_plan(plan: object) -> tuple[Group, ...]:
    if not isinstance(plan, str) or not plan.strip():
        raise DesignError(f"The plan is {plan!r}. Give text such as '[1-0, 1-2]' or 'oregon'.")
    if len(plan) > MOST_CHARACTERS:
        raise DesignError(
            f"The plan has {len(plan):,} characters, and the limit is {MOST_CHARACTERS:,}. "
            "Write a repeated group once, as in '(1-2)^5'."
        )
    raised = re.sub(r"\)\s*(?=[\u00b2\u00b3\u00b9\u2070-\u2079])", ")^", plan)
    text = " ".join(unicodedata.normalize("NFKC", raised).translate(_DASHES).lower().split())
    if text[:1].isalpha():
        text = _named(text, plan)
    elif text.startswith("[") and text.endswith("]"):
        text = text[1:-1]
    with gathered(DesignError) as attempt:
        groups = [attempt(_group, part.strip()) for part in text.split(",")]
    return tuple(groups)


def write_plan(groups: tuple[Group, ...]) -> str:
    """Write groups in the usual notation."""
    plans: dict[str | None, list[str]] = {}
    for group in groups:
        plans.setdefault(group.stratum, []).append(str(group))
    return ", ".join(
        f"{'' if name is None else f'{name}='}[{', '.join(plan)}]" for name, plan in plans.items()
    )


def counted_from(groups: tuple[Group, ...], year: object) -> tuple[Group, ...]:
    """Put the number of a period in place of each year after an ``@``, for a start in `year`.

    >>> write_plan(counted_from(parse_plan("[1-4@2027]"), 2025))
    '[1-4@3]'
    """
    counted = []
    for group in groups:
        first = group.first
        if first is not None and first > MOST_PERIODS and isinstance(year, int):
            first -= year - 1
        if first is not None and not 1 <= first <= (group.cycle or MOST_PERIODS):
            raise DesignError(
                f"The group {group} does not begin within its first cycle, from the start in "
                f"{year}. After @, give a period's number from 1, or a year if {setting('start')} "
                "is one."
            )
        counted.append(replace(group, first=first))
    return tuple(counted)


def _named(text: str, plan: str) -> str:
    words = text.rstrip("0123456789")
    number = text[len(words) :]
    known = {_letters(name): name for name in NAMES}
    known |= {_letters(synonym): name for synonym, name in _SYNONYMS.items()}
    name = known.get(_letters(words))
    if name is None:
        raise DesignError(
            f"There is no plan {plan!r}{near_spelling(words, NAMES)}. Give notation such as "
            f"'[1-0, 1-2]', or choose from {listing(NAMES, most=30)}."
        )
    if number and "{" not in NAMES[name]:
        raise DesignError(f"The plan is {plan!r}, but {name!r} takes no number. Leave it out.")
    length = int(number or _USUAL_LENGTH)
    if not length:
        raise DesignError(f"The plan is {plan!r}. Give a number of periods of 1 or more.")
    return NAMES[name].format(m=length, r=length - 1)


def _letters(name: str) -> str:
    return re.sub(r"[ _-]", "", name)


def _group(text: str) -> Group:
    found = _GROUP.fullmatch(text)
    runs = (found["bare"] or found["runs"]).replace(" ", "").split("-") if found else []
    if not found or len(runs) % 2:
        raise DesignError(
            f"Cannot read {text!r} in the plan. Write each group as pairs of periods visited and "
            "periods rested, with n for never again, as in '[1-0, 2-3, 1-n]' or '[(1-2)^2]'."
        )
    group = Group(
        runs=tuple(int(run) for run in runs if run != "n"),
        copies=int(found["copies"] or 1),
        first=None if found["first"] is None else int(found["first"]),
    )
    if 0 in group.runs[::2] or not group.copies:
        raise DesignError(
            f"The group {text!r} has a run of 0 visits, or 0 copies. Only a rest can be 0."
        )
    if sum(group.runs) > MOST_PERIODS or group.copies > MOST_PANELS:
        raise DesignError(
            f"The group {text!r} is too large. The limits are {MOST_PERIODS:,} periods and "
            f"{MOST_PANELS:,} panels."
        )
    return group
