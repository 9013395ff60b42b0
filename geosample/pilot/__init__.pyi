from ._stations.comparison import compare_selections
from ._stations.correlogram import correlogram
from ._stations.days import compare_days
from ._stations.gower import gower_similarity
from ._stations.maps import map_agreement
from ._stations.selection import StationSelection, select_stations
from ._stations.variation import variation_by_scale
from ._stations.wilks import compare_depths
from ._transects.allocation import transect_allocation
from ._transects.designs import transect_variances
from ._transects.estimators import rank_estimators, systematic_variance
from ._transects.placement import transect_stations
from ._transects.precision import error_by_spacing, stations_needed
from ._transects.profiles import Transect
from ._transects.strata import TransectStrata, transect_strata
from ._transects.thinning import transect

__all__ = [
    "StationSelection",
    "Transect",
    "TransectStrata",
    "compare_days",
    "compare_depths",
    "compare_selections",
    "correlogram",
    "error_by_spacing",
    "gower_similarity",
    "map_agreement",
    "rank_estimators",
    "select_stations",
    "stations_needed",
    "systematic_variance",
    "transect",
    "transect_allocation",
    "transect_stations",
    "transect_strata",
    "transect_variances",
    "variation_by_scale",
]
