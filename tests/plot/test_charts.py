from itertools import combinations

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgb

import geosample as gs
from geosample._core.class_colors import graded_colors
from geosample.plot._files import blank_axes

NORTH, SOUTH = "_north", r"$\south{$"


@pytest.fixture(scope="module")
def survey():
    sites = gs.adjust_weights(gs.datasets.coho())
    sites["half"] = np.where(sites["lat"] > 45.6, NORTH, SOUTH)
    rating = pd.cut(sites["density"], [-1, 0, 3, 99], labels=["Poor", "Fair", "Good"])
    return gs.Survey(sites.assign(rating=rating.astype(object)))


@pytest.fixture
def ax():
    return blank_axes(4, 3)


def words(texts):
    return [text.get_text() for text in texts]


def intervals(ax):
    (lines,) = [lines for lines in ax.collections if lines.get_gid() == "intervals"]
    return np.array(lines.get_segments())


def test_each_subpopulation_has_its_steps_and_band(survey, ax):
    table = pd.concat([survey.cdf("density"), survey.cdf("density", by="half")])
    assert gs.plot.cdf(pd.concat([table, survey.mean("density")]), ax=ax) is ax
    names = words(ax.get_legend().get_texts())
    assert sorted(names) == [SOUTH, "Whole population", NORTH]
    for name, line, band in zip(names, ax.lines, ax.collections, strict=True):
        rows = table[table["half"].fillna("Whole population") == name]
        assert line.get_drawstyle() == "steps-post"
        np.testing.assert_array_equal(line.get_xydata(), rows[["level", "estimate"]])
        outline = band.get_paths()[0].vertices
        for start, limit in [(rows["level"], "lower"), (rows["level"], "upper")]:
            assert set(zip(start, rows[limit], strict=True)) <= set(map(tuple, outline))
            held = zip(start[1:], rows[limit][:-1], strict=True)
            assert set(held) <= set(map(tuple, outline))
    ax.figure.canvas.draw()
    assert "100%" in words(ax.get_yticklabels())


def test_bars_and_intervals_lie_at_their_subpopulations(survey, ax):
    table = survey.proportion("rating", by="half")
    gs.plot.categories(table, ax=ax).figure.canvas.draw()
    levels, groups = words(ax.get_legend().get_texts()), words(ax.get_yticklabels())
    assert levels == ["Good", "Fair", "Poor"]
    limits = {round(y, 6): (low, high) for (low, y), (high, _) in intervals(ax)}
    rows = table.set_index(["half", "level"])
    for level, bars in zip(levels, ax.containers, strict=True):
        for bar in bars:
            y = bar.get_center()[1]
            row = rows.loc[groups[round(y)], level]
            assert bar.get_width() == row["estimate"]
            assert limits[round(y, 6)] == (row["lower"], row["upper"])


def points(ax):
    (line,) = [line for line in ax.lines if line.get_gid() == "estimates"]
    return line.get_xdata().tolist()


@pytest.mark.parametrize("statistic", ["mean", "total"])
def test_means_are_points_and_totals_are_bars(survey, ax, statistic):
    table = getattr(survey, statistic)("density", by="half")
    gs.plot.categories(table, ax=ax)
    drawn = points(ax) if statistic == "mean" else [bar.get_width() for bar in ax.patches]
    assert drawn == table["estimate"].tolist()
    assert len(ax.patches) == (0 if statistic == "mean" else 2)
    np.testing.assert_array_equal(intervals(ax)[:, :, 0], table[["lower", "upper"]])
    assert ax.get_xlabel() == f"{statistic.title()} of density"


def test_missing_estimates_leave_gaps(survey, ax):
    table = survey.mean("density", by="half").assign(estimate=[1, None], lower=None, upper=None)
    gs.plot.categories(table, ax=ax).figure.canvas.draw()
    np.testing.assert_array_equal(points(ax), [1, np.nan])


def test_an_open_interval_ends_in_an_arrow_and_an_estimate_may_pass_its_limit(survey, ax):
    table = survey.total("density", by="half")
    table = table.assign(estimate=[5.0, 9.0], lower=[4.0, 2.0], upper=[np.nan, 8.0])
    gs.plot.categories(table, ax=ax).figure.canvas.draw()
    (start, end), closed = intervals(ax)[:, :, 0]
    assert (start, closed.tolist()) == (4, [2, 8])
    assert 9 < end < ax.get_xlim()[1]
    (arrow,) = [line for line in ax.lines if line.get_marker() == ">"]
    assert arrow.get_xydata().tolist() == [[end, 0]]


def test_several_bands_are_outlines(survey, ax):
    gs.plot.cdf(survey.cdf("density", by="half"), ax=ax)
    assert [len(band.get_facecolor()) for band in ax.collections] == [0, 0]


@pytest.mark.parametrize("count", [2, 3, 4, 5])
def test_the_colors_of_classes_stay_apart_in_gray(count):
    channels = np.array([to_rgb(color) for color in graded_colors(count)])
    linear = np.where(channels > 0.04045, ((channels + 0.055) / 1.055) ** 2.4, channels / 12.92)
    lightness = 116 * (linear @ [0.2126, 0.7152, 0.0722]) ** (1 / 3) - 16  # CIE L* of sRGB
    assert np.diff(np.sort(lightness)).min() >= 14


@pytest.mark.parametrize("size", [(5, 5), (3.5, 3.5)])
def test_the_labels_of_a_map_do_not_collide(size):
    sample = gs.draw(gs.datasets.streams(), gs.Design(50, method="random"), seed=1)
    ax = gs.plot.sites(sample, labels=True, ax=blank_axes(6, 6))
    ax.figure.set_size_inches(size)
    ax.figure.canvas.draw()
    boxes = [text.get_window_extent() for text in ax.texts if text.get_gid() != "scale-label"]
    assert len(boxes) == 50
    assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))


def test_a_variogram_shows_its_classes_and_model(ax):
    table = gs.geostats.variogram(gs.datasets.coho(), "density", max_distance=35_000)
    model = gs.geostats.VariogramModel("spherical", sill=30, range=20_000, nugget=10)
    gs.plot.variogram(table, model, ax=ax)
    points = ax.collections[0].get_offsets()
    np.testing.assert_array_equal(points, table[["distance", "semivariance"]])
    np.testing.assert_allclose(ax.lines[0].get_ydata()[[0, -1]], [10, 30], rtol=1e-6)


def test_a_new_figure_changes_no_setting(survey):
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    before = mpl.rcParams.copy()
    pyplot.close(gs.plot.cdf(survey.cdf("density")).figure)
    assert mpl.rcParams.copy() == before


def test_the_wrong_table_is_explained(survey, ax):
    mean = survey.mean("density")
    for chart, table, message in [
        (gs.plot.cdf, mean, "holds 'mean'.*Survey.cdf"),
        (gs.plot.cdf, survey, "are a Survey"),
        (gs.plot.cdf, gs.datasets.coho(), "lacks 'variable'"),
        (gs.plot.categories, mean[:0], "holds no rows"),
        (gs.plot.categories, survey.mean(["density", "lat"]), "more than one variable"),
        (gs.plot.categories, pd.concat([mean, survey.total("density")]), "more than one statistic"),
        (gs.plot.categories, pd.concat([mean, mean]), "two estimates"),
        (gs.plot.variogram, mean, "geostats.variogram"),
    ]:
        with pytest.raises(gs.TableError, match=message):
            chart(table, ax=ax)
