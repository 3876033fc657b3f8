import pytest

import rarenet
from rarenet.output import plots
from rarenet.output.canvas import render, tick_labels
from rarenet.output.path_plots import finest_time


@pytest.mark.parametrize(
    ("ticks", "labels"),
    [
        ([0, 5e5, 1e6, 1.5e6], ["0", "0.5e6", "1.0e6", "1.5e6"]),
        ([5e-5, 1e-4, 1.5e-4], ["0.5e-4", "1.0e-4", "1.5e-4"]),
        ([-0.25, -1e-17, 0.25, 0.5], ["-0.25", "0.00", "0.25", "0.50"]),
        ([0.999998, 0.999999, 1], ["0.999998", "0.999999", "1.000000"]),
        ([10, 20], ["10", "20"]),
    ],
)
def test_an_axis_has_one_number_format(ticks, labels):
    assert tick_labels(ticks) == labels


def test_time_is_logarithmic_only_where_the_last_firings_would_crowd():
    assert finest_time([26003, 3, 0]) == 1
    assert finest_time([9000, 8900, 8896, 0.2, 0]) == 0.1
    assert finest_time(range(100, -1, -1)) is None
    assert finest_time([0, 0]) is None


def test_the_legend_lies_outside_the_axes(queue, monkeypatch, tmp_path):
    figures = []
    monkeypatch.setattr(plots, "render", lambda draw, *how: render(lambda f: (figures.append(f), draw(f)), *how))
    sweep = rarenet.sweep(queue, "full", over={"K": [2, 9], "load": "0.1:0.9:0.1"}, solve=True)
    sweep.write_plot(tmp_path / "a.png")
    [figure] = figures
    [legend], [axes] = figure.legends, figure.axes
    box = legend.get_window_extent()
    assert len(legend.texts) == 9 and not box.overlaps(axes.get_tightbbox())
    assert box.x0 >= 0 and box.x1 <= figure.bbox.x1


def test_values_near_one_are_plotted_by_what_they_lack(queue, monkeypatch, tmp_path):
    figures = []
    monkeypatch.setattr(plots, "render", lambda draw, *how: render(lambda f: (figures.append(f), draw(f)), *how))
    rarenet.size(queue, "P{#Queue<K}", vary={"K": (2, 40)}, above=1 - 1e-9, solve=True).write_plot(tmp_path / "a.png")
    [axes] = figures[0].axes
    curve, target, _ = axes.lines
    assert (axes.get_ylabel(), axes.get_yscale()) == ("1 - value", "log")
    assert (curve.get_ydata()[0], target.get_ydata()[0]) == pytest.approx((1 / 7, 1e-9), rel=1e-6)
