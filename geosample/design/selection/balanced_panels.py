"""Deal base sites so that every panel gets its share of each category."""

from __future__ import annotations

import itertools
from collections import defaultdict

import numpy as np

from geosample._core.arrays import Floats, Ints, ranks
from geosample._core.keyed_random import keyed, shuffled, uniform


def deal_by_category(key: np.uint64, category: Ints, position: Floats, slots: Ints) -> Ints:
    """Deal one stratum's sites, and return the panels.

    A site lies in two runs, each with a site for every slot: one along the whole line, and one
    along that of its category. No two sites of a run get the same slot, so a panel is spread over
    the stratum and over each category. The slots are then shuffled, which gives each site exactly
    the stated chance of each panel. Where a panel has several slots, that would not keep it within
    one site of its share of a short run, so those runs are dealt first.
    """
    size, panel = int(slots.sum()), np.empty(len(category), dtype=np.int64)
    start = int(uniform(_part(key, 0), 0).item() * len(category))
    rows = np.roll(np.argsort(position, kind="stable"), -start)
    if slots.max() > 1:
        counts = np.bincount(category)[category[rows]]
        last = ranks(category[rows]) >= counts - counts % size
        if last.any():
            panel[rows[last]] = deal_last_runs(_part(key, 1), category[rows[last]], slots)
        rows = rows[~last]
    of_line = np.arange(len(rows)) // size
    of_category = (category[rows] + 1) * len(rows) + ranks(category[rows]) // size
    slot = _distinct_slots(_part(key, 2), np.column_stack([of_line, of_category]), size)
    panel[rows] = np.repeat(np.arange(len(slots)), slots)[shuffled(_part(key, 3), size).ravel()][
        slot
    ]
    return panel


def _part(key: np.uint64, number: int) -> np.uint64:
    return np.uint64(keyed(key, number).item())


def _distinct_slots(key: np.uint64, runs: Ints, size: int) -> Ints:
    """Give each site a slot that no other has in either of its two `runs`.

    The sites are the edges of a bipartite graph, which can be colored with as many colors as its
    largest degree. Where no slot is free in both runs, ``a`` is free in the first and ``b`` in the
    second. Exchanging the two along their chain from the second run frees ``a`` there.
    """
    ends: list[list[int]] = runs.tolist()
    slot, every = np.empty(len(ends), dtype=np.int64), set(range(size))
    holder: defaultdict[int, dict[int, int]] = defaultdict(dict)
    for site, lot in enumerate(uniform(key, np.arange(len(ends))).tolist()):
        first, run = ends[site]
        free, other = every.difference(holder[first]), every.difference(holder[run])
        choices = sorted(free & other or free)
        a, b = choices[int(lot * len(choices))], min(other)
        chain, wanted = [], a
        while (link := holder[run].get(wanted)) is not None:
            chain.append(link)
            run, wanted = sum(ends[link]) - run, a + b - wanted
        for link in chain:
            for end in ends[link]:
                del holder[end][int(slot[link])]
        slot[chain], slot[site] = a + b - slot[chain], a
        for link in (*chain, site):
            for end in ends[link]:
                holder[end][int(slot[link])] = link
    return slot


def deal_last_runs(key: np.uint64, category: Ints, slots: Ints) -> Ints:
    """Deal the last, short runs of a stratum's categories together, and return the panels.

    A run of ``r`` sites owes ``r s / S`` of them to a panel that has ``s`` of the ``S`` slots.
    Those amounts are rounded without bias, and each run is then shuffled over its panels, so every
    site is in that panel with the probability ``s / S``.
    """
    names, sizes = np.unique(category, return_counts=True)
    counts = rounded_at_random(key, np.outer(sizes, slots), int(slots.sum()))
    panel = np.empty(len(category), dtype=np.int64)
    for row, name in enumerate(names):
        order = shuffled(keyed(key, 2**62 + row), int(sizes[row])).ravel()
        panel[category == name] = np.repeat(np.arange(len(slots)), counts[row])[order]
    return panel


def rounded_at_random(key: np.uint64, numerators: Ints, denominator: int) -> Ints:
    """Round a table of fractions, whose rows have whole sums, up or down without bias.

    The rows keep their sums, and that of each column moves by less than 1. A further row makes the
    columns' sums whole too. Then the cells that are not whole always hold a closed path, along
    which an amount is added and taken away in turn, until one of them is whole. Of the amounts
    ``+a`` and ``-b`` that do so, the first has the chance ``b / (a + b)``, so the mean change is 0.

    >>> rounded_at_random(np.uint64(1), np.array([[1, 1], [1, 1]]), 2).sum(axis=0).tolist()
    [1, 1]
    """
    table = np.vstack([numerators, -numerators.sum(axis=0) % denominator])
    rest = table % denominator
    table = table - rest
    for step in itertools.count():
        if not (is_open := rest % denominator > 0).any():
            break
        rows, columns = _closed_path(is_open)
        sign = np.resize([1, -1], len(rows))
        room = np.where(sign > 0, denominator - rest[rows, columns], rest[rows, columns])
        up, down = room.min(), (denominator - room).min()
        rest[rows, columns] += sign * (up if uniform(key, step) * (up + down) < down else -down)
    whole: Ints = (table + rest)[:-1] // denominator
    return whole


def _closed_path(is_open: np.ndarray) -> tuple[Ints, Ints]:
    """Walk among the open cells, along a row and a column in turn, until a line recurs."""
    row, column = map(int, np.unravel_index(is_open.argmax(), is_open.shape))
    cells: list[tuple[int, int]] = []
    left_at: dict[tuple[bool, int], int] = {}
    for along_row in itertools.cycle((True, False)):
        line = (along_row, row if along_row else column)
        if line in left_at:
            break
        left_at[line] = len(cells)
        if along_row:
            column = next(int(at) for at in np.flatnonzero(is_open[row]) if at != column)
        else:
            row = next(int(at) for at in np.flatnonzero(is_open[:, column]) if at != row)
        cells.append((row, column))
    rows, columns = np.array(cells[left_at[line] :]).T
    return rows, columns
