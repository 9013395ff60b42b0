"""Build a stream network from a frame's file."""

from __future__ import annotations

from geosample._workflows.commands.shared import FRAME_READING
from geosample._workflows.given import Given
from geosample._workflows.inputs import load_other
from geosample._workflows.ledger import ledger_said
from geosample._workflows.open_frame import opened_frame
from geosample._workflows.result import Heading, Outcome, Problem, Shown, rounded
from geosample._workflows.writers import plan_files
from geosample.errors import counted, setting, warn
from geosample.frame.cutting import lengths_km
from geosample.io.frames.prepared import stored_form
from geosample.network.internal import problem_counts, reach_lengths_km, reaches_layer


def run_network(given: Given) -> Outcome:
    """Give the length of stream of each order, and the network's problems."""
    paths = given.outputs()
    with opened_frame(given.frame, may_stream=False, **given.only(*FRAME_READING)) as opened:
        network, notes = opened.traced(
            outlets=load_other(given.outlets, "outlets"),
            **given.only("tolerance", "from_node", "to_node"),
        ).network()
        saved = opened.preparer.apply(reaches_layer(network))
        preparation = opened.preparation() if opened.preparer.has_steps else None
    for note in notes:
        warn(note)
    reaches, km = network.reaches, reach_lengths_km(network)
    if opened.preparer.entries:
        reaches, km = saved, lengths_km(saved)
    by_order = reaches[["strahler"]].assign(km=km).groupby("strahler", dropna=False)["km"]
    basins = counted(reaches["basin"].nunique(), "basin")
    said: list[str | Shown] = [
        f"{counted(len(reaches), 'reach', 'reaches')} in {basins}, {rounded(km.sum())} km.",
        Shown(
            by_order.agg(reaches="size", length_km="sum").reset_index(),
            totals={"reaches": len(reaches), "length_km": km.sum()},
        ),
        *ledger_said(preparation),
        Heading("Problems:") if len(network.problems) else "No problems found.",
    ]
    counts, remedies = problem_counts(network.problems), network.problems["message"].unique()
    for count, remedy in zip(counts, remedies, strict=True):
        said.append(Problem(f"- {count}. {remedy}"))
    if not paths:
        advice = f"To save the layers, add {setting('output', 'network.gpkg')}."
        return Outcome(network, [*said, advice])
    layers = {"reaches": saved, "problems": network.problems} | stored_form(preparation)
    return Outcome(network, said, plan_files("layers", layers, paths))
