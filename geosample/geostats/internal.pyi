from ._cells import map_cells
from ._fields import RandomField
from ._kriging import Places, check_places, fit_default_model, kriged_surface
from ._sites import box_diagonal, point_table, read_observations
from ._surface import Surface
from ._variogram import ClassedPairs, distance_edges

__all__ = [
    "ClassedPairs",
    "Places",
    "RandomField",
    "Surface",
    "box_diagonal",
    "check_places",
    "distance_edges",
    "fit_default_model",
    "kriged_surface",
    "map_cells",
    "point_table",
    "read_observations",
]
