"""Following a season: whose turn it is, what the office's words mean, and the forecast."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest

import geosample as gs
from geosample.estimation.table.groups import Groups
from geosample.estimation.weighting.forecast import safe_units
from geosample.estimation.weighting.turns import never_needed

WORDS = {"s": "Sampled", "d": "Denied", "n": "Non-target", "c": "Cleared", "t": "Target", ".": None}
LETTERS = {"sampled": "s", "nonresponse": "r", "nontarget": "n"}


@pytest.fixture(scope="module")
def sample():
    return gs.draw(gs.datasets.streams(), gs.Design(4, over=6), seed=1)


@pytest.fixture(scope="module")
def program():
    schedule = gs.Schedule("[1-0, 1-4]", start=2025)
    design = gs.Design(72, over=108, stratum="basin", panels=schedule)
    return gs.draw(gs.datasets.streams(), design, seed=1)


def sheet(sample, letters, **columns):
    ids = sample.sites["site_id"].iloc[: len(letters)].tolist()
    return pd.DataFrame({"site_id": ids, "status": [WORDS[each] for each in letters], **columns})


def noted(function, *arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        return function(*arguments, **options), " ".join(str(each.message) for each in caught)


def numbers(found):
    return [int(name[1:]) for name in found.next_sites["site_id"]]


@pytest.mark.parametrize(
    ("letters", "counts", "next_sites", "note"),
    [
        ("....", [4, 0, 0, 4, 0, 6], [1, 2, 3, 4], "give no site a status"),
        ("..sd", [4, 1, 1, 3, 0, 5], [1, 2, 5], ""),
        ("cdsnncc", [4, 1, 3, 3, 3, 3], [1, 6, 7], ""),
        ("ssssccn", [4, 4, 1, 0, 0, 5], [], ""),
        ("ssdd.s", [4, 3, 2, 1, 0, 4], [5], ""),
        ("sssd..s", [4, 4, 1, 2, 0, 3], [5, 6], "out of order: sites S005, S006"),
        ("ssss..n", [4, 4, 1, 0, 0, 5], [], "no status at replacement sites S005, S006"),
        ("ttdn", [4, 0, 2, 4, 2, 4], [1, 2, 5, 6], "means cleared"),
    ],
)
def test_counts_and_next_sites(sample, letters, counts, next_sites, note):
    found, said = noted(gs.progress, sample, sheet(sample, letters))
    assert found.table.iloc[0, :6].tolist() == counts
    assert numbers(found) == next_sites
    assert note in said
    assert bool(note) == bool(said)


def test_a_crew_that_follows_progress_keeps_the_order_that_weights_assumes(program):
    year, random = gs.for_period(program, 2026), np.random.default_rng(1)
    while len(due := (found := gs.progress(year)).next_sites):
        status = random.choice(["Sampled", "Denied", "Non-target"], len(due), p=[0.8, 0.1, 0.1])
        year = gs.join_results(year, due[["site_id"]].assign(status=status))
    assert found.table["sampled"].tolist() == found.table["goal"].tolist()
    assert found.table["ruled_out"].sum() > 0
    assert set(found.table["panel"]) == {"1, 3"}
    assert "order" not in noted(gs.adjust_weights, year)[1]


def test_only_panels_under_way_have_pending_sites(program):
    assert set(gs.progress(program).next_sites["panel"]) == {1, 2}
    fourth = program.sites.query("panel == 4 and stratum == 'North'").sort_values("use_order")
    denied = pd.DataFrame({"site_id": fourth["site_id"].iloc[:1], "status": "Denied"})
    due = gs.progress(program, denied).next_sites
    assert set(due["panel"]) == {4}
    spare = fourth.query("site_use == 'over'")["site_id"].iloc[0]
    assert due.query("site_use == 'over'")["site_id"].tolist() == [spare]
    assert set(gs.progress(program, period=2029).next_sites["panel"]) == {1, 6}


def test_a_near_site_stands_in_only_for_non_response():
    lakes = gs.draw(gs.datasets.lakes(), gs.Design(2, over=2, near=1, discrete=True), seed=1)
    near = lakes.sites.dropna(subset="replaces").set_index("replaces")["site_id"]
    over = lakes.sites.query("site_use == 'over'")["site_id"].tolist()
    results = sheet(lakes, "dn")
    assert set(gs.progress(lakes, results).next_sites["site_id"]) == {near["S001"], over[0]}
    results.loc[2] = [near["S001"], "Denied"]
    assert gs.progress(lakes, results).next_sites["site_id"].tolist() == over


def test_a_primary_unit_is_replaced_whole():
    design = gs.Design(2, hexagon_area=200, secondary=2, over=1, discrete=True)
    lakes = gs.draw(gs.datasets.lakes(), design, seed=1)
    assert numbers(gs.progress(lakes, sheet(lakes, "sd.."))) == [3, 4]
    assert numbers(gs.progress(lakes, sheet(lakes, "nds."))) == [4, 5, 6]


def test_a_hexagon_goes_on_to_its_next_candidate():
    water = gs.draw(gs.datasets.estuary(), gs.Design(2, method="hex", candidates=3), seed=1)
    assert water.sites["candidate"].tolist()[2:] == [1, 2, 3]
    assert numbers(gs.progress(water, sheet(water, "ssn"))) == [4]


def test_an_adopted_design_shares_replacements_among_its_panels():
    table = pd.DataFrame({"siteID": [f"A-{k}" for k in range(1, 7)], "wgt": 5.0})
    table["panel"] = ["One", "One", "Two", "Two", "OverSamp", "OverSamp"]
    table["EvalStatus"] = ["Sampled", "Denied", *["NotEval"] * 4]
    found = gs.progress(gs.adopt(table))
    assert found.next_sites["site_id"].tolist() == ["A-5"]
    assert found.table[["panel", "goal", "replacements_left"]].to_numpy().tolist() == [
        ["One", 2, 1]
    ]


def test_the_forecast_and_the_replacements_that_it_asks_for(sample):
    found = gs.progress(sample, sheet(sample, "sddd"))
    # Three more samples at a rate of 1 in 4 take 12 sites, of which three are pending.
    assert found.table.loc[0, ["replacements_left", "likely_more"]].tolist() == [3, 9]
    assert f"over={found.table.loc[0, 'safe_more'] - 3}" in found.messages[-1]
    assert gs.progress(sample, sheet(sample, "d")).table["likely_more"].isna().all()


@pytest.mark.parametrize("period", [None, 2026])
def test_the_command_for_more_replacements_gives_enough(program, period):
    start = program if period is None else gs.for_period(program, period)
    base = start.sites.query("panel == 3 and stratum == 'Middle' and site_use == 'base'")
    results = pd.DataFrame({"site_id": base["site_id"], "status": "Denied"})
    results.iloc[0, 1] = "Sampled"
    count = re.search(r"over=\{'Middle': (\d+)\}", gs.progress(start, results).messages[-1])[1]
    longer = gs.extend(start, start.frame, over={"Middle": int(count)})
    assert "run short" not in " ".join(gs.progress(longer, results).messages)


def test_the_safe_figure_is_the_quantile_of_the_prediction():
    random = np.random.default_rng(1)
    trials = 6 + random.negative_binomial(6, random.beta(7.5, 3.5, 100_000))
    safe = safe_units(6, usable=7, lost=3)
    assert (trials <= safe).mean() >= 0.95 > (trials < safe).mean()


@pytest.mark.parametrize(
    ("letters", "share", "outcomes"),
    [
        # Four sites stand for the frame, and three for its target part.
        ("sscn", 3 / 4, "ssr" + "n"),
        # The list ends before the first cleared replacement, so the last two count for nothing.
        ("sssnsncn", 4 / 6, "sssnsn.."),
        ("sstn", 3 / 4, "ssrn"),
        ("tttn", 3 / 4, "sssn"),
    ],
)
def test_weights_of_cleared_sites(sample, letters, share, outcomes):
    weighted = gs.adjust_weights(gs.join_results(sample, sheet(sample, letters)))
    codes = weighted.sites["outcome"].map(LETTERS)
    assert "".join(codes.fillna("."))[: len(letters)] == outcomes
    assert weighted.sites["weight"].sum() == pytest.approx(share * sample.extent["extent"].sum())
    assert "newer" not in noted(gs.Survey, weighted)[1]


def test_target_with_results_is_sampled(sample):
    results = sheet(sample, "ttds", chla=[1.0, None, None, 2.0], owner=["A", "B", "C", "D"])
    assert numbers(gs.progress(sample, results)) == [2, 5]
    assert numbers(gs.progress(sample, results, sampled="Target")) == [5]
    outcome = gs.adjust_weights(gs.join_results(sample, results)).sites["outcome"]
    assert outcome.tolist()[:2] == ["sampled", "nonresponse"]


@pytest.mark.parametrize("step", [1, -1])
def test_the_fields_outcome_wins_in_either_order(sample, step):
    desk, field = sheet(sample, "ctcd"), sheet(sample, "sn.s")
    joined, said = noted(gs.join_results, sample, [desk, field][::step])
    assert joined.sites["status"].tolist()[:4] == ["Sampled", "Non-target", "Cleared", "Sampled"]
    assert "S004" in said
    assert not any(name in said for name in ("S001", "S002", "S003"))


def test_a_later_clearance_erases_no_outcome(sample):
    visited = gs.join_results(sample, sheet(sample, "sn"))
    joined, said = noted(gs.join_results, visited, sheet(sample, "ccc"))
    assert joined.sites["status"].tolist()[:3] == ["Sampled", "Non-target", "Cleared"]
    assert "S002" in said
    assert "S001" not in said


def test_a_programs_statuses_are_said_once(sample, tmp_path, monkeypatch):
    import openpyxl

    monkeypatch.chdir(tmp_path)
    gs.write(sample, "plain.gpkg")
    words = {"nontarget": "Dry", "nonresponse": "Locked gate", "cleared": "Owner said yes"}
    gs.run("export", "plain.gpkg", output=["own.gpkg", "field.xlsx"], **words)
    book = openpyxl.load_workbook("field.xlsx")
    (rule,) = book["sites"].data_validations.dataValidation
    cells = book["how to use"][rule.formula1.partition("!")[2].replace("$", "")]
    assert [cell.value for (cell,) in cells][-3:] == list(words.values())
    for row, word in enumerate(["Sampled", *words.values()], 2):
        book["sites"][f"{str(rule.sqref)[0]}{row}"] = word
    book.save("field.xlsx")
    assert "Locked gate" in gs.read_table("own.gpkg", sheet="layer_styles")["styleQML"].iloc[0]
    expected = ["sampled", "nontarget", "nonresponse", "nonresponse"]
    # The sheet tells a record that never knew, and the record tells a bare table.
    gs.read_table("field.xlsx")[["site_id", "status"]].to_csv("bare.csv", index=False)
    for record, results in (("plain.gpkg", "field.xlsx"), ("own.gpkg", "bare.csv")):
        assert numbers(gs.run("progress", record, results=results).value) == [4, 5, 6]
        weighted = gs.run("weights", record, results=results, output="w.csv", overwrite=True)
        assert weighted.value.sites["outcome"].tolist()[:4] == expected
    assert "Owner said yes" not in noted(gs.run, "weights", "field.xlsx", output="x.csv")[1]


@pytest.mark.slow
def test_an_office_that_works_ahead_leaves_the_target_share_right():
    """The office sees all 90 sites, and visits rule out a fifth of those that it cleared."""
    random, rows = np.random.default_rng(1), np.arange(90)
    sites = pd.DataFrame({"site_use": np.where(rows < 20, "base", "over"), "use_order": rows + 1})
    shares = []
    for _ in range(1500):
        desk = random.choice(["nontarget", "nonresponse", "cleared"], 90, p=[0.2, 0.15, 0.65])
        field = np.where(random.random(90) < 0.2, "nontarget", "sampled")
        truth = np.where(desk == "cleared", field, desk)
        last = np.searchsorted(np.cumsum(truth == "sampled"), 20)
        meaning = np.where(rows <= last, truth, desk).astype(object)
        kept, target = (
            ~never_needed(sites, Groups.single(rows >= 0), meaning),
            meaning != "nontarget",
        )
        shares.append([target[kept].mean(), target.mean(), target[meaning != "cleared"].mean()])
    bias = np.mean(shares, axis=0) - (0.15 + 0.65 * 0.8)
    error = np.std(shares, axis=0) / np.sqrt(len(shares))
    assert (np.abs(bias) < 4 * error).tolist() == [True, False, False]


def test_an_office_sheet_with_its_own_column(sample, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    gs.write(sample, "sites.gpkg")
    sheet(sample, "ccdc").rename(columns={"status": "Recon"}).to_csv("desk.csv", index=False)
    sheet(sample, "sn").to_csv("field.csv", index=False)
    assert "no site a status" in noted(gs.run, "progress", "sites.gpkg", results="desk.csv")[1]
    found = gs.run("progress", "sites.gpkg", results=["desk.csv", "field.csv"], status="Recon")
    assert numbers(found.value) == [4, 5, 6]


def test_an_office_that_works_ahead_is_cut_off_in_each_panel():
    sample = gs.draw(gs.datasets.streams(), gs.Design(4, over=12, panels="[1-1]"), seed=1)
    years = [gs.for_period(sample, year) for year in (1, 2)]
    sheets = [sheet(years[0], "sscnc"), sheet(years[1], "dndnssc")]
    weighted, said = noted(gs.adjust_weights, gs.join_results(sample, sheets))
    counts = weighted.sites["outcome"].value_counts().to_dict()
    assert counts == {"sampled": 4, "nonresponse": 2, "nontarget": 2}
    assert "still to be made" not in said


@pytest.mark.parametrize(
    ("letters", "columns", "outcomes"),
    [
        # A lost result shows nothing, and nor does the date that the laboratory gives the others.
        ("tttnt", {"tp": [1, None, 2, None, None]}, "sssns"),
        ("tttn", {"tp": [1, None, 2, None], "sample_date": ["d", None, "d", None]}, "sssn"),
        # Six are Target where four were wanted, and the last were not measured.
        ("tttnttt", {"tp": [1, None, 2, None, 3, None, None]}, "srsns.."),
        ("tttttt", {"tp": [1, None, 2, 3, 4, 5]}, "ssssss"),
        ("tttttt", {}, "ssssss"),
        # The crew logs its visits, and the results are yet to come.
        ("tttn", {"visit_date": ["d", None, "d", None]}, "srsn"),
        ("tttn", {"date": ["d", None, "d", None]}, "sssn"),
    ],
)
def test_target_is_cleared_where_the_table_shows_it(sample, letters, columns, outcomes):
    weighted = gs.adjust_weights(gs.join_results(sample, sheet(sample, letters, **columns)))
    assert "".join(weighted.sites["outcome"].map(LETTERS).fillna("."))[: len(letters)] == outcomes


def test_second_visits_are_listed_until_they_are_made(tmp_path):
    sample = gs.draw(gs.datasets.streams(), gs.Design(4, over=2, second_visit=0.5), seed=1)
    denied, twice = sample.sites["site_id"][sample.sites["second_visit"].notna()]
    gs.write(sample, path := tmp_path / "field.xlsx")
    rows = gs.read_table(path)
    first = (rows["visit"] == 1) & (rows["site_id"] != "S006")
    rows["status"] = np.where(rows["site_id"] == denied, "Denied", "Sampled")
    rows = rows.assign(status=rows["status"].where(first), tp=rows["use_order"].where(first))
    found = gs.progress(sample, rows)
    assert found.next_sites["site_id"].tolist() == [twice, "S005"]
    assert found.table["pending"].item() == 0
    rows.loc[(rows["site_id"] == twice) & (rows["visit"] == 2), "tp"] = 7
    gs.write(gs.join_results(sample, rows), record := tmp_path / "sites.gpkg")
    gs.run("export", record, to_visit=True, output=tmp_path / "today.csv")
    assert gs.read_table(tmp_path / "today.csv")["site_id"].tolist() == ["S005"]


def test_trend_settles_the_offices_statuses_as_weights_does(tmp_path):
    sample = gs.draw(gs.datasets.streams(), gs.Design(8, over=12, panels="[1-1]"), seed=1)
    # The desk's sheet and the crew's, and the share of the counted sites that are target.
    seasons = {1: ("cccncccn", "ssn.ss..", 4 / 6), 2: ("ccdccncc", "ss.ss...", 5 / 6)}
    rows = [
        sheet(gs.for_period(sample, year), letters).assign(year=year)
        for year, season in seasons.items()
        for letters in season[:2]
    ]
    visits = pd.concat(rows, ignore_index=True)
    visits["one"] = np.where(visits["status"] == "Sampled", 1, np.nan)
    totals = gs.Monitoring(visits, sites=sample).status("one", statistic="total")["estimate"]
    shares = totals / sample.extent["extent"].item()
    assert shares.tolist() == pytest.approx([season[2] for season in seasons.values()])
    gs.write(sample, record := tmp_path / "all.gpkg")
    files = [tmp_path / "desk.csv", tmp_path / "field.csv"]
    for path, (_, part) in zip(files, visits.groupby(visits.index // 8 % 2), strict=True):
        part.assign(visit=1).to_csv(path, index=False)
    found = gs.run("trend", files, sites=record, variable="one", statistic="total", repeats="first")
    assert found.value["estimate"][:2].tolist() == pytest.approx(totals.tolist())


def test_a_site_that_was_sampled_last_year_is_due_again(program, tmp_path):
    last = gs.for_period(program, 2025).sites.drop(columns="geometry").assign(status="Sampled")
    last.to_csv(path := tmp_path / "field_2025.csv", index=False)
    found, said = noted(gs.progress, program, path, period=2026)
    assert found.table["pending"].tolist() == found.table["goal"].tolist()
    assert "other years are left out: 'field_2025.csv'" in said
    assert gs.progress(program, path, period=2025).table["pending"].sum() == 0
