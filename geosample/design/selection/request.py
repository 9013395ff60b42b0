"""All that the selection step of a draw is given."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from geosample._core.arrays import Bits
from geosample._core.keyed_random import derive_key
from geosample.design.methods import method_of
from geosample.design.prepare.allocation import Allocation, allocate
from geosample.design.prepare.legacy_input import Legacy
from geosample.design.prepare.totals import Prepared
from geosample.design.selection.cell_masses import Plan
from geosample.design.spec.design import Design, total
from geosample.grts.grid import Grid
from geosample.network import Network

#: The `over` of the draw, then of each extension.
Rounds = Sequence[int | Mapping[Any, int]]

#: Holds the first allocation that was made, with the frame and the design that it is for.
Allocations = list[tuple[Prepared, Design, Allocation]]


@dataclass(frozen=True)
class Request:
    """A prepared frame, a design and a seed."""

    prepared: Prepared
    design: Design
    seed: int
    grid: Grid
    legacy: Legacy
    rounds: Rounds
    network: Network | None = None
    shared: Allocations = field(default_factory=list)  # among the draws of many seeds

    @functools.cached_property
    def allocation(self) -> Allocation:
        """The count in each stratum and the density in each group."""
        prepared, design = self.prepared, self.design
        for its_frame, its_design, allocation in self.shared:
            if its_frame is prepared and its_design is design:
                return allocation
        allocation = allocate(prepared, design)
        if not self.shared:
            self.shared.append((prepared, design, allocation))
        return allocation

    def keys(self, purpose: str) -> Bits:
        """Return a random key for each stratum."""
        return np.array([derive_key(self.seed, purpose, name) for name in self.prepared.strata])

    def plan(self, *, spatial: bool = True) -> Plan:
        """Return what it takes to lay the frame along its line."""
        sites = int(self.allocation.base.sum()) + sum(map(total, self.rounds))
        # Cells far outnumber the sites, so that few pieces are fetched.
        depth = min(sites.bit_length() // 2 + 4, 12)
        return Plan(
            prepared=self.prepared,
            allocation=self.allocation,
            grid=method_of(self.design).grid(self),
            keys=self.keys("stratum"),
            spatial=spatial,
            depth=depth,
        )
