"""Wilks' lambda among the depths of a pilot survey."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from geosample._core.arrays import Floats, Ints
from geosample.errors import TableError, counted, listing, setting, warn
from geosample.pilot._stations.variation import read_visits

_RESULTS = ["wilks_lambda", "f", "df1", "df2", "p_value"]


def compare_depths(
    pilot: pd.DataFrame,
    *,
    variables: str | Sequence[str] | None = None,
    station: str | None = None,
    campaign: str | None = None,
    depth: str | None = None,
) -> pd.DataFrame:
    """Test whether the depths differ, by Wilks' lambda (Legendre and others 1989).

    Lambda is ``det(E) / det(E + H)``, where ``H`` holds the sums of squares and products among
    depths, and ``E`` those that remain. It is near 1 in well-mixed water. The test is Rao's F.

    Parameters
    ----------
    pilot
        A long table, as for `select_stations`. Replicates are averaged, and a sample that lacks a
        variable is left out, with a warning.

    Returns
    -------
    Two rows for each ``campaign``, with the ``samples``, ``wilks_lambda``, ``f``, ``df1``, ``df2``
    and ``p_value``. The ``test`` ``"within stations"`` first removes each station's mean, and is
    the one to read. ``"pooled"`` is the paper's, in which differences among stations can hide those
    among depths. Both take stations to be independent, so p is too low if neighbors are alike in
    their profiles.

    Examples
    --------
    >>> pilot = pd.DataFrame({"station": [*"AABBCC"], "depth": [1, 5] * 3})
    >>> compare_depths(pilot.assign(salt=[10, 12, 20, 23, 30, 34]))["p_value"].round(3).tolist()
    [0.035, 0.744]
    """
    values = read_visits(
        pilot, variables=variables, station=station, campaign=campaign, depth=depth
    )
    if values.index.get_level_values("depth").nunique() < 2:
        raise TableError(
            f"The pilot has no two depths to compare. Name their column with "
            f"{setting('depth', ...)}."
        )
    if (lacking := values.isna().any(axis=1)).any():
        warn(
            f"The test of depths leaves out {counted(int(lacking.sum()), 'sample')} with no value "
            f"of {listing(values.columns[values.isna().any()])}. To keep them, leave such "
            f"variables out of {setting('variables')}."
        )
    rows = []
    for name, part in values.groupby(level="campaign", sort=False):
        part = part.dropna()
        stations, depths = (
            pd.factorize(part.index.get_level_values(key))[0] for key in ("site_id", "depth")
        )
        for test, blocks in {"within stations": stations, "pooled": 0 * stations}.items():
            result = _wilks(part.to_numpy(), depths, blocks) if len(part) else {}
            rows.append({"campaign": name, "test": test, "samples": len(part), **result})
    table = pd.DataFrame(rows, columns=["campaign", "test", "samples", *_RESULTS])
    if table["p_value"].isna().any():
        warn(
            "Some tests of depths are empty. They need two depths, variables that differ within "
            f"stations, and more samples than variables: name fewer with {setting('variables')}."
        )
    return table if table["campaign"].any() else table.drop(columns="campaign")


def _wilks(y: Floats, depths: Ints, blocks: Ints) -> dict[str, Any]:
    """Return lambda and Rao's F, for p variables, and q and v degrees of freedom in H and E.

    ``F = (lambda**(-1 / t) - 1) df2 / df1``, with ``t = sqrt((p**2 q**2 - 4) / (p**2 + q**2 - 5))``
    or else 1, ``df1 = p q`` and ``df2 = (v - (p - q + 1) / 2) t - p q / 2 + 1``. A variable that is
    constant, or a sum of others, adds nothing to p.
    """
    y = y[:, np.ptp(y, axis=0) > 0]
    scaled = (y - y.mean(axis=0)) / y.std(axis=0)
    response, among = (_basis(m, blocks) for m in (scaled, np.eye(depths.max() + 1)[depths]))
    p, q = response.shape[1], among.shape[1]
    v = len(y) - (blocks.max() + 1) - q
    if not p or not q or v < p:
        return {}
    # The singular values are the canonical correlations between the variables and the depths.
    unexplained = 1 - np.linalg.svd(among.T @ response, compute_uv=False) ** 2
    wilks = float(unexplained.clip(0).prod())
    t = math.sqrt((p**2 * q**2 - 4) / (p**2 + q**2 - 5)) if p**2 + q**2 > 5 else 1
    df1, df2 = p * q, (v - (p - q + 1) / 2) * t - p * q / 2 + 1
    f = (wilks ** (-1 / t) - 1) * df2 / df1 if wilks else math.inf
    return dict(zip(_RESULTS, (wilks, f, df1, df2, special.fdtrc(df1, df2, f)), strict=True))


def _basis(columns: Floats, blocks: Ints) -> Floats:
    """Return an orthonormal basis of some columns, once each block's mean is taken from them."""
    if not columns.shape[1]:
        return columns
    centered = columns - pd.DataFrame(columns).groupby(blocks).transform("mean").to_numpy()
    vectors, sizes, _ = np.linalg.svd(centered, full_matrices=False)
    basis: Floats = vectors[:, sizes > 1e-8]
    return basis
