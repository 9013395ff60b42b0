"""The speed of a large assessment, on synthetic results."""

import numpy as np

import geosample as gs
from benchmarks.harness import Bench, limit, seconds

SITES, INDICATORS = 2000, 30
#: The number of groups in each column of subpopulations, which make 20 in all.
GROUPS = {"region": 10, "watershed": 6, "owner": 4}


def speed(bench: Bench) -> None:
    """Time the command, from a record and a laboratory's long table to the estimates and report."""
    sample = gs.draw(gs.datasets.streams(), gs.Design(SITES, stratum="basin"), seed=1)
    sites, random = sample.sites, np.random.default_rng(1)
    field = sites[["site_id"]].assign(
        status=random.choice(["Sampled", "Denied", "Non-target"], SITES, p=[0.9, 0.05, 0.05]),
        **{
            name: random.choice(list("ABCDEFGHIJ")[:count], SITES) for name, count in GROUPS.items()
        },
    )
    names = [f"analyte{number}" for number in range(INDICATORS)]
    lab = field.loc[field["status"] == "Sampled", ["site_id"]]
    lab = lab.loc[lab.index.repeat(INDICATORS)].assign(analyte=names * len(lab))
    values = random.lognormal(1, 0.8, len(lab)).round(2)
    lab = lab.assign(result=np.where(values < 0.8, "<0.8", values.astype(str)))
    folder = bench.scratch
    gs.write(sample, folder / "sites.gpkg", overwrite=True)
    gs.write(field, folder / "field.csv", overwrite=True)
    gs.write(lab[random.random(len(lab)) > 0.02], folder / "lab.csv", overwrite=True)
    text = f'sites = "sites.gpkg"\nresults = ["field.csv", "lab.csv"]\nby = {list(GROUPS)}\n'
    for name in names:
        text += f'[indicators.{name}]\nclasses = ["Good", "Fair", "Poor"]\nbreaks = [2, 4]\n'
    (folder / "assessment.toml").write_text(f'{text}role = "response"\n', encoding="utf-8")

    def job(_: int) -> object:
        output = [folder / "estimates.csv", folder / "report.html"]
        return gs.run("assess", folder / "assessment.toml", output=output, overwrite=True)

    name = f"Assessing {SITES:,} sites, {INDICATORS} indicators and 20 subpopulations"
    limit(name, seconds(job, repeats=1), 30, "s")
