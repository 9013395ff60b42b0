"""What a form calls each command and setting, where its name alone would not be plain."""

from __future__ import annotations

from geosample._workflows.commands import Command, Setting

TITLES = {
    "demo": "Run the example survey",
    "adopt": "Adopt another program's design",
    "inspect": "Inspect a frame",
    "overlay": "Cut a frame by zones",
    "network": "Trace a stream network",
    "sample-size": "Find the sample size",
    "simulate": "Simulate designs",
    "transect": "Plan a transect's stations",
    "stations": "Choose stations to keep",
    "draw": "Draw sites",
    "extend": "Extend with replacement sites",
    "add-frame": "Add a piece of frame",
    "update-frame": "Update the frame",
    "subsample": "Take a subsample",
    "nest": "Take nested subsamples",
    "export": "Export for GPS units and field sheets",
    "progress": "Show the season's progress",
    "visits": "Check visits against the sites",
    "adapt": "Find an adaptive survey's next cells",
    "weights": "Join results and adjust weights",
    "crews": "Compare crews",
    "assess": "Assess condition",
    "report": "Write a report",
    "pool": "Pool programs",
    "combine": "Combine estimates",
    "panels": "Show or take panels",
    "change": "Estimate change",
    "trend": "Estimate trends",
    "describe": "Describe the commands",
}

#: By a setting's name, or by ``COMMAND.NAME`` where one command means something else by it.
LABELS = {
    "access": "Access layer (roads or bridges)",
    "adjust": "Survey to adjust",
    "assessment": "Assessment file",
    "at": "Values at which to estimate",
    "audit": "Audit the inclusion probabilities",
    "auxiliary": "Auxiliary variable",
    "balance": "Columns to balance on",
    "bearing": "Bearing of the transects",
    "bins": "Classes in the CDF test",
    "by": "Group by",
    "by_each": "Group by each in turn",
    "candidates": "Candidates in each hexagon",
    "catch": "Count a missing species as none caught",
    "classes": "Non-response classes",
    "cleared": "Statuses that mean cleared",
    "collapse": "Shortened cycles",
    "collapsed": "Shortened cycles",
    "columns": "Columns with unusual names",
    "components": "Add the variance components",
    "composite": "Borrow from earlier periods",
    "confluence_setback": "Setback from confluences",
    "cost": "Cost of a site",
    "crs": "CRS",
    "dayfirst": "Dates have the day first",
    "decimal": "Decimal mark",
    "design": "Design file",
    "discrete": "Take each feature as one unit",
    "edit": "Changes to the file (JSON)",
    "equal": "Use equal probability",
    "extents": "Known extents",
    "file": "Assessment file",
    "first": "First survey",
    "fpc": "Finite population correction",
    "init": "Start an assessment file",
    "keep": "Stations to keep",
    "keep_frame": "Store the frame in the record",
    "layer": "Layer name in the file",
    "legacy": "Legacy sites",
    "level": "Poor level",
    "log": "Fit logarithms",
    "margin": "Margin of error",
    "max_waypoints": "Most waypoints in a file",
    "min_distance": "Minimum distance",
    "min_visits": "Minimum visits",
    "missing": "Missing values",
    "n": "Number of sites",
    "name_length": "Length of waypoint names",
    "near": "Nearest-neighbor replacements",
    "no_schedule": "Ignore the schedule",
    "nondetects": "Non-detects",
    "nonresponse": "Statuses that mean non-response",
    "nontarget": "Statuses that mean non-target",
    "outside": "Name for what is in no zone",
    "over": "Replacement sites",
    "overlap": "The programs overlap",
    "overwrite": "Replace existing files",
    "periods": "Number of periods",
    "pilot_crs": "CRS of the pilot",
    "population": "Units in the population",
    "prefix": "Prefix of the site IDs",
    "primary": "Primary unit column",
    "proportion": "Expected proportion",
    "q": "Quantiles",
    "reach": "Form of the reach",
    "record": "Record (the sites that were drawn)",
    "relative_se": "Relative standard error",
    "repeats": "Repeated visits",
    "replacement": "Words that mean a replacement",
    "replicated": "Replicated primary units",
    "revisit": "Share to revisit",
    "sampled": "Statuses that mean sampled",
    "scheduler": "Dask scheduler",
    "se": "Standard error",
    "second": "Second survey",
    "second_phase": "Second-phase sites",
    "secondary": "Secondary sites",
    "setback": "Setback from the shore",
    "size": "Size column",
    "sizes": "Relative sizes of panels",
    "split": "Split into files by",
    "start": "First period",
    "strata": "Number of strata",
    "table": "Table to give",
    "to_visit": "Only the sites to visit now",
    "tolerance": "Snapping tolerance",
    "unevaluated": "Statuses that mean unevaluated",
    "upstream": "Distance upstream",
    "use": "Site use",
    "where": "Filter",
    "within": "Keep within",
    "export.site": "Only these sites",
    "export.stratum": "Only these strata",
    "export.panel": "Only these panels",
    "overlay.by": "Column that names the zones",
    "pool.tolerance": "Tolerance",
    "simulate.nonresponse": "Chance of non-response",
    "simulate.sites": "Sample to audit",
    "subsample.by": "Column whose values have shares",
}
#: Columns whose label is their name and the word "column".
_PLAIN_COLUMNS = (
    *("area", "campaign", "category", "crew", "depth", "from_node", "panel", "poststratum"),
    *("site", "site_use", "station", "status", "stratum", "time", "to_node", "use_order"),
    *("volume", "weight", "x", "y"),
)


def title_of(command: Command) -> str:
    """Return a command's name in a menu."""
    return TITLES.get(command.name, command.name.replace("-", " ").capitalize())


def label_of(row: Setting, command: Command) -> str:
    """Return a setting's name in a form."""
    words = row.name.replace("_", " ").capitalize()
    if row.kind == "column" and row.name in _PLAIN_COLUMNS:
        words += " column"
    elif row.name == "variable" and row.kind == "text":
        words = "Results to record"
    elif row.name == "where" and not row.group.startswith("Reading"):
        return "Subpopulation"
    return LABELS.get(f"{command.name}.{row.name}", LABELS.get(row.name, words))
