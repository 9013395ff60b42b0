from ._estimates import BAR_STATISTICS, CDF_STATISTICS, bar_chart_height, cdf_panels
from ._files import MOST_LABELS, blank_axes, save_figure, write_map
from ._groups import WHOLE_POPULATION, best_first, cell_texts, legend_classes, subpopulation_names
from ._kriging import write_back_prediction_figure, write_kriging_figure, write_temporal_figure
from ._maps import class_map
from ._panels import Panel, draw_panels
from ._schedule import MOST_MARKS
from ._simulation import SIMULATION_MEASURES, write_simulation_figure
from ._stations import write_stations_figure
from ._transects import write_transect_figure
from ._trend import STATUS_STATISTICS, series_names

__all__ = [
    "BAR_STATISTICS",
    "CDF_STATISTICS",
    "MOST_LABELS",
    "MOST_MARKS",
    "SIMULATION_MEASURES",
    "STATUS_STATISTICS",
    "WHOLE_POPULATION",
    "Panel",
    "bar_chart_height",
    "best_first",
    "blank_axes",
    "cdf_panels",
    "cell_texts",
    "class_map",
    "draw_panels",
    "legend_classes",
    "save_figure",
    "series_names",
    "subpopulation_names",
    "write_back_prediction_figure",
    "write_kriging_figure",
    "write_map",
    "write_simulation_figure",
    "write_stations_figure",
    "write_temporal_figure",
    "write_transect_figure",
]
