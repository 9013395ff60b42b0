from ._access import move_upstream
from ._build import NODE_TOLERANCE, trace
from ._confluences import near_confluences
from ._linear import linear_order
from ._missing_lines import missing_lines
from ._network import reach_lengths_km, reaches_layer
from ._places import points_at
from ._problems import problem_counts
from ._traced import Traced

__all__ = [
    "NODE_TOLERANCE",
    "Traced",
    "linear_order",
    "missing_lines",
    "move_upstream",
    "near_confluences",
    "points_at",
    "problem_counts",
    "reach_lengths_km",
    "reaches_layer",
    "trace",
]
