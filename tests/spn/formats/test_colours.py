"""Coloured nets unfold into families."""

import pickle
import re
from copy import deepcopy
from xml.sax.saxutils import quoteattr

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree

from spn.errors import ModelError
from spn.formats import read, to_pnml
from spn.semantics import enabling_degree
from spn.solver import solve
from tests.spn.formats.samples import has_note, text_of, timing_of

MACHINES, RING, SHOP = COLOURED = "machines.PNPRO", "ring_symmetric.pnml", "shop_pipe.xml"
AS_PIPE5 = {"dialect": "pipe5"}
CLASSES = {"C": "circular c{1..3}", "D": "{a} is Low + d{1..2} is High", "CD": "C * D"}


def solved(net, measure):
    return pytest.approx(solve(net, net.measure(measure).meaning).value)


def project(mult="<x>", domain="C", guard="True", kind="OUTPUT", classes=CLASSES, timing='type="EXP"'):
    """One place P and one transition t. The variables x, y and z are of the class C, and v is of D."""
    nodes = [f'<color-class name="{name}" definition={quoteattr(text)}/>' for name, text in classes.items()]
    nodes += [f'<color-var name="{name}" domain="{of}"/>' for name, of in zip("xyzv", "CCCD", strict=True)]
    ends = 'tail="t" head="P"' if kind == "OUTPUT" else 'tail="P" head="t"'
    return f"""<project><gspn name="net"><nodes>{"".join(nodes)}
        <constant name="N" consttype="INTEGER" value="2"/><place name="P" domain="{domain}"/>
        <constant name="two" consttype="INTEGER" domain="C" value="2&lt;All&gt;"/>
        <constant name="loop" consttype="INTEGER" domain="C" value="two + loop"/>
        <transition name="t" {timing} guard={quoteattr(guard)}/></nodes>
        <edges><arc {ends} kind="{kind}" mult={quoteattr(mult)}/></edges></gspn></project>"""


def arcs_of(net, transition):
    return " ".join(f"{arc.multiplicity}:{arc.place[2:-1]}" for arc in net.arcs_of[transition])


def test_independent_machines_have_their_closed_forms(edited):
    net = edited(MACHINES)
    down = 2 * 1 / 5 + 2 * 0.5 / 4.5  # the worn machines have a server each
    assert solved(net, "E{Card[#Down]}") == down and solved(net, "X{mend}") == 4 * down
    assert solved(net, "P{#Down[m2] > 0}") == 1 / 9
    assert solved(net, "E{#Visited[old]}") == 1 / (1 + 1 / 2 + 1 / 3)
    assert [t.name for t in net.transitions[-3:]] == ["walk[old,m1]", "walk[m1,m2]", "walk[m2,old]"]


def test_only_the_parameters_that_shape_the_net_unfold_it_anew(edited):
    net = pickle.loads(pickle.dumps(edited(MACHINES)))
    assert net.shaping == {"N"} and str(net.places[0].tokens) == "K"
    larger = net.with_parameters({"lambda": 4}).with_parameters({"N": 3})
    assert larger == edited(MACHINES, parameters={"N": 3, "lambda": 4})
    assert solved(larger, "E{Card[#Down]}") == 2 / 5 + 3 / 2
    assert larger.file == net.file and larger.with_parameters({"N": 2, "lambda": 0.5}) == net


def test_a_template_that_sizes_a_class_needs_a_value(edited, refusal):
    assert "no value for N, which shapes the net; add --set N=VALUE" in refusal(MACHINES, ' last-binding="2"', "")
    assert len(edited(MACHINES, ' last-binding="2"', "", parameters={"N": 4}).places) == 15
    assert "both must be whole" in refusal(MACHINES, parameters={"N": 2.5})


@pytest.mark.parametrize(
    ("mult", "domain", "binding", "arcs"),
    [
        ("<x> + 2<x++> + <x>", "C", "[c3]", "2:c1 2:c3"),
        ("<x-->+<x++++>", "C", "[c1]", "2:c3"),
        ("two - (<c1> + <x>)", "C", "[c2]", "1:c1 1:c2 2:c3"),
        ("<c1+x+c1>", "C", "[c1]", "1:c1"),
        ("<C-x-c1, High>", "CD", "[c1]", "1:c2,d1 1:c2,d2 1:c3,d1 1:c3,d2"),
        ("<c2, Subclass[v]>", "CD", "[d2]", "1:c2,d1 1:c2,d2"),
        ("[x == c1]<x> + (N+1)*2[x != c1]<c1>", "C", "[c2]", "(N + 1)*2:c1"),
        ("N[CN[x] > N]<x>", "C", "[c2]", ""),
        ("CN[x]/2<x> + Card[<High>]<c1>", "C", "[c3]", "2:c1 1:c3"),
        ("<All, All>[@[0] > x && @D in Low]", "CD", "[c2]", "1:c3,a"),
        ("#P - <c2>[False]", "C", "", "#P[c1]:c1 #P[c2]:c2 #P[c3]:c3"),
    ],
)
def test_multisets(mult, domain, binding, arcs, read_content):
    assert arcs_of(read_content(project(mult, domain)), f"t{binding}") == arcs


@pytest.mark.parametrize(
    ("guard", "mult", "bindings"),
    [
        ("y == x-- && x != c2", "<x>", "c1,c3 c3,c2"),
        ("c2 <= x && !(x in c3)", "<x>", "c2"),
        ("CN[x] + CN[y] == N + 1 || x == y && y == c3", "<x>", "c1,c2 c2,c1 c3,c3"),
        ("CN[x] == 1.5 || CN[x] == 3", "<x>", "c3"),
        ("v !in High && x == c2", "<x>", "a,c2"),
        ("v++ == a || v-- == d1", "<c1>", "d2"),
        ("v++ == d2", "<c1>", "d1"),
        ("v++ != a", "<c1>", "a d1"),  # a comparison past the end is false
    ],
)
def test_guards_choose_the_bindings(guard, mult, bindings, read_content):
    net = read_content(project(mult, guard=guard))
    assert [(t.name, t.guard) for t in net.transitions] == [(f"t[{each}]", None) for each in bindings.split()]


def test_a_step_past_the_end_on_an_arc_discards_the_binding(read_content):
    assert list(read_content(project("<v++>", "D")).transition_index) == ["t[a]", "t[d1]"]
    assert has_note(read_content(project(guard="x != x")), "no binding of its variables allows is left out (t)")


def test_what_colours_do_not_decide_stays_in_the_guard(read_content):
    net = read_content(project(guard="x != c3 && (x == c1 || Card[#P] < N)"))
    assert [str(t.guard) for t in net.transitions] == ["None", "#P[c1] + #P[c2] + #P[c3]<N"] and not net.shaping
    assert len(read_content(project(guard="CN[x] <= N")).with_parameters({"N": 3}).transitions) == 3


def test_inhibitors_act_by_colour_and_not_at_zero(read_content):
    net = read_content(project("<x> + (N-2)<x++>", kind="INHIBITOR"))
    marking = {"P[c1]": 1, "P[c2]": 0, "P[c3]": 0}
    assert [enabling_degree(net, t, marking) for t in net.transitions] == [0, 1, 1]


def test_timing_may_depend_on_the_binding(read_content):
    net = read_content(project(timing='type="EXP" delay="If[x == c1, 3, 2*N]" nservers="CN[x] + 4"'))
    assert [str(t.timing.servers) for t in net.transitions] == ["5", "1", "1"]
    net = read_content(project(timing='type="GEN" delay="I[CN[y]]"'))
    assert str(timing_of(net, "t[c1,c3]").delay.arguments[0]) == "3"


def test_equations_are_solved_and_not_searched(read_content):
    classes = CLASSES | {"C": "circular c{1..3000}"}
    net = read_content(project("<z>", guard="x == y++ && CN[z] == 3001 - CN[x]", classes=classes))
    assert len(net.transitions) == 3000 and net.transitions[0].name == "t[c1,c3000,c3000]"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"classes": CLASSES | {"C": "c{1..1000000000}"}}, "1,000,000,000 colours; the limit"),
        ({"classes": CLASSES | {"C": "c{1..50000}"}, "domain": "CD", "mult": "<x,v>"}, "more than 100,000 places and"),
        ({"classes": CLASSES | {"C": "c{1..9999}"}, "mult": "<x>+<y>+<z>"}, "more than 100,000 places and"),
        ({"classes": CLASSES | {"C": "c{1..2000}"}, "mult": "<All>", "guard": "x==x"}, "more than 1,000,000 arcs"),
        ({"classes": CLASSES | {"C": "c{1..0}"}}, "colour class C: it has no colours"),
        ({"classes": CLASSES | {"C": "c{1..2} + {c2}"}}, "the colour c2 twice"),
        ({"classes": CLASSES | {"C": "agent c{1..2}"}}, "cannot read 'agent c{1..2}'"),
        ({"mult": "1"}, "expected colours of C between < and >"),
        ({"mult": "<v>"}, "colours of D where those of C belong"),
        ({"mult": "<x,x>"}, "colours of C * C where those of C belong"),
        ({"mult": "<c4>"}, "the class C has no colour c4"),
        ({"mult": "<w>"}, "no variable or colour w"),
        ({"mult": "two - (<c1> + 2<x>)"}, "subtracts more of <c1> than there is"),
        ({"mult": "-1<x>"}, "at least 0"),
        ({"mult": "loop"}, "constant loop: it is defined by itself"),
        ({"mult": "<x>[@[1] == c1]"}, "one of 1 components"),
        ({"guard": "x == v"}, "colours of D where those of C belong"),
        ({"guard": "x + 1 > 2"}, "CN[…]"),
    ],
)
def test_what_cannot_be_unfolded_is_refused(options, words, read_content):
    with pytest.raises(ModelError, match=re.escape(words)):
        read_content(project(**options))


def test_a_search_for_bindings_ends(read_content, monkeypatch):
    monkeypatch.setattr("spn.formats.colours.scope.MAX_STEPS", 10_000)
    with pytest.raises(ModelError, match="transition t: unfolding takes more than 10,000 steps"):
        read_content(project(guard="CN[x]*CN[y]*CN[z] < 0", classes=CLASSES | {"C": "c{1..999}"}))


def test_a_symmetric_net_with_our_timing(edited):
    net = edited(RING)
    assert list(net.transition_index)[1:5] == ["step[1,east_gate]", "step[2,north]", "step[2,east_gate]", "jump[1,süd]"]
    assert net.initial_marking["Whistle"] == 3
    assert solved(net, "laps") == 2 / 2.5 and solved(net, "E{#Spot[süd,1]}") == 0.2


def test_our_guard_holds_as_well_as_the_condition(edited):
    net = edited(RING, '<exponential rate="2"/>', '<exponential rate="2"/><guard expression="#Spot[north,1]=0"/>')
    assert [str(t.guard) for t in net.transitions[4:]] == ["#Spot[north,1]==0"] * 2


def term(tag, *operands):
    return f"<{tag}>{''.join(f'<subterm>{operand}</subterm>' for operand in operands)}</{tag}>"


def test_partitions_subtraction_and_variables_of_products(edited):
    north, one = '<useroperator declaration="n"/>', '<finiteintrange start="1" end="2"/>'
    one = f'<finiteintrangeconstant value="1">{one}</finiteintrangeconstant>'
    twice = term("numberof", '<numberconstant value="2"/>', north)
    net = edited(RING, north, term("subtract", '<useroperator declaration="near"/>', twice))
    assert [place for place, tokens in net.initial_marking.items() if tokens][:-1] == [
        "Spot[east_gate,1]",
        "Spot[east_gate,2]",
    ]
    differs = term("inequality", '<variable refvariable="p"/>', term("tuple", north, one))
    condition = f'<transition id="t"><condition><structure>{term("not", differs)}</structure></condition></transition>'
    variable = '<variabledecl id="p" name="p"><usersort declaration="pair"/></variabledecl></declarations>'
    assert (
        edited(RING, "</page>", condition + "</page>", "</declarations>", variable).transitions[-1].name == "t[north,1]"
    )


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (("<dot/>", "<bool/>"), "<bool>: this sort is not supported"),
        (("<dotconstant/>", "<cardinality/>"), "<cardinality> is not supported as a multiset"),
        (("<dotconstant/>", '<useroperator declaration="n"/>'), "it has Station where the place holds plain tokens"),
        (("<dotconstant/>", '<variable refvariable="vr"/>', "<dot/>", '<usersort declaration="runner"/>'), "variable"),
        (("</declarations>", '<namedoperator id="o"/></declarations>'), "<namedoperator>"),
        (('<productsort><usersort declaration="station"/>', '<productsort><usersort declaration="pair"/>'), "itself"),
        (('<useroperator declaration="e"/>', ""), "must be in exactly one of its elements"),
        (('<useroperator declaration="s"/>', '<variable refvariable="vr"/>'), "has both Station and 1..2"),
        (("</page>", '<arc source="Spot" target="step"/></page>'), "plain tokens where the place holds Station * 1..2"),
    ],
)
def test_faults_of_a_symmetric_net_are_named(changes, words, refusal):
    assert words in refusal(RING, *changes)


def test_pipes_capacity_limits_the_total(edited):
    net = edited(SHOP)  # Erlang's loss system, with the load 1 + 2
    assert list(net.initial_marking.items()) == [("Shop[Default]", 0), ("Shop[Rush_order]", 1)]
    assert solved(net, "P{#Shop = 2}") == 4.5 / 8.5 and solved(net, "E{#Shop[Rush_order]}") == 2 * 4 / 8.5


@pytest.mark.parametrize("old", ['id="Rush order"', ">Rush order,1,Default", "Shop, Rush order"])
def test_pipes_colours_are_the_same_if_they_look_the_same(old, edited):
    assert edited(SHOP, old, old.replace("h o", "h\N{NO-BREAK SPACE}o")) == edited(SHOP)


def test_pipes_inhibitors_depend_on_its_version(edited):
    arc = '<arc source="Shop" target="come" type="inhibitor" inscription="Default,2,Rush order,0"/></net>'
    markings = [{"Shop[Default]": plain, "Shop[Rush_order]": rush} for plain, rush in ((0, 0), (0, 1), (1, 0), (2, 0))]
    for options, degrees in ({}, [1, 1, 1, 0]), (AS_PIPE5, [1, 0, 0, 0]):
        net = edited(SHOP, "</net>", arc, "<value>2</value>", "<value>0</value>", **options)
        assert [enabling_degree(net, net.transitions[0], marking) for marking in markings] == degrees


def test_in_pipe5_an_empty_place_satisfies_no_input_arc(edited):
    change, empty = ("<value>Rush order,1</value>", "<value>Default,#(Shop,Default)</value>"), {"Shop[Default]": 0}
    old, new = edited(SHOP, *change), edited(SHOP, *change, **AS_PIPE5)
    cases = (old, 0), (new, 0), (new, 1)
    assert [enabling_degree(n, n.transitions[3], empty | {"Shop[Rush_order]": k}) for n, k in cases] == [1, 0, 1]
    assert has_note(new, "PIPE 5 itself makes the rate 0 (go)")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("Default,0,Unused", "Default,2,Unused", "starts with 3 tokens, above its capacity of 2"),
        ("Default,0,Unused", "Default,0,Default", "the colour Default twice"),
        ("Shop, Rush order", "Shop, Rush oder", "no token colour Rush oder; did you mean 'Rush order'?"),
        ('order" enabled="true"', 'order" enabled="false"', "Rush order, which is not enabled"),
    ],
)
def test_faults_in_pipes_colours_are_named(old, new, words, refusal):
    assert words in refusal(SHOP, old, new)


@pytest.mark.parametrize("name", COLOURED)
def test_the_unfolded_net_can_be_stored(name, edited, read_content):
    assert read_content(to_pnml(edited(name))) == edited(name)


@pytest.mark.parametrize("name", [MACHINES, RING])
def test_no_element_takes_an_unknown_attribute_or_child(name, read_content):
    root = etree.fromstring(text_of(name).encode())
    inert = {"text", "measures", "formulas", "formula"}
    for index, element in enumerate(root.iter()):
        if element is not root and etree.QName(element).localname not in inert:
            for add in lambda e: e.set("bogus", "2"), lambda e: etree.SubElement(e, "bogus"):
                changed = deepcopy(root)
                add(list(changed.iter())[index])
                with pytest.raises(ModelError, match="bogus"):
                    read_content(etree.tostring(changed))


_PIECES = re.compile(r"\w+|\+\+|\.\.|\S")
_EXTRA = ["@", "@[0]", "[", "]", "(", ")", "--", "!in", "Subclass[", "#Up", "1e999", "-1", "0", "0/0", "²", "", ","]


@st.composite
def mutants(draw, name):
    """The fixture as well-formed XML, after changes to its elements and to the words of its values."""
    root = etree.fromstring(text_of(name).encode())
    values = [text for node in root.iter() for text in (node.text, *node.attrib.values()) if text and text.strip()]
    words = st.sampled_from([*dict.fromkeys(piece for text in values for piece in _PIECES.findall(text)), *_EXTRA])
    for _ in range(draw(st.integers(1, 3))):
        nodes = list(root.iter())[1:] or [etree.SubElement(root, "net")]
        node, other = draw(st.sampled_from(nodes)), draw(st.sampled_from(nodes))
        keys = [key for key in node.attrib if key not in ("x", "y")] + ([None] if (node.text or "").strip() else [])
        change = draw(st.sampled_from(["word"] * 4 * bool(keys) + ["drop", "rename", "replace", "add"]))
        if change == "word":
            key = draw(st.sampled_from(keys))
            pieces = _PIECES.findall(node.get(key) if key else node.text)
            start = draw(st.integers(0, len(pieces)))
            pieces[start : start + draw(st.integers(0, 2))] = draw(st.lists(words, max_size=3))
            text = re.sub(r" (?=\W)|(?<=\W) ", "", " ".join(pieces))
            node.set(key, text) if key else setattr(node, "text", text)
        elif change == "rename":
            node.tag = other.tag
        elif change == "add":
            node.append(deepcopy(other))
        elif change == "replace":
            node.getparent().replace(node, deepcopy(other))
        else:
            node.getparent().remove(node)
    return etree.tostring(root)


@pytest.mark.parametrize("name", COLOURED)
@settings(max_examples=150)
@given(data=st.data())
def test_mutated_files_give_a_net_or_a_clear_error(name, tmp_path_factory, data):
    path = tmp_path_factory.getbasetemp() / "mutant"
    path.write_bytes(data.draw(mutants(name)))
    try:
        read(path)
    except ModelError as error:
        assert error.file and len(error.problem) > 10 and "object at" not in error.problem
