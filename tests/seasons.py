"""Synthetic field seasons, for the tests of designs that last several years."""

import contextlib
import warnings

import numpy as np
import pandas as pd


@contextlib.contextmanager
def hearing():
    """Gather the notes that are given inside."""
    notes = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield notes
    notes += [str(each.message) for each in caught]


def worked(sites, rng, *, chances=(0.7, 0.2, 0.1), **results):
    """Go down each stratum's order of use until as many sites are sampled as it has base sites."""
    sheet = pd.DataFrame(sites.drop(columns="geometry", errors="ignore")).reset_index(drop=True)
    status = pd.Series(rng.choice(["Sampled", "Denied", "Non-target"], len(sheet), p=chances))
    stratum = sheet.get("stratum", pd.Series(0, index=sheet.index))
    is_sampled = status == "Sampled"
    before = is_sampled[sheet.sort_values("use_order").index].groupby(stratum).cumsum() - is_sampled
    goal = (sheet["site_use"] == "base").groupby(stratum).transform("sum")
    sheet["status"] = status.where(before[sheet.index] < goal)
    for name, values in results.items():
        sheet[name] = np.where(sheet["status"] == "Sampled", values, np.nan)
    return sheet
