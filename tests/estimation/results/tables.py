"""Small synthetic tables of sites and results, written as text."""

import io

import pandas as pd

import geosample as gs

SITES = pd.DataFrame({"site_id": ["A", "B", "C"], "wgt": 10.0, "status": "Sampled"})


def table(text):
    lines = "\n".join(line.strip() for line in text.strip().splitlines())
    return pd.read_csv(io.StringIO(lines))


def joined(text, sites=SITES, **settings):
    return gs.join_results(sites, table(text), **settings)


def values(sites, name):
    return [None if pd.isna(value) else value for value in sites[name]]
