"""Tell from its headers what kind of table holds some results, and what each column is for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from geosample._core import qualifiers
from geosample._core import site_schema as col
from geosample._core.columns import fold
from geosample.estimation.results.rules import NO_COLUMN, Rules

#: The Water Quality Portal's names for a site, whose IDs begin with that of an organization.
PORTAL_SITE_NAMES = ("MonitoringLocationIdentifier", "Location_Identifier")
SITE_NAMES = (*col.OTHER_ID_NAMES, *PORTAL_SITE_NAMES, "location", "location_code")

#: The usual headers of each role, in order of preference. The Water Quality Portal's come first,
#: in its older and its newer spelling.
_NAMES = {
    "analyte": (
        "CharacteristicName",
        "Result_Characteristic",
        "analyte",
        "analyte_name",
        "parameter",
        "parameter_name",
        "characteristic",
        "constituent",
        "determinand",
        "chemical_name",
        "variable",
    ),
    "result": ("ResultMeasureValue", "Result_Measure", *qualifiers.RESULT_NAMES),
    "unit": (
        "ResultMeasure/MeasureUnitCode",
        "Result_MeasureUnit",
        "result_units",
        "result_unit",
        "unit",
        "units",
        "unit_name",
        "uom",
    ),
    "basis": (
        "MethodSpeciationName",
        "MethodSpecificationName",
        "Result_MethodSpeciation",
        "speciation",
    ),
    "qualifier": (
        "ResultDetectionConditionText",
        "Result_ResultDetectionCondition",
        "MeasureQualifierCode",
        "Result_MeasureQualifierCode",
        "ResultStatusIdentifier",
        "Result_MeasureStatusIdentifier",
        "result_status",
        "result_qualifier",
        "result_flag",
        *qualifiers.FLAG_NAMES,
    ),
    "limit": (
        "DetectionQuantitationLimitMeasure/MeasureValue",
        "DetectionLimit_MeasureA",
        "DetectionLimit_MeasureB",
        *qualifiers.LIMIT_NAMES,
    ),
    "fraction": (
        "ResultSampleFractionText",
        "Result_SampleFraction",
        "fraction",
        "sample_fraction",
    ),
    "medium": (
        "ActivityMediaName",
        "Activity_Media",
        "SubjectTaxonomicName",
        "ResultBiological_Taxon",
        "SampleTissueAnatomyName",
        "ResultBiological_SampleTissueAnatomy",
        "StatisticalBaseCode",
        "Result_StatisticalBase",
        "medium",
        "matrix",
    ),
    "sample_type": (
        "ActivityTypeCode",
        "Activity_TypeCode",
        "sample_type",
        "sample_type_code",
        "activity_type",
        "sam_code",
        "qc_type",
        "replicate",
        "duplicate",
    ),
    "date": (
        "ActivityStartDate",
        "Activity_StartDate",
        col.DATE,
        "visit_date",
        "sample_date",
        "date_col",
        "date_collected",
        "collection_date",
        "date_sampled",
        "sampling_date",
        "datetime",
    ),
    "clock": ("ActivityStartTime/Time", "Activity_StartTime", "sample_time", col.TIME),
    "period": (col.YEAR, col.PERIOD, "survey_year", *col.CYCLE_NAMES),
    "visit": ("visit_no", "visit", "visit_number", "visit_num"),
    "depth": (
        "ResultDepthHeightMeasure/MeasureValue",
        "ResultDepthHeight_Measure",
        "ActivityDepthHeightMeasure/MeasureValue",
        "Activity_DepthHeightMeasure",
        "ActivityRelativeDepthName",
        "Activity_ActivityRelativeDepth",
        "sample_depth",
        "sample_depth_m",
        "sample_depth_ft",
        "layer",
        "depth",
        "depth_m",
        "depth_ft",
    ),
    "water_depth": tuple(
        f"{whose}_depth{unit}"
        for whose in ("water", "bottom", "station", "site", "total", "index_site")
        for unit in ("", "_m", "_ft")
    ),
    "species": ("species", "species_name", "common_name", "scientific_name", "taxon", "taxa"),
    "count": ("count", "catch", "number", "abundance", "total_count", "n"),
    "tow": tuple(
        f"{gear}{ending}"
        for gear in ("tow", "haul", "set", "net", "trawl", "replicate")
        for ending in ("", "_id", "_no", "_number")
    ),
    "effort": ("effort",),
}
#: The roles that several columns can share, as one may hold a flag and another a condition.
_SHARED = ("qualifier", "limit", "medium", "sample_type", "depth")
#: The roles that a wide table has. Its other columns are variables.
_OF_VISITS = ("sample_type", "date", "clock", "period", "visit")

#: The Water Quality Portal's column for the unit of each of its limits and depths.
_UNIT_COLUMNS = {
    "DetectionQuantitationLimitMeasure/MeasureValue": (
        "DetectionQuantitationLimitMeasure/MeasureUnitCode"
    ),
    "DetectionLimit_MeasureA": "DetectionLimit_MeasureUnitA",
    "DetectionLimit_MeasureB": "DetectionLimit_MeasureUnitB",
    "ResultDepthHeightMeasure/MeasureValue": "ResultDepthHeightMeasure/MeasureUnitCode",
    "ActivityDepthHeightMeasure/MeasureValue": "ActivityDepthHeightMeasure/MeasureUnitCode",
}

#: Columns that describe a site or its design, whatever a visit found.
_OF_SITES = (
    *col.DESIGN_COLUMNS,
    *col.WEIGHT_NAMES,
    *col.COORDINATE_NAMES,
    *col.STORAGE_COLUMNS,
    *col.LEGACY_STATUS_NAMES,
    "season",
    "month",
)

LONG, WIDE, CATCH = "long", "wide", "catch"


@dataclass(frozen=True)
class Layout:
    """The kind of a table of results, and its columns by role."""

    kind: str
    headers: Sequence[Any]
    roles: dict[str, list[Any]]

    @classmethod
    def of(cls, headers: Sequence[Any], rules: Rules) -> Layout:
        """Find each role's columns: the one that is named, or else those with a usual name."""
        named = {role: _among(headers, [name]) for role, name in rules.columns.items()}
        claimed = {column for columns in named.values() for column in columns}
        free = [header for header in headers if header not in claimed]
        roles = {}
        for role, names in _NAMES.items():
            usual = _among(free, names)[: None if role in _SHARED else 1]
            absent = fold(rules.columns.get(role, "")) == NO_COLUMN
            roles[role] = named.get(role) or ([] if absent else usual)
        if rules.catch and roles["species"] and (roles["count"] or not roles["analyte"]):
            roles["count"] = roles["count"] or roles["result"]
            roles["sample_type"] = [
                name for name in roles["sample_type"] if name not in roles["tow"]
            ]
            return cls(CATCH, headers, roles | {"depth": []})
        if roles["analyte"] and roles["result"]:
            if not roles["sample_type"] and "sample_type" not in named:
                roles["sample_type"] = _among(free, ["type"])
            return cls(LONG, headers, roles)
        return cls(WIDE, headers, roles)

    def as_wide(self) -> Layout:
        """Return the layout by which the same table is read as it stands."""
        return Layout(WIDE, self.headers, self.roles)

    def column(self, role: str) -> Any:
        """Return the first column of a role, or None."""
        return next(iter(self.roles[role]), None)

    def unit_column(self, column: Any) -> Any:
        """Return the column that gives the unit of a limit or a depth, or None."""
        names = [unit for name, unit in _UNIT_COLUMNS.items() if _plain(name) == _plain(column)]
        names += [f"{column}_unit", f"{column}_units"]
        return next(iter(_among(self.headers, names)), None)

    def of_visits(self) -> list[Any]:
        """Name the columns that say when and how the results of a row were taken."""
        return [column for role in _OF_VISITS for column in self.roles[role]]

    def of_sites(self, rules: Rules) -> list[Any]:
        """Name the columns that describe a site, its design or its status."""
        return _among(self.headers, [*_OF_SITES, rules.status, *rules.design_columns])


def needed_columns(headers: Sequence[str], rules: Rules) -> list[str] | None:
    """Name the columns of a long table that are of use, or return None to read them all.

    A laboratory's file can have over a hundred others, and a million rows.
    """
    layout = Layout.of(headers, rules)
    ids = _among(headers, [*SITE_NAMES, rules.columns.get("site", "")])
    if layout.kind == WIDE or not ids:
        return None
    used = [column for columns in layout.roles.values() for column in columns]
    wanted = {*ids, *used, *map(layout.unit_column, used), *layout.of_sites(rules)}
    return [header for header in headers if header in wanted]


def _among(headers: Sequence[Any], names: Sequence[str]) -> list[Any]:
    """Return the headers that have some names, in the order of the names."""
    spelled = {_plain(header): header for header in reversed(headers)}
    found = (name if name in headers else spelled.get(_plain(name)) for name in names if name)
    return list(dict.fromkeys(header for header in found if header is not None))


def _plain(header: object) -> str:
    """Fold a header, with the slash that R turns into a point, and brackets as in Depth (m)."""
    return fold(header).translate({ord(mark): None for mark in "/()"})
