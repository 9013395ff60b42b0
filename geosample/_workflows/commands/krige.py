"""The command that predicts by a model: maps, variograms and back-prediction."""

from __future__ import annotations

from geosample._core.setting import COMMON, Setting
from geosample._workflows.commands import shared
from geosample._workflows.commands.command import Command

_MODEL, _TIME = "The model", "Over time, in place of a map"


def _column(name: str, help: str, default_rule: str = "") -> Setting:
    return Setting(name, "column", help, default_rule=default_rule, columns_of="sites", group=_TIME)


KRIGE = Command(
    "krige",
    "Map a variable between the sites, or predict earlier years. Both rest on a model.",
    module="krige",
    example="weighted.gpkg --var chla",
    rows=(
        shared.RECORD.but(
            name="sites",
            help="A record with results, or any table or layer of sites with their values.",
            content="sites",
        ),
        shared.VARIABLE.but(many=False, required=True, columns_of="sites"),
        Setting(
            "frame",
            "input",
            "The polygons, lines or points to map.",
            default_rule="the record's frame, or else the area among the sites",
            content="layer",
        ),
        shared.WHERE.but(help='Use only these rows, as in "year = 2024".', group=COMMON),
        shared.OUTPUT.but(
            help="Write the map (.gpkg), the figure or the table here.",
            default_rule="NAME_kriged.gpkg and .png in this folder, where NAME is the variable",
            formats=(".gpkg", *shared.FIGURES, *shared.SHEETS),
        ),
        Setting(
            "cell_size",
            "number",
            "The side of the map's cells.",
            default_rule="what gives about 5,000 cells",
            minimum=0,
            unit="meters",
            group=shared.WRITING,
        ),
        Setting(
            "table",
            "choice",
            "The table to give with a map.",
            choices=("summary", "variogram", "sites", "map"),
            default="summary",
            group=shared.WRITING,
        ),
        Setting(
            "transform",
            "choice",
            "The scale on which to krige. The map is in the variable's own unit on any.",
            choices=("none", "sqrt", "log"),
            default_rule="none, unless the values are skewed",
            group=_MODEL,
        ),
        Setting(
            "model",
            "choice",
            "The shape of the variogram.",
            choices=("exponential", "spherical", "gaussian"),
            default="exponential",
            group=_MODEL,
        ),
        Setting(
            "fit",
            "choice",
            "How the variogram of a map is fitted.",
            choices=("reml", "least-squares"),
            default_rule="reml, up to 1,000 locations",
            group=_MODEL,
        ),
        Setting(
            "trend",
            "choice",
            "A trend in the coordinates, beneath the local pattern.",
            choices=("linear", "quadratic"),
            group=_MODEL,
        ),
        shared.NONDETECTS.but(
            help="How a result below a detection limit counts.",
            choices=("half", "zero", "limit"),
            group=_MODEL,
        ),
        shared.CONFIDENCE.but(preset=False, group=_MODEL),
        Setting(
            "judgment",
            "input",
            "The visits to older, hand-picked sites. The mean of the sites is then back-predicted "
            "for the years before their first visit.",
            details="Both tables have a row for each visit, with its coordinates and its year.",
            content="table",
            group=_TIME,
        ),
        _column(
            "time",
            "The years or other periods. With no judgment sites, gives the variogram in time.",
            "year, with judgment sites",
        ),
        _column(
            "weight", "The sites' weights, for a back-prediction.", "the column weight, if any"
        ),
        _column("season", "Classes such as months, to take out of the variogram in time."),
        Setting(
            "max_lag",
            "number",
            "The longest lag of the variogram in time, in years if the times are dates.",
            default_rule="half the span",
            minimum=0,
            group=_TIME,
        ),
        *shared.MORE_RESULTS,
        *shared.coordinates("sites"),
        *shared.TABLE_READING,
        shared.OVERWRITE,
    ),
)
