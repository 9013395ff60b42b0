from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import geosample as gs
from tests.report import surveys


@pytest.fixture(scope="session")
def drawn():
    design = gs.Design({"North": 10, "Middle": 10, "South": 10}, stratum="basin", over=9)
    return gs.draw(gs.datasets.streams(), design, seed=71)


@pytest.fixture(scope="session")
def weighted(drawn):
    """In each stratum, 9 sites are sampled, 2 denied, 1 non-target and 1 not evaluated."""
    sites = drawn.sites
    status = np.array(["Denied", "Non-target", "Denied", *["Sampled"] * 9, None])
    sites = sites.assign(status=status[sites["use_order"] - 1])
    sampled = sites["status"] == "Sampled"
    sites["depth"] = (sites["elevation"] / 100).where(sampled)
    sites["rating"] = pd.Series(np.where(sites["use_order"] % 3, "Poor", "Good")).where(sampled)
    return gs.adjust_weights(replace(drawn, sites=sites))


@pytest.fixture(scope="session")
def estimated(weighted):
    survey = gs.Survey(weighted, confidence=0.9)
    tables = [
        survey.extent(),
        survey.mean("depth"),
        survey.mean("depth", by="stratum"),
        survey.cdf("depth"),
        survey.quantile("depth", q=0.5),
        survey.proportion("rating"),
    ]
    return replace(weighted, estimates=pd.concat(tables))


@pytest.fixture(scope="session")
def assessed(tmp_path_factory):
    later = surveys.usual()
    table = surveys.two_cycles(later.assign(bugs=surveys.rated(40)), later)
    indicators = surveys.INDICATORS | {"depth": {"label": "Depth", "units": "m"}}
    folder = tmp_path_factory.mktemp("assessed")
    return surveys.assess(
        table, folder, indicators, title="Streams", time="year", by={"side": "Side"}
    )


@pytest.fixture(scope="session")
def odd(tmp_path_factory):
    """Every text that a user can give is markup, a formula and an expression at once."""
    word, table = surveys.ODD, surveys.usual()
    table = table.replace({"side": {"East": word}, "bugs": {"Poor": word}})
    indicators = {
        "bugs": {
            "label": word,
            "classes": ["Good", "Fair", word],
            "worst": word,
            "role": "response",
        },
        "salt": {"label": f"{word} bell\a"},
        "depth": {"label": "http://depth", "units": word},
    }
    keys = {"title": word, "population": word, "by": {"side": word}}
    return surveys.assess(table, tmp_path_factory.mktemp("odd"), indicators, **keys)
