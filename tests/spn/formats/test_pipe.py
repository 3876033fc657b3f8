import pytest

from spn.formats.elements import parse_xml
from spn.formats.pipe import colours_in_use
from spn.semantics import enabling_degree
from tests.spn.formats.samples import PIPE, delay_of, has_note, timing_of

AS_PIPE5 = (' type="P/T net"', "", ' enabled="true"', "")


def inhibitor(weight):
    inscription = f"<inscription><value>Default,{weight}</value></inscription>"
    return (
        "</net>",
        f'<arc id="i" source="Down" target="fail">{inscription}<type value="inhibitor"/></arc></net>',
    )


def first_blocking(net):
    markings = ({"Up": 1, "Gemäß Prüfung": 0, "Down": down} for down in range(4))
    return next((m["Down"] for m in markings if not enabling_degree(net, net.transitions[0], m)), None)


def test_labels_and_layout_are_taken_over(edited):
    net = edited(PIPE, parameters={"lambda": 7})
    assert delay_of(net, "fail") == ("exponential", 7)
    assert net.value_of(timing_of(net, "report").priority) == 2
    assert [place.capacity and place.capacity.value for place in net.places] == [None, None, 3]
    assert (net.places[0].position, net.arcs[0].bends, net.notes) == ((42, 42), ((90, 10),), ())


def test_rates_may_read_the_marking_directly_or_through_a_definition(edited):
    net = edited(PIPE, '"0.5"', '"2*#(Up)"', ">4.0<", ">ceil(#(Gemäß Prüfung, Default)/2)+cap(Down)<")
    assert delay_of(net, "fail", Up=3) == ("exponential", 6)
    assert delay_of(net, "repair", **{"Gemäß Prüfung": 3}) == ("exponential", 5)


def test_an_expression_finds_a_place_in_either_unicode_form(edited):
    net = edited(PIPE, ">4.0<", ">#(Gema\u0308ß\N{NO-BREAK SPACE}Pru\u0308fung)<")
    assert delay_of(net, "repair", **{"Gemäß Prüfung": 3}) == ("exponential", 3)


def test_a_functional_weight_is_rounded_down(edited):
    net = edited(PIPE, "Default,1", "Default,#(Up,Default)/2")
    assert net.value_of(net.arcs[0].multiplicity, {"Up": 3}) == 1


def test_the_weight_of_an_inhibitor_counts_by_version(edited):
    old, new = edited(PIPE, *inhibitor(2)), edited(PIPE, *inhibitor(2), *AS_PIPE5)
    assert (first_blocking(old), first_blocking(new)) == (2, 1)
    assert has_note(old, "--dialect pipe5") and has_note(new, "--dialect pipe4")
    told = edited(PIPE, *inhibitor(2), *AS_PIPE5, dialect="pipe4")
    assert (first_blocking(told), told.notes) == (2, ())


@pytest.mark.parametrize("weight", ["0", "1-1", "#(Up)-1"])
def test_an_inhibitor_of_weight_zero_is_no_arc(weight, edited):
    net = edited(PIPE, *inhibitor(weight), dialect="pipe4")
    assert (first_blocking(net), net.notes) == (None, ())


def test_only_colours_in_use_make_a_net_coloured(edited, refusal):
    assert edited(PIPE, "Default,3", "Red,0,Default,3").initial_marking["Up"] == 3
    assert "no token colour Red" in refusal(PIPE, "Default,3", "Red,1,Default,3")


@pytest.mark.parametrize("rate", ["cap(Down, Red)", "cap(Down, Red) + #(Up)"])
def test_a_colour_that_only_a_capacity_names_is_not_in_use(rate, edited):
    net = edited(PIPE, ">4.0<", f">{rate}<")
    assert "Down" in net.initial_marking and delay_of(net, "repair", Up=0) == ("exponential", 3)


@pytest.mark.parametrize(
    ("part", "colours"),
    [
        ('<definition expression="#(P,Red)"/>', ["Red"]),
        ('<transition rate="#(P,Red)"><delay value="#(P, Blue)"/></transition>', ["Red", "Blue"]),
        ("<page><transition><rate><value>#(P@Red)</value></rate></transition></page>", ["Red"]),
        ("<arc><weight><text>#(P,Red)</text></weight></arc>", ["Red"]),
        ('<arc><inscription value="#(P,Red)"/></arc>', ["Red"]),
        ('<labels text="#(P,Red)"/><transition><name><value>#(P,Red)</value></name></transition>', []),
    ],
)
def test_a_colour_is_in_use_if_an_expression_reads_its_tokens(part, colours):
    assert list(colours_in_use(parse_xml(f"<net>{part}</net>"))) == colours


def test_the_fork_with_deterministic_delays(edited, refusal):
    repair = "4.0</value></rate>\n      <timed><value>true</value></timed>"
    fork = "4.0</value></rate><delay><value>0.25</value></delay><type><value>{}</value></type>"
    assert delay_of(edited(PIPE, repair, fork.format(2)), "repair") == ("deterministic", 0.25)
    assert delay_of(edited(PIPE, repair, fork.format(1)), "repair") == ("exponential", 4)
    assert "no transition type 3" in refusal(PIPE, repair, fork.format(3))


def test_a_missing_or_odd_timed_flag_is_not_passed_over(edited, refusal):
    assert has_note(edited(PIPE, "<timed><value>false</value></timed>", ""), "read as immediate (report)")
    assert "no <timed> value yes" in refusal(PIPE, "<timed><value>true", "<timed><value>yes")
