"""Small synthetic surveys whose assessments can be worked by hand."""

from pathlib import Path

import pandas as pd

import geosample as gs

GRADES = {"classes": ["Good", "Fair", "Poor"], "breaks": [15, 30]}


def streams(**columns):
    """Return eight sites of weights 1 to 8, which add up to 36."""
    table = pd.DataFrame(
        {
            "site_id": list("ABCDEFGH"),
            "weight": range(1, 9),
            "x": [0, 3, 1, 7, 5, 9, 2, 6],
            "y": [4, 0, 8, 2, 9, 6, 3, 5],
            "region": ["Hills"] * 4 + ["Plains"] * 4,
            "TP": [5, 15, 20, 40, 10, 30, 31, 90],
        }
    )
    return table.assign(**columns)


def assessed(table, indicators=None, **keys):
    """Assess a table in the current folder, by default for its phosphorus."""
    table.to_csv("sites.csv", index=False)
    return gs.assess({"sites": "sites.csv", "indicators": indicators or {"TP": GRADES}, **keys})


def written(text, table=None):
    (streams() if table is None else table).to_csv("sites.csv", index=False)
    Path("a.toml").write_text(text, encoding="utf-8")
    return "a.toml"


def rows(table, statistic, **groups):
    """Return the rows of a statistic for the whole, or for one subpopulation."""
    by = table.columns[2 : table.columns.get_loc("level")]
    chosen = table["statistic"] == statistic
    for name in by:
        chosen &= table[name] == groups[name] if name in groups else table[name].isna()
    return table[chosen]


def by_level(table, statistic, **groups):
    found = rows(table, statistic, **groups)
    return dict(zip(found["level"], found["estimate"], strict=True))
