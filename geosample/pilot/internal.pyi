from ._stations.comparison import check_selection
from ._stations.correlogram import FEWEST_CORRELOGRAM_SITES
from ._stations.selection import NO_WEIGHTS_NOTE, values_by_station
from ._transects.estimators import variances_of_stations
from ._transects.precision import first_n_to_meet, planned_standard_errors
from ._transects.profiles import profiles_of

__all__ = [
    "FEWEST_CORRELOGRAM_SITES",
    "NO_WEIGHTS_NOTE",
    "check_selection",
    "first_n_to_meet",
    "planned_standard_errors",
    "profiles_of",
    "values_by_station",
    "variances_of_stations",
]
