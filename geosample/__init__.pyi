from . import datasets, geostats, network, pilot, planning, plot
from ._version import __version__
from ._workflows.adopt import adopt
from ._workflows.assess import assess
from ._workflows.derive import add_frame, nest
from ._workflows.draw import draw, extend
from ._workflows.field import adapt
from ._workflows.hand_picked import add_hand_picked
from ._workflows.overlay import overlay
from ._workflows.pool import pool
from ._workflows.prepared_frame import read_frame
from ._workflows.progress import Progress, progress
from ._workflows.result import Result
from ._workflows.run import run
from ._workflows.update_frame import update_frame
from ._workflows.weights import adjust_weights, join_results
from ._workflows.write import write
from .assessment.result import Assessment
from .design.derive.budget import set_budget
from .design.derive.by_period import for_period, reschedule
from .design.derive.subsample import subsample
from .design.sample import Sample
from .design.schedule.schedule import Schedule
from .design.spec.design import Design
from .errors import DesignError, FileError, FrameError, GeosampleError, GeosampleWarning, TableError
from .estimation.compare.access_bias import access_bias, correct_bias
from .estimation.compare.change import change
from .estimation.compare.combine import combine
from .estimation.crews import CrewComparison, compare_crews
from .estimation.monitoring import Monitoring
from .estimation.survey import Survey
from .estimation.weighting.imputation import impute
from .io.field.gps_waypoints import read_visits
from .io.record.record import read_sample
from .io.tables.read import read_table

__all__ = [
    "Assessment",
    "CrewComparison",
    "Design",
    "DesignError",
    "FileError",
    "FrameError",
    "GeosampleError",
    "GeosampleWarning",
    "Monitoring",
    "Progress",
    "Result",
    "Sample",
    "Schedule",
    "Survey",
    "TableError",
    "__version__",
    "access_bias",
    "adapt",
    "add_frame",
    "add_hand_picked",
    "adjust_weights",
    "adopt",
    "assess",
    "change",
    "combine",
    "compare_crews",
    "correct_bias",
    "datasets",
    "draw",
    "extend",
    "for_period",
    "geostats",
    "impute",
    "join_results",
    "nest",
    "network",
    "overlay",
    "pilot",
    "planning",
    "plot",
    "pool",
    "progress",
    "read_frame",
    "read_sample",
    "read_table",
    "read_visits",
    "reschedule",
    "run",
    "set_budget",
    "subsample",
    "update_frame",
    "write",
]
