from math import exp

import pytest

from spn.parser import parse
from spn.parts import INFINITE
from spn.semantics import enabling_degree
from spn.solver import solve
from tests.spn.formats.samples import TIMENET, TN, delay_of, has_note, moments_of, problem_of, timing_of

MEASURE = "(#Down &gt;= N)"


def repair_as(tag, attributes):
    old = '<exponentialTransition id="0.5" delay="0.25"><label text="repair"/></exponentialTransition>'
    return old, f'<{tag} id="0.5" {attributes}><label text="repair"/></{tag}>'


def definitions(**texts):
    return "</net>", "".join(f'<definition name="{n}" expression="{t}"/>' for n, t in texts.items()) + "</net>"


@pytest.mark.parametrize(
    ("tag", "text", "delay"),
    [
        ("exponentialTransition", "IF #Up=0: 1 IF #Up/=1 AND true: 2 ELSE 4;", ("exponential", 0.25)),
        ("exponentialTransition", "IF (#Up==1): (5); IF(#Up>0): 2; ELSE (4)", ("exponential", 0.2)),
        ("exponentialTransition", "EXP(mttf*(1+1));", ("exponential", 0.25)),
        ("generalTransition", "WEIBULL(mttf, 0.5);", ("weibull", 0.5, 2)),
        ("deterministicTransition", "mttf^3", ("deterministic", 8)),
        ("generalTransition", "UNIFORM(0.5, mttf);", ("uniform", 0.5, 2)),
        ("generalTransition", "DETERMINISTIC(3);", ("deterministic", 3)),
    ],
)
def test_delays_are_times(tag, text, delay, edited):
    net = edited(TIMENET, *repair_as(tag, f'delay="{text}" preemptionPolicy="PRS"'))
    assert delay_of(net, "repair", Up=1) == delay
    assert timing_of(net, "repair").memory == "age"


@pytest.mark.parametrize(
    ("text", "mean", "is_rescaled"),
    [
        ("0.5*I[1.0] + 0.25*R[mttf,4];", 2, False),
        ("0.5*x^1*R[0.0,2.0];", 4 / 3, False),
        ("1.1565176*e^(-1.0x)*R[0.0,2.0];", 1 - 2 / (exp(2) - 1), False),
        ("e^(-1.0*x)*R[0.0,2.0];", 1 - 2 / (exp(2) - 1), True),
        ("3x^2*R[0,1]", 0.75, False),
        ("I[1] + I[2]", 1.5, True),
    ],
)
def test_densities(text, mean, is_rescaled, edited):
    net = edited(TIMENET, *repair_as("generalTransition", f'delay="{text}"'))
    assert moments_of(net, "repair")[0] == pytest.approx(mean)
    assert has_note(net, "rescaled") == is_rescaled


@pytest.mark.parametrize("text", ["NORMAL(1,2,3,4)", "EXP(2)", "1.0", "UNIFORM(1)", "0.5*WEIBULL(1,2) + 0.5*I[1]"])
def test_other_general_delays_cost_only_the_timing(text, edited):
    net = edited(TIMENET, *repair_as("generalTransition", f'delay="{text};"'))
    assert f"the delay {text} is not supported; " in problem_of(net, "repair")


@pytest.mark.parametrize(
    ("text", "is_plain"),
    [("2e0", True), ("mttf", True), ("EXP(mttf)", True), ("2*mttf", False), ("2/#Up", False), ("load", False)],
)
def test_only_a_plain_delay_has_several_servers(text, is_plain, edited):
    xml = edited(TIMENET, 'delay="mttf"', f'delay="{text}"', *definitions(load="#Up"))
    entries = f"DEFINITION_PARAMETER load #Up 0 0\nEXP_DELAY fail {text};\nFUNCTION"
    for net in xml, edited(TN, "fail mttf", "fail <MD>", "FUNCTION", entries):
        assert timing_of(net, "fail").servers.value == (INFINITE.value if is_plain else 1)
        assert has_note(net, "by their number (fail)") != is_plain


@pytest.mark.parametrize(
    ("text", "blocks_at", "may_be_zero"),
    [
        ("0", None, True),
        ("N-3", None, True),
        ("#Up-1", None, True),
        ("#Up+#Up", 2, True),
        ("IF #Up=1: 2 ELSE 0", 2, True),
        ("IF #Up=1: 2 ELSE 1", 2, False),
        ("#Up+1", 2, False),
        ("N", 3, False),
    ],
)
def test_an_inhibitor_arc_of_multiplicity_zero_is_no_arc(text, blocks_at, may_be_zero, edited):
    inhibit = f'<inhibit fromNode="0.100" toNode="0.4"><inscription text="{text}"/></inhibit></net>'
    entry = f"CARDINALITY INHARC fail Down {text};\nFUNCTION"
    for net in edited(TIMENET, "</net>", inhibit), edited(TN, "INHARCS 0", "INHARCS 1 <MD> Down 0", "FUNCTION", entry):
        markings = [{"Up": 1, "Geprüft": 0, "Down": down} for down in range(5)]
        assert next((m["Down"] for m in markings if not enabling_degree(net, net.transitions[0], m)), None) == blocks_at
        assert has_note(net, "no arc while its multiplicity is 0, as in TimeNET (fail)") == may_be_zero


def test_an_inhibitor_arc_vanishes_when_its_parameter_becomes_zero(edited):
    inhibit = '<inhibit fromNode="0.100" toNode="0.4"><inscription text="K"/></inhibit></net>'
    net = edited(TIMENET, "</net>", inhibit, *definitions(K="1")).with_parameters({"K": 0})
    outage = net.measures[0].expression
    assert solve(net, outage).value == pytest.approx(solve(edited(TIMENET), outage).value)


@pytest.mark.parametrize(("text", "count"), [("#Up/2+1", 2), ("1.9", 1), ("half*#Up", 1), ("mttf*#Up", 6)])
def test_a_multiplicity_is_rounded_down(text, count, edited):
    net = edited(TIMENET, 'text="1"', f'text="{text}"', *definitions(half="0.5"))
    assert net.value_of(net.arcs[0].multiplicity, {"Up": 3}) == count
    assert has_note(net, "rounded down") == (count != 6)


@pytest.mark.parametrize(
    ("text", "ours", "is_stated"),
    [
        ("P{#Down=N IF NOT #Up>0} + E{#Up};", "P{#Down==N IF NOT #Up>0} + E{#Up}", False),
        ("1 - (#Up>0)", "1 - P{#Up>0}", False),
        ("(#Up + 2*#Down)/N", "E{(#Up + 2*#Down)/N}", False),
        ("#repair*60", "X{repair}*60", False),
        ("#Down/#repair", "E{#Down}/X{repair}", False),
        ("#fail/(#fail+#repair)", "X{fail}/(X{fail}+X{repair})", False),
        ("1 - (#Up>1)/(#Up>0)", "1 - P{#Up>1}/P{#Up>0}", False),
        ("#Down/#Up", "E{#Down}/E{#Up}", True),
        ("#Down*#repair*#Up", "E{#Down}*X{repair}*E{#Up}", True),
        ("#Down^2/#repair", "E{#Down}^2/X{repair}", True),
        ("(#Up>0)*#Down", "P{#Up>0}*E{#Down}", True),
    ],
)
def test_measures_old_and_new(text, ours, is_stated, edited):
    net = edited(TIMENET, MEASURE, text)
    assert net.measure("outage").expression == parse(ours)
    assert has_note(net, "separate means") == is_stated


def test_a_bad_measure_does_not_block_the_net(edited):
    assert "did you mean Down?" in edited(TIMENET, MEASURE, "#Dwon").measures[0].problem


def test_definitions_over_the_marking_are_written_out(edited):
    net = edited(TIMENET, '"0.25"', '"slow"', MEASURE, "load>1", *definitions(slow="load/mttf", load="#Down+1"))
    assert delay_of(net, "repair", Down=3) == ("exponential", 0.5)
    assert net.measure("outage").expression == parse("P{#Down+1>1}")
    assert list(net.parameters) == ["N", "mttf"]


def test_definitions_cannot_loop_or_explode(refusal):
    assert "defined by itself" in refusal(TIMENET, *definitions(a="b+#Up", b="a"))
    tenfold = {f"d{n + 1}": "+".join([f"d{n}"] * 1500) for n in range(3)}
    assert "1,000,000 parts" in refusal(TIMENET, *definitions(d0="#Up", **tenfold))


def test_what_is_assumed_is_stated(edited):
    assert has_note(edited(TIMENET, 'inscription text="1"', 'inscription text=""'), "read as 1 (Up → fail)")
    assert has_note(edited(TIMENET, '"outage"', '"ImportanceFunction"'), "--importance")
    assert has_note(edited(TN, "-- END OF SPECIFICATION FILE", ""), "cut short")


def test_layout_is_taken_over(edited):
    xml, tn = edited(TIMENET), edited(TN)
    assert (xml.places[0].position, xml.arcs[0].bends) == ((40, 60), ((70, 20),))
    assert (tn.transitions[2].position, tn.arcs[4].bends) == ((250, 200), ((450, 200), (350, 200)))


def test_the_last_part_of_a_tn_file_fills_in_expressions(edited):
    net = edited(TN, "<MD> SS EXP RE", "<MD> SS GEN RA", "EXP_DELAY repair mttf / 8", "GEN_DELAY repair UNIFORM(1, 2)")
    assert (delay_of(net, "repair"), timing_of(net, "repair").memory) == (("uniform", 1, 2), "age")
    assert net.transitions[1].guard == parse("#Down<N")
    assert net.arcs[2].multiplicity == parse("if(#Up>N, 2, 1)")


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        (TIMENET, "</net>", "<fluidPlace/></net>", "line 18: <net> has <fluidPlace>, which is not supported"),
        (TIMENET, '"0.25"', '"2*EXP(1)"', "EXP() is no function in TimeNET"),
        (TIMENET, '"0.25"', '"EXP(1) + EXP(2)"', "EXP() is no function in TimeNET"),
        (TIMENET, "InfiniteServer", "TwoServers", "line 6: transition fail: no serverType TwoServers"),
        (TIMENET, 'toNode="0.4"', 'toNode="0.10"', "it goes from Up to Geprüft"),
        (TIMENET, '"N">', '"[pipe.views.MarkingView[,0]]">', "open PIPE's own file"),
        (TN, "PLACES: 3", "PLACES: 4", "line 5: the header counts 4 places but the file has 3"),
        (
            TN,
            "1 Down 0",
            "1 Dwon 0",
            "line 25: arc between Dwon and report: no place Dwon; did you mean Down?",
        ),
        (TN, "EXP_DELAY repair mttf / 8;", "", "line 28: transition repair: <MD> has no expression"),
        (TN, "FUNCTION report", "FUNCTION reprot", "line 38: FUNCTION reprot: it fits no transition"),
        (TN, "mttf / 8;", "mttf / 8", "line 37: EXP_DELAY repair: the expression has no end"),
        (TN, "IS EXP RE", "IS DET RS", "no firing policy RS"),
        (TN, "INPARCS 1", "INPARCS 0", "expected OUTPARCS"),
    ],
)
def test_a_mistake_is_located_and_explained(name, old, new, message, refusal):
    assert message in refusal(name, old, new)
