"""All that the rest of geosample needs to know about a method of drawing."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from geosample.design.prepare.stream_inputs import DrawInputs
    from geosample.design.sample import Sample
    from geosample.design.selection.request import Request
    from geosample.design.selection.selected import Selected
    from geosample.design.spec.design import Design
    from geosample.grts.grid import Grid

#: The settings that every method honors.
COMMON_SETTINGS = frozenset({"n", "method", "units", "prefix"})
GROUP_SETTINGS = frozenset({"stratum", "category", "allocation"})
PRECISION_SETTINGS = frozenset({"margin", "standard_deviation", "cost"})
REACH_SETTINGS = frozenset({"reach_length", "reach", "tolerance"})

#: The settings that the steps before and after selection carry out. A method honors them all if it
#: selects single sites at the densities of ``Request.allocation``.
STANDARD_SETTINGS = (
    COMMON_SETTINGS
    | GROUP_SETTINGS
    | REACH_SETTINGS
    | {"size", "discrete", "panels", "second_phase", "access_probability", "upstream"}
    | {"balance_panels", "second_visit"}
    | PRECISION_SETTINGS
)

#: The variance estimators that suit a spatially balanced sample.
SPATIAL_VARIANCES = ("local-corrected", "local", "irs")


def _draw_inputs(frame: object, design: Design, access: object) -> DrawInputs:
    from geosample.design.prepare.stream_inputs import draw_inputs

    return draw_inputs(frame, design, access)


def _own_grid(request: Request) -> Grid:
    return request.grid


def _nothing_to_say(_: object) -> Iterable[str]:
    return ()


@dataclass(frozen=True, eq=False, kw_only=True)
class Method:
    """A method of drawing. A plain one gives `name`, `summary` and `select`, and no more."""

    #: What ``Design(method=)`` takes, and what the column ``drawn_by`` holds.
    name: str
    #: A phrase for help and forms, such as "a random point in each hexagon".
    summary: str
    #: Its place in lists of the methods. Equal ones are listed by name.
    position: int = 100

    # Its settings.

    #: The fields of `Design` that it honors. Any other is refused.
    settings: frozenset[str] = STANDARD_SETTINGS
    #: Each setting without which it cannot run, and what that setting is.
    needs: Mapping[str, str] = field(default_factory=dict)
    #: A setting that may stand in place of `n`.
    instead_of_n: str | None = None
    #: For a setting that it refuses, what to do instead, where that is not to change the method.
    remedies: Mapping[str, str] = field(default_factory=dict)
    #: From the settings that were given to a message for each further conflict among them.
    conflicts: Callable[[Mapping[str, Any]], Iterable[str]] = _nothing_to_say

    # Its draw.

    #: From the frame, the design and any layer of access points to what selection takes.
    prepare: Callable[[object, Design, object], DrawInputs] = _draw_inputs
    #: Gives the grid whose order its line follows.
    grid: Callable[[Request], Grid] = _own_grid
    #: Selects the sites, and puts them in order of use.
    select: Callable[[Request], Selected]
    #: Whether `select` needs ``Request.network`` where the frame is of lines.
    needs_network: bool = False
    #: Whether `select` reads the frame batch by batch, so that a large one need not be loaded.
    can_stream: bool = False
    #: Whether `select` includes ``Request.legacy``.
    takes_legacy: bool = False
    #: Whether it can select the primary units of a two-stage design, as a discrete frame.
    can_be_first_stage: bool = False
    #: Whether `add_frame`, which steps along the GRTS line, carries its samples on.
    can_add_frame: bool = False
    #: Whether its sites lie along the GRTS line, which ``plot.order`` shows.
    has_grts_order: bool = False

    # Its sample.

    #: Whether the site table has the column ``drawn_by``. A table without it is taken for GRTS.
    writes_drawn_by: bool = True
    #: The site columns of its own that its estimates need, and that no edit may empty.
    site_columns: tuple[str, ...] = ()
    #: Whether its number of sites on polygons is random.
    has_random_count: bool = False
    #: Whether that is made up for by the column ``count_adj``, and not by its variance estimator.
    adjusts_count: bool = False
    #: Whether `secondary` sites are selected within each of `n` primary units.
    has_stages: bool = False
    #: Whether those units are a sample without replacement, whose weights are ``primary_wt``.
    has_primary_weights: bool = False
    #: In the record of a two-stage design, the method that selects its primary units.
    first_stage: Method | None = None
    #: Whether results from the field add sites to the sample, in waves.
    is_adaptive: bool = False
    #: Whether its base is so evenly spread that the variance can rest on nearest neighbors.
    is_evenly_spread: bool = False
    #: Whether its base matches the frame's totals of the columns in `balance`.
    matches_totals: bool = False
    #: Whether it spreads points over a box and keeps those in the frame, so that shores add error.
    accepts_points: bool = False
    #: The variance estimators that suit it. The first is its own, which `Survey` uses unasked.
    variances: tuple[str, ...] = ("irs",)

    # Its words.

    #: Its name in a report's table of facts. By default, `name`.
    title: str = ""
    #: What follows "A sample was selected by" in a report. By default, `name` and `summary`.
    description: str = ""
    #: From a sample to further sentences for a report's paragraph on the draw.
    sentences: Callable[[Sample], Iterable[str]] = _nothing_to_say
    #: A sentence on its own estimators of means and totals, where those are not the usual ones.
    estimator_sentence: str | None = None
    #: What a row of its site table is called.
    site_noun: str = "site"
    #: What `n` counts, in a sentence on the allocation to strata.
    allocated_noun: str = "sites"
    #: What its primary units are called in a map's legend.
    primary_units_label: str = "Primary units"

    def __post_init__(self) -> None:
        object.__setattr__(self, "settings", COMMON_SETTINGS | self.settings)
        if not self.title:
            object.__setattr__(self, "title", self.name)
        if not self.description:
            object.__setattr__(self, "description", f"the method {self.name} ({self.summary})")

    def __repr__(self) -> str:
        return f"<Method {self.name}>"

    @property
    def is_clustered(self) -> bool:
        """Whether its sites come in clusters, and not one by one."""
        return self.has_stages or self.is_adaptive

    @property
    def can_extend(self) -> bool:
        """Whether `extend` can add replacements to its samples."""
        return "over" in self.settings

    @property
    def can_subsample(self) -> bool:
        """Whether a random part of its sites is a sample, as `subsample` and `nest` need."""
        return not self.is_clustered

    @property
    def can_pool_by_density(self) -> bool:
        """Whether its density is known all over its frame, as pooling shared waters needs."""
        return not self.is_clustered

    @property
    def can_audit_weights(self) -> bool:
        """Whether the draw alone places all of its sites, so that an audit can weight them."""
        return not self.is_adaptive
