from math import exp
from xml.sax.saxutils import escape

import pytest

from spn.errors import ModelError
from spn.formats import to_pnml
from spn.parser import parse
from spn.parts import INFINITE
from spn.solver import solve
from tests.spn.formats.samples import PNPRO, delay_of, has_note, moments_of, problem_of, timing_of

REPAIR = 'type="EXP" delay="4.0"'
AS_RANGE = ('bind-model="SINGLE_VALUE"', 'bind-model="RANGE"')
FORMULA = '<formula language="PERFORMANCE_INDEX" expr="P{#Down==N}"/>'


def general(text):
    return REPAIR, f'type="GEN" delay="{text}"'


def page(solver, *formulas):
    content = f"{solver}<formulas>{''.join(formulas)}</formulas>"
    return "</project>", f'<measures gspn-name="workshop" name="other">{content}</measures></project>'


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("N/2", 1.5),
        ("Fract[1, 4] + Pow[2, N] + Sqrt[4] + Exp[0]", 11.25),
        ("Min[#Up, 5] * Max[1, Abs[-2]]", 4),
        ("Ceil[N/2] + Floor[N/2] + Round[2.5]", 6),
        ("5 + Mod[#Up - 9, 3]", 4),
        ("If[N/2 == 1 && !False, 10, 20]", 10),
        ("If[N/2.0 == 1 || N/lambda != 6, 10, 20]", 20),
        ("when #Up > 2: 1; ever 7;", 7),
    ],
)
def test_real_expressions(text, value, edited):
    assert delay_of(edited(PNPRO, "4.0", escape(text)), "repair", Up=2) == ("exponential", value)


@pytest.mark.parametrize(("text", "value"), [("N/2", 1), ("N/2*2", 2), ("Ceil[N/2]", 2), ("5+(0-N)/2", 4)])
def test_integer_division_truncates(text, value, edited):
    assert edited(PNPRO, 'marking="N"', f'marking="{text}"').initial_marking["Up"] == value


@pytest.mark.parametrize(
    ("text", "delay"),
    [
        ("I[lambda]", ("deterministic", 0.5)),
        ("Uniform[1,2]", ("uniform", 1, 2)),
        ("Erlang[2.0, 6]", ("erlang", 6, 3)),
        ("Pareto[2, N]", ("pareto", 2, 3)),
        ("2.5", ("deterministic", 2.5)),
    ],
)
def test_general_delays(text, delay, edited):
    net = edited(PNPRO, REPAIR, f'type="GEN" delay="{text}"')
    assert delay_of(net, "repair") == delay
    assert has_note(net, "no density") == ("[" not in text)


@pytest.mark.parametrize(
    ("text", "moments"),
    [
        ("0.25*I[1] + 0.75*I[N]", (2.5, 7)),
        ("1/4 * R[1, 5]", (3, 31 / 3)),
        ("Triangular[lambda, 5*lambda]", (1.5, 2.25 + 1 / 6)),
        ("TruncatedExp[lambda, 2]", (2 - 2 * exp(-1), 8 - 16 * exp(-1))),
        ("0.5*Erlang[2, 3] + 0.5*Uniform[N/2, N]", (0.75 + 1.125, 1.5 + 2.625)),
        ("Fract[27,2] * Pow[x,2] * Exp[-3*x]", (1, 4 / 3)),
        ("(1 - x/2) * R[0, 2]", (2 / 3, 2 / 3)),
    ],
)
def test_densities(text, moments, edited, read_content):
    net = edited(PNPRO, *general(text))
    assert moments_of(net, "repair") == pytest.approx(moments)
    assert not has_note(net, "rescaled") and read_content(to_pnml(net)) == net


def test_a_density_is_rescaled_with_a_warning(edited):
    net = edited(PNPRO, *general("R[1, N]"), parameters={"N": 5})
    assert moments_of(net, "repair")[0] == pytest.approx(3) and has_note(net, "rescaled to 1 (repair has 4)")


def test_a_constant_called_x_is_not_the_time(edited, read_content):
    declared = ("</nodes>", '<constant name="x" consttype="REAL" value="3"/></nodes>')
    assert delay_of(edited(PNPRO, *declared, *general("I[x]")), "repair") == ("deterministic", 3)
    net = edited(PNPRO, *declared, *general("x * R[0, x]"))
    assert has_note(net, "x is the time") and moments_of(net, "repair")[0] == pytest.approx(2)
    assert moments_of(read_content(to_pnml(net), parameters={"x": 6}), "repair")[0] == pytest.approx(4)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (general("2*x"), "never dies away"),
        (general("(1-x) * R[0, 2]"), "below 0"),
        (general("FN:decay"), "the delay FN:decay is not supported; it calls outside code"),
        (general("Sin[x] * R[0, 1]"), "use I, R, Uniform"),
        (general("0.5*I[1] + 0.5*Pareto[1, 2]"), "Pareto cannot be part of a formula"),
        (general("0.5*I[1] + 0.5*Erlang[1, N]"), "a plain number"),
        (general("0.5*I[1] + 0.5*I[#Up]"), "cannot depend on the marking"),
        (("4.0", "Sin[1]"), "the function Sin[] is not supported"),
    ],
)
def test_a_delay_that_cannot_be_read_costs_only_the_timing(change, words, edited):
    assert words in problem_of(edited(PNPRO, *change), "repair")


@pytest.mark.parametrize(
    ("rate", "is_plain"),
    [("5e-1", True), ("lambda", True), ("N", False), ("1/2", False), ("(lambda)", False), ("lambda*#Up", False)],
)
def test_only_a_plain_rate_has_several_servers(rate, is_plain, edited):
    net = edited(PNPRO, 'delay="lambda"', f'delay="{rate}"', '"4.0" nservers="1"', f'"{rate}" nservers="2"')
    servers = [timing_of(net, name).servers.value for name in ("fail", "repair")]
    assert servers == ([INFINITE.value, 2] if is_plain else [1, 1])
    assert has_note(net, "by their number (fail, repair)") != is_plain


def test_one_server_that_is_stated_needs_no_warning(edited):
    assert not has_note(edited(PNPRO, '"4.0"', '"2*2"'), "one server")


def test_what_another_type_of_transition_left_behind_is_stated(edited):
    assert has_note(
        edited(PNPRO, 'type="IMM"', 'type="IMM" delay="2"'), "delay has no effect on a transition of type IMM"
    )


@pytest.mark.parametrize(
    ("solver", "name", "time"),
    [
        ('<greatspn sol-time="TRANSIENT" time-T="N/2"/>', "N/2", "N/2"),
        ('<mc4cslta index-time="TRANSIENT"/>', "1.0", "1"),
        ('<mc4cslta index-time="TRANSIENT" time-T="4" mrp-method="EXPLICIT"/>', "4", "4"),
        ('<cosmos sol-time="TRANSIENT" time-T="4" mode="EGSPN"/>', "4", "4"),
        ('<nsolve sol-time="TRANSIENT" time-T="4"/>', "4", "4"),
        ('<nsolve method="HSTR_RANDOMIZATION" time-T="4"/>', "4", "4"),
    ],
)
def test_a_transient_page_asks_for_its_time(solver, name, time, edited):
    assert {m.name: m.expression for m in edited(PNPRO, *page(solver, FORMULA)).measures} == {
        "P{#Down==N}": parse("P{#Down==N}"),
        f"P{{#Down==N}} at time {name}": parse(f"P{{#Down==N AT {time}}}"),
    }


def test_a_time_that_greatspn_did_not_save_is_stated(edited):
    assert has_note(edited(PNPRO, *page('<mc4cslta index-time="TRANSIENT"/>', FORMULA)), "is read at 1.0")


@pytest.mark.parametrize(
    "solver",
    [
        '<greatspn time-T="5"/>',
        '<greatspn sol-time="SIMULATED" mode="SWN_ORD_SIMUL" use-first-transient="true" first-transient-length="9"/>',
        '<nsolve method="HSTR_SOR" max-local-states="100" max-cpu-time="60"/>',
        '<rgmedd2 counter-examples="true"/>',
    ],
)
def test_a_page_for_the_long_run_has_no_time(solver, edited):
    assert [m.expression for m in edited(PNPRO, *page(solver, FORMULA)).measures] == [parse("P{#Down==N}")]


@pytest.mark.parametrize(
    ("solver", "words"),
    [
        ('<nsolve method="HSTR_RANDOMIZATION"/>', "transient method HSTR_RANDOMIZATION, and the file holds no time"),
        ('<nsolve method="HSTR_RANDOM_REWARD_PT"/>', "the file holds no time"),
        ('<nsolve time="5"/>', 'time="5", which is not supported'),
        ('<nsolve><transient time="5"/></nsolve>', "<transient>, which is not supported"),
        ('<greatspn soltime="TRANSIENT"/>', "did you mean sol-time?"),
        ('<storm horizon="5"/>', "<storm>, which is not supported"),
        ('<greatspn sol-time="STEADY_STATE"/><cosmos sol-time="TRANSIENT"/>', "kind of solution is given twice"),
    ],
)
def test_a_page_of_unclear_time_is_not_answered_for_the_long_run(solver, words, edited):
    sound, unclear = edited(PNPRO, *page(solver, FORMULA)).measures
    assert (sound.expression, unclear.name) == (parse("P{#Down==N}"), "P{#Down==N} on page other")
    assert words in unclear.problem
    (everything,) = edited(PNPRO, FORMULA, "", *page(solver, '<formula language="ALL"/>')).measures
    assert everything.name == "ALL on page other" and words in everything.problem


def test_an_exported_formula_that_is_copied_to_another_page_does_not_replace_the_first(edited):
    named = FORMULA.replace("/>", ' comment="rarenet measure down"/>')
    net = edited(PNPRO, FORMULA, named, *page('<greatspn sol-time="TRANSIENT" time-T="2"/>', named))
    assert [(m.name, m.expression) for m in net.measures] == [
        ("down", parse("P{#Down==N}")),
        ("P{#Down==N} at time 2", parse("P{#Down==N AT 2}")),
    ]


def test_what_a_transient_page_cannot_say_is_left_out(edited):
    solver, flow = '<greatspn sol-time="TRANSIENT" time-T="2"/>', FORMULA.replace("P{#Down==N}", "X{fail}")
    assert "X{fail} is supported in the long run only" in edited(PNPRO, *page(solver, flow)).measures[1].problem
    assert "no kind of solution SOON" in edited(PNPRO, *page('<greatspn sol-time="SOON"/>', flow)).measures[1].problem
    net = edited(PNPRO, FORMULA, "", '"4.0"', '"0"', *page(solver, '<formula language="ALL"/>'))
    assert len(net.measures) == 3 and has_note(net, "no throughputs")
    assert solve(net, net.measure("E{#Up} at time 2").expression).value == pytest.approx(3 * exp(-1))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (REPAIR, 'type="CONT"', "fluid"),
        ('marking="N"', 'marking="Sin[1]"', "the function Sin[] is not supported"),
        ('marking="N"', 'domain="Colours"', "no colour class Colours"),
        ('marking="N"', 'type="CONTINUOUS"', "fluid"),
    ],
)
def test_what_is_not_supported_is_named(old, new, words, refusal):
    assert words in refusal(PNPRO, old, new)


def test_old_attribute_names(edited):
    arc = edited(PNPRO, 'kind="INPUT"', 'type="INHIBITOR" multiplicity="N+1"').arcs[0]
    assert (arc.kind, arc.multiplicity) == ("inhibitor", parse("N+1"))


def test_positions_are_centres(edited):
    net = edited(PNPRO)
    assert [net.places[0].position, net.transitions[0].position] == [(40, 40), (120, 40)]
    assert net.arcs[4].bends == ((360, 140),)


def test_a_template_takes_the_given_value_then_the_saved_one(edited):
    saved, given = edited(PNPRO), edited(PNPRO, parameters={"N": 8})
    assert (saved.parameters["N"], given.parameters["N"]) == (3, 8)
    assert has_note(saved, "(N=3)") and not given.notes
    assert edited(PNPRO, *AS_RANGE, 'type="INTEGER"', 'type="INTEGER" last-binding="5"').parameters["N"] == 5


def test_an_open_template_asks_for_a_value_if_it_is_used(edited):
    net = edited(PNPRO, *AS_RANGE, "</nodes>", '<template name="idle" type="REAL"/></nodes>')
    with pytest.raises(ModelError, match=r"add --set N=VALUE$"):
        net.require_runnable()


def test_measures(edited):
    others = '<formula language="CTL" expr="AG True"/><formula language="ALL"/><formula language="STAT"/>'
    net = edited(PNPRO, FORMULA, others + FORMULA, "P{#Down==N}", "0.5 E{#Up/2} - N X{fail}")
    assert "CTL formulas are not supported" in net.measures[0].problem
    assert [m.expression for m in net.select_measures()] == [parse("0.5*E{floor(#Up/2)} - N*X{fail}")]
    assert len(edited(PNPRO, FORMULA, others).select_measures()) == 6
    assert "E{x IF c}" in edited(PNPRO, "P{#Down==N}", "E{#Up / #Down>0}").measures[0].problem


def test_pages(edited, refusal):
    second = ("</project>", '<gspn name="other"><nodes><place name="P"/></nodes></gspn></project>')
    assert edited(PNPRO, *second, page="other").measures == ()
    assert "one of workshop, other" in refusal(PNPRO, *second)
    assert "<measures> page" in refusal(PNPRO, page="study")
