"""The result of an assessment, from which every output is made."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from geosample._core import table_history
from geosample.assessment.indicator import Indicator
from geosample.design.sample import Sample
from geosample.estimation.estimators.pipeline import COLUMNS
from geosample.estimation.table.lost_strata import LEFT_OUT

#: The column that says whether an estimate rests on too few sites, and its values beside "".
MARK = "mark"
FEW_SITES, WITHHELD = "few sites", "withheld"

#: The columns that only some tables have. `Assessment` describes them.
CYCLE, EARLIER_LEVEL, DIFFERS = "cycle", "earlier_level", "differs"
RESPONSE_KEY, STRESSOR_KEY, RANK = "response", "stressor", "rank"
OWN_COLUMNS = (MARK, CYCLE, EARLIER_LEVEL, DIFFERS, RESPONSE_KEY, STRESSOR_KEY, RANK)

#: In `Assessment.frame`, the variable that parts the frame in two, and its levels.
FRAME, TARGET, NOT_TARGET = "frame", "Target", "Non-target"


@dataclass(frozen=True, kw_only=True)
class Decisions:
    """The decisions behind an assessment, for its account of methods.

    Attributes
    ----------
    file, text
        The name and the whole text of the assessment file. Both are empty if it was a mapping.
    inputs
        The names of the files that were read.
    confidence
        The level of the intervals.
    variance
        The estimator that the file names, or None for the design's own. The column ``variance``
        of each table says which was used.
    estimation
        How the estimates were made, as a table from `Survey` remembers it.
    min_sites, withhold_below
        An estimate on fewer sites than the first is marked, and than the second withheld.
    omits_fair
        Whether risks compare the worst class with the best alone, and not with all the others.
    left_out
        The strata that had no sampled site, which every estimate omits, in words; or None.
    sentences
        Every decision in whole sentences, under headings such as ``"Weights"``, in the order in
        which to read them. The breaks are not repeated here: each `Indicator` has its own.
    """

    file: str = ""
    text: str = ""
    inputs: tuple[str, ...] = ()
    confidence: float = 0.95
    variance: str | None = None
    estimation: Mapping[str, Any] = field(default_factory=dict)
    min_sites: int = 0
    withhold_below: int = 0
    omits_fair: bool = False
    left_out: str | None = None
    sentences: Mapping[str, tuple[str, ...]] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Assessment:
    """The result of `assess`.

    Each table of estimates has the columns of one from `Survey`: ``variable`` (an indicator's key),
    ``statistic``, the `by` columns, ``level``, ``n``, ``estimate``, ``se``, ``lower``, ``upper``
    and ``variance``, then ``remark``, which says how detection limits or blanks bear on it.
    A row for the whole population is empty in every `by` column, and a row for a
    subpopulation has its name, as text, in one. Proportions run from 0 to 1, and extents are in
    `units`. A limit may be missing. The column ``mark`` is empty, ``"few sites"``, or
    ``"withheld"``, in which case the numbers are missing. A table that does not apply has no rows.

    Attributes
    ----------
    title
        That of the file.
    population
        What was surveyed, as a plural for sentences, such as ``"wadeable streams"``. May be empty.
    sites
        Those of the latest cycle, with their weights and results, and each indicator's
        ``class_column``. A site that was not sampled, or is outside ``where``, has no class. They
        are points if they have coordinates, and may have no CRS.
    sample
        The record with those sites, or None if they came from a plain table.
    units
        Of extents, such as ``"km"``, ``"mi"``, ``"acre"`` or ``"count"``. Empty if not known.
    indicators
        By key, in the order of the file. Each has ``label``, ``units``, ``classes``, ``best``,
        ``worst``, ``breaks`` and ``role``.
    by
        The label of each column of subpopulations.
    condition
        The ``proportion`` and ``extent`` of each class, then of ``Undecided`` if any site is, and
        of ``Not assessed``. They add up to 1, and to the target's extent. ``n`` counts the sites
        that have the indicator.
    means, quantiles, cdfs
        The ``mean``, ``quantile`` and ``cdf`` of each indicator that has numbers. Subpopulations
        have a CDF only if the indicator names the values ``at`` which to give it.
    frame
        What became of the frame, as an ``extent`` and a ``proportion`` of it. The variable
        ``frame`` has the levels ``Target`` and ``Non-target``. The variables ``sampled`` and
        ``nonresponse`` part the first by status, and ``nontarget`` the second. Sites with no
        statuses give only the target's extent. With ``size`` or known ``extents``, that is the only
        extent, and the proportions are under the weights before either.
    stressors
        For each ``stressor``, the ``proportion`` and ``extent`` of its worst class, and for each
        ``response`` too, the ``relative_risk`` and ``attributable_risk``. ``rank`` is 1 for the
        stressor that is most widespread in the whole population or in that subpopulation.
    cycles
        The names of the cycles, the earliest first. Empty if there is one, and it has no name.
    compared
        The earlier and the later cycle of `change` and `moves`, or None.
    history
        For each ``cycle``, the ``proportion`` in each class and the ``mean``. Here and in `change`
        and `trend`, a proportion is of the part that has a class, so that a cycle with more
        missing results does not seem to have changed.
    change
        The ``proportion_change``, ``extent_change`` and ``mean_change``: later less earlier.
        ``differs`` is true where the interval leaves out 0, so that it can be told from chance.
    moves
        At revisited sites, the ``proportion`` that went from ``earlier_level`` to ``level``, for
        the whole population. Here ``n`` counts the sites that made that move.
    trend
        With three cycles or more, the ``proportion_trend`` and ``mean_trend`` per year, with
        ``differs``.
    quality
        A row for each analyte of a laboratory's table, with its non-detects and duplicates.
    notes
        What was repaired, set aside or approximated. Each was also issued as a warning.
    decisions
        The file's name and text, the level of confidence, the rules for few sites, and in
        ``sentences`` every decision in words.
    """

    title: str
    population: str
    sites: pd.DataFrame
    sample: Sample | None
    units: str
    indicators: Mapping[str, Indicator]
    by: Mapping[str, str]
    condition: pd.DataFrame
    means: pd.DataFrame
    quantiles: pd.DataFrame
    cdfs: pd.DataFrame
    frame: pd.DataFrame
    stressors: pd.DataFrame
    cycles: tuple[str, ...]
    compared: tuple[str, str] | None
    history: pd.DataFrame
    change: pd.DataFrame
    moves: pd.DataFrame
    trend: pd.DataFrame
    quality: pd.DataFrame
    notes: tuple[str, ...]
    decisions: Decisions

    @property
    def estimates(self) -> pd.DataFrame:
        """All the estimates in one table, as they are written to a CSV file.

        So that ``proportion`` and ``mean`` are always those of the latest cycle, the statistics of
        `history` end in ``_in_cycle`` here, and those of `moves` in ``_moved``.
        """
        risks = self.stressors[self.stressors[RESPONSE_KEY].notna()]
        history = self.history.assign(statistic=self.history["statistic"] + "_in_cycle")
        moves = self.moves.assign(statistic=self.moves["statistic"] + "_moved")
        tables = [self.condition, self.frame, risks, self.change, history, moves, self.trend]
        tables = [table for table in (*tables, self.means, self.quantiles, self.cdfs) if len(table)]
        joined = pd.concat([table.astype({"level": object}) for table in tables], ignore_index=True)
        further = [name for name in (CYCLE, EARLIER_LEVEL, DIFFERS) if name in joined]
        joined = joined[[*COLUMNS[:2], *self.by, *COLUMNS[2:], MARK, *further]]
        if DIFFERS in joined:  # an estimate that is withheld or missing says neither yes nor no
            joined[DIFFERS] = joined[DIFFERS].astype(object).mask(joined["se"].isna())
        limits = {
            "where": self.decisions.estimation.get("where"),
            LEFT_OUT: self.decisions.left_out,
        }
        joined = joined.assign(**{name: text for name, text in limits.items() if text})
        return table_history.with_estimation(joined, self.decisions.estimation)

    def __repr__(self) -> str:
        return f"<Assessment {self.title!r} of {', '.join(self.indicators)}>"
