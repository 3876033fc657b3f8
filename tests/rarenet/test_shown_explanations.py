"""An explanation as text, JSON, attributes and HTML. It is written out here, so that no estimate is involved."""

from dataclasses import replace

import pytest
from lxml import html

import rarenet
from adaptive.results import Cause, Explanation, PathStep, Sensitivity
from rarenet.output.shifts import lasting_steps, shifts_in, telling_places
from spn.drawing import tint


def step(time, transition, queue, down):
    return PathStep(time, transition, {"Queue": queue, "Up": 1 - down, "Down": down, "Idle": 0})


PATH = (step(1e6, None, 0, 0), step(1.03e6, "fail", 0, 1), *(step(1.03e6 + n, "arrive", n, 1) for n in range(1, 21)))
EXPLANATION = Explanation(
    event="#Queue>=20 holds",
    causes=(Cause("an outage", ("fail",), 0.9, (0.85, 0.95)), Cause("a rush", ("arrive",), 0.1, (0.05, 0.15))),
    at_event={"Idle": 0.3, "Up": 0.1, "Down": 0.9, "Queue": 20},
    at_event_intervals={"Idle": (0.1, 0.5), "Up": (0.05, 0.15), "Down": (0.85, 0.95), "Queue": (20, 20)},
    usual={"Idle": 0.2, "Up": 0.999, "Down": 0.001, "Queue": 10},
    paths=(PATH,),
    sensitivities=(
        Sensitivity("mu", -4.0, None, (-5.0, -3.0), "likelihood ratios"),
        Sensitivity("K", None, 0.5, (0.45, 0.55), "coupled runs"),
    ),
)


@pytest.fixture
def explained():
    net = rarenet.Net("shop").place("Queue", capacity=20).place("Up", 1).place("Down").place("Idle")
    net.exponential("arrive", 1, outputs="Queue").exponential("serve", 2, inputs=["Queue", "Up"], outputs="Up")
    net.exponential("fail", 1e-4, inputs="Up", outputs="Down").exponential("fix", 0.1, inputs="Down", outputs="Up")
    results = rarenet.solve(net, ["P{#Queue>=20}"])
    return replace(results, results=(replace(results[0], explanation=EXPLANATION),))


def test_the_text_has_causes_places_and_sensitivities(explained):
    assert str(explained[0]).splitlines()[3:] == [
        "",
        "  The event: #Queue>=20 holds",
        "",
        "  Causes",
        "    share  interval     cause",
        "    90%    85% to 95%   an outage",
        "    10%    5.0% to 15%  a rush",
        "",
        "  Mean tokens in the places that differ most",
        "    place  at the event  interval        usually",
        "    Down   0.900         0.850 to 0.950  0.001",
        "    Up     0.100         0.050 to 0.150  0.999",
        "    Queue  20.0                          10.0",
        "    and 1 more, which --json lists",
        "",
        "  Sensitivities",
        "    parameter  elasticity  factor  interval",
        "    mu         -4.00               -5.00 to -3.00",
        "    K                      ×0.500  0.450 to 0.550",
        "    An elasticity of +2 means that 1% more of the parameter gives 2% more of the measure; one more",
        "    of a count multiplies the measure by its factor.",
    ]


def test_details_show_both_ends_of_a_path(explained):
    lines = [" ".join(line.split()) for line in explained.text(details=True).splitlines()]
    assert lines[-12:-5] == [
        "Path 1 of 1: 21 firings in 30020 time units",
        "after firing tokens",
        "(start) Up=1",
        "30000 fail Up=0, Down=1",
        "1.00 arrive Queue=1",
        "1.00 arrive Queue=2",
        "13.0 13 more …",
    ]
    assert lines[-1] == "1.00 arrive Queue=20"


def test_a_long_list_is_cut_and_the_rest_counted(explained):
    causes = tuple(Cause(f"fail{n}", (), 0.02, (0.02, 0.02)) for n in range(50))
    text = str(replace(explained[0], explanation=Explanation(causes=causes)))
    assert text.endswith("2.0%   fail7\n    and 42 more, with 84% together, which --json lists")


def test_json_and_attributes_have_the_same_names(explained):
    [result], [document] = explained, explained.to_json()["results"]
    assert document["causes"][1] == {
        "label": "a rush",
        "transitions": ["arrive"],
        "share": 0.1,
        "interval": [0.05, 0.15],
    }
    assert list(document["sensitivities"].items()) == [
        ("mu", {"elasticity": -4, "interval": [-5, -3], "method": "likelihood ratios"}),
        ("K", {"factor": 0.5, "interval": [0.45, 0.55], "method": "coupled runs"}),
    ]
    assert document["paths"][0][1] == {"time": 1.03e6, "transition": "fail", "marking": result.paths[0][1].marking}
    assert document["at_event_intervals"]["Up"] == list(result.at_event_intervals["Up"]) == [0.05, 0.15]
    for key in ("event", "at_event", "usual"):
        assert document[key] == getattr(result, key) == getattr(EXPLANATION, key)
    assert (result.causes[0].share, result.sensitivities["mu"].elasticity) == (0.9, -4)

    bare = replace(result, explanation=None)
    assert "causes" not in bare.to_json() and (bare.causes, bare.sensitivities) == ((), {})


def test_one_token_counts_as_much_as_a_buffer_and_chance_as_nothing():
    shifts = shifts_in(EXPLANATION)
    assert [shift.place for shift in shifts] == ["Down", "Up", "Queue", "Idle"]
    assert [shift.degree for shift in shifts] == pytest.approx([0.899, -0.899, 0.5, 0])
    assert [shift.place for shift in telling_places(PATH, shifts, 4)] == ["Down", "Queue"]


def test_places_that_are_alike_get_one_shade_whichever_the_paths_show():
    path = (PathStep(0, None, {"A": 1000, "B": 1000}), PathStep(1, "failA", {"A": 996, "B": 1000}))
    explanation = Explanation(at_event={"A": 998, "B": 998}, usual={"A": 1000, "B": 1000}, paths=(path,))
    assert [shift.degree for shift in shifts_in(explanation)] == [-0.5, -0.5]


def test_a_marking_that_takes_no_time_is_not_plotted():
    path = [step(time, "arrive", queue, 0) for queue, time in enumerate([0, 0, 0, 1, 1, 2, 2])]
    assert [kept.marking["Queue"] for kept in lasting_steps(path)] == [0, 2, 4, 6]
    assert lasting_steps(path[:1]) == path[:1]


def test_the_report_shades_the_net_and_plots_the_path(explained, tmp_path):
    explained.write_report(tmp_path / "a.html")
    page = html.parse(tmp_path / "a.html").getroot()
    assert page.xpath("//h2/text()")[:2] == ["How it comes about", "How it was computed"]
    fills = {circle.findtext("title"): circle.get("fill") for circle in page.xpath("//circle[title]")}
    assert fills == {"Down": tint(0.899), "Up": tint(-0.899), "Queue": tint(0.5), "Idle": "#ffffff"}
    assert page.find_class("legend") and page.xpath("//@alt") == ["Path 1."]


def test_jupyter_shows_bars_of_the_right_length(explained):
    for answer in (explained, explained[0]):
        bars = [bar[0].get("style") for bar in html.fromstring(answer._repr_html_()).find_class("bar")]
        assert "left: 0.0%; width: 90.0%" in bars[0]
        assert "left: 10.0%; width: 40.0%" in bars[-1]  # -4 on a scale from -5 to 5


def test_paths_that_read_the_same_share_a_picture(explained, tmp_path):
    sudden = (step(5, None, 0, 0), step(5, "fail", 0, 1))
    result = replace(explained[0], explanation=replace(EXPLANATION, paths=(sudden, PATH, sudden)))
    replace(explained, results=(result,)).write_report(tmp_path / "report.html")
    page = html.parse(tmp_path / "report.html")
    assert page.xpath("//@alt") == ["Paths 1, 3.", "Path 2."]
    assert page.xpath("//figcaption")[0].text_content() == "Paths 1, 3. 1 firing: fail."


def test_an_availability_has_the_sensitivities_of_its_outages(queue):
    def rows(result):
        return str(result).partition("  Sensitivities")[2].splitlines()[:4]

    up, down = rarenet.explain(queue, ["P{#Queue<K}", "full"], solve=True)
    assert rows(up) == [" of 1 minus the measure", *rows(down)[1:]]


def test_a_throughput_near_one_keeps_its_own_sensitivities(queue):
    result = rarenet.explain(queue, "1.99*X{serve}", solve=True)
    assert 0.99 < result.estimate < 1 and "  Sensitivities\n" in str(result)
