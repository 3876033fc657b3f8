"""What an export accepts comes back with the same results, and keeps to the other tool's rules."""

import random
import re
from contextlib import suppress
from dataclasses import replace

import pytest
from lxml import etree

import nets
import rarenet
from spn import semantics
from spn.budget import OutOfBudget, limited
from spn.builder import NetBuilder
from spn.errors import ModelError, UnsupportedError
from spn.expansion import expanded
from spn.expressions import Tokens, fold
from spn.formats import read
from spn.formats.export import to_pnpro, to_timenet
from spn.measures import Throughput, terms_in, with_parts
from spn.parts import Immediate, Timed
from spn.solver import Solver
from tests.restart.test_random_nets import CONDITIONS, DELAYS, random_net

EXPORTS = pytest.mark.parametrize("export", [to_timenet, to_pnpro])
ORDER = [
    "place",
    "exponential",
    "immediate",
    "deterministic",
    "general",
    "arc",
    "inhibit",
    "measure",
    "definition",
    "comment",
]
WORD = r"[A-Za-z][A-Za-z0-9_]*"


def assert_timenet_rules(root):
    assert root.tag == "{http://timenet.tu-ilmenau.de/schema/eDSPN}net"
    kinds = [etree.QName(element).localname.removesuffix("Transition") for element in root]
    assert kinds == sorted(kinds, key=ORDER.index)
    names = root.xpath("*/@name | */*[local-name()='label']/@text")
    assert len(set(names)) == len(names) and all(re.fullmatch(WORD, name) for name in names)
    assert len(set(ids := root.xpath("//@id"))) == len(ids)
    assert all(re.fullmatch(r"-?\d+", value) for value in root.xpath("//@x | //@y"))
    arcs = [(kind, e.get("fromNode"), e.get("toNode")) for kind, e in zip(kinds, root, strict=True) if e.get("toNode")]
    assert len(set(arcs)) == len(arcs)
    for kind, element in zip(kinds, root, strict=True):
        assert ("enablingFunction" in element.attrib) == (kind == "immediate")
        assert ("serverType" in element.attrib) == (kind == "exponential")
        assert re.fullmatch(r"[1-9]\d*", element.get("priority", "1"))
        if element.get("serverType") == "InfiniteServer":
            assert re.fullmatch(r"[\w.]+", element.get("delay"))
        if kind != "general":
            for text in element.xpath("@delay | @weight | @enablingFunction | @expression | */@text"):
                assert not re.search(r"\w\(|[{\[]", text) and ("IF " not in text or text.startswith("IF ")), text


def assert_greatspn_rules(root):
    names = root.xpath("gspn/nodes/*/@name")
    assert len(set(names)) == len(names) and all(re.fullmatch(WORD, name) for name in names)
    integers, reals = (root.xpath(f"//constant[@consttype='{kind}']/@name") for kind in ("INTEGER", "REAL"))
    for text in root.xpath("//@marking | //@priority | //@mult"):
        assert text.isdigit() or text in integers or "#" in text, text
    for rate in root.xpath("//transition[@type='EXP' and not(@nservers='1')]/@delay"):
        assert rate in reals or re.fullmatch(r"\d+\.\d+", rate)
    assert len(set(arcs := [(a.get("kind"), a.get("tail"), a.get("head")) for a in root.iter("arc")])) == len(arcs)
    assert not any("#" in density for density in root.xpath("//transition[@type='GEN']/@delay"))


@pytest.fixture
def round_trip(read_content):
    """The export of a net, and the net that it reads back as."""

    def round_trip(export, net):
        written = export(net)
        (assert_timenet_rules if export is to_timenet else assert_greatspn_rules)(etree.fromstring(written.content))
        back = read_content(written.content)
        back.require_runnable()
        assert not [note for note in back.notes if "rounded down" not in note]
        assert all(measure.expression for measure in back.measures)
        return written, back

    return round_trip


def assert_same_results(net, written, back):
    """Of each term, and of each measure as the file has it."""
    ours, theirs = Solver(net), Solver(back)
    measures = {measure.name: expanded(net, measure).expression for measure in net.select_measures()}
    for term in {term: None for expression in measures.values() for term in terms_in(expression)}:
        renamed = with_parts(
            term, lambda leaf: Tokens(written.places[leaf.place]) if isinstance(leaf, Tokens) else leaf
        )
        renamed = with_parts(renamed, lambda leaf: leaf if isinstance(leaf, Tokens) else fold(leaf, net.parameters))
        if isinstance(term, Throughput):
            renamed = replace(renamed, transition=written.transitions[term.transition])
        assert theirs.solve(renamed).value == pytest.approx(ours.solve(term).value, rel=1e-6, abs=1e-40), term
    kept = [name for name in measures if not any(f"measure {name} is left out" in w for w in written.warnings)]
    values = [theirs.solve(measure.expression).value for measure in back.measures]
    for name in kept:
        assert pytest.approx(ours.solve(measures[name]).value, rel=1e-6, abs=1e-40) in values, name


def moves(net, marking):
    """What may fire, with its share or its rate or the arguments of its clocks."""
    if choices := semantics.immediate_choices(net, marking):
        return {transition.name: [weight] for transition, weight in choices}
    result = {}
    for transition in net.transitions:
        if isinstance(transition.timing, Timed) and (busy := semantics.busy_servers(net, transition, marking)):
            values = semantics.delay_arguments(net, transition, marking)
            values = [busy * values[0]] if transition.timing.is_exponential else [busy, *values]
            result |= {transition.name: values} if values[0] else {}
    return result


def assert_same_game(net, written, back):
    """Along a random walk, for nets that are too large to solve."""
    rng, here, there = random.Random(1), net.initial_marking, back.initial_marking
    for _ in range(40):
        ours, theirs = moves(net, here), moves(back, there)
        assert {written.transitions[name]: pytest.approx(values) for name, values in ours.items()} == theirs
        if not ours:
            break
        name = rng.choice(list(ours))
        here = semantics.fire(net, net.transitions[net.transition_index[name]], here)
        there = semantics.fire(back, back.transitions[back.transition_index[written.transitions[name]]], there)
        assert all(there[written.places[place]] == tokens for place, tokens in here.items())


def assert_comes_back(round_trip, export, net):
    try:
        written, back = round_trip(export, net)
    except ModelError as error:
        assert re.search(
            "cannot be written for .*(there is no (weibull|lognormal)|several servers|age memory)", str(error)
        )
        return
    laws = {t.timing.delay.distribution for t in net.transitions if not isinstance(t.timing, Immediate)}
    if len(back.transitions) == len(net.transitions) and "hyperexponential" not in laws:
        assert_same_game(net, written, back)
    with suppress(UnsupportedError, OutOfBudget), limited(work=0.1):
        assert_same_results(net, written, back)


@EXPORTS
@pytest.mark.parametrize("name", nets.names())
def test_bundled_nets(round_trip, export, name):
    assert_comes_back(round_trip, export, read(nets.path(name)))


@EXPORTS
def test_reference_nets(shared, round_trip, export):
    for path in sorted((shared / "reference/nets").glob("*.pnml")):
        assert_comes_back(round_trip, export, read(path))


@EXPORTS
@pytest.mark.parametrize("seed", range(24))
def test_random_nets(round_trip, export, seed):
    rng = random.Random(seed)
    builder = random_net(rng, rng.choice([None, None, DELAYS[0], DELAYS[2], DELAYS[3], ("erlang", 3, 1.5)]))
    for number, text in enumerate([f"1 - P{{{rng.choice(CONDITIONS)}}}", "E{#A + 2*#B - #C/2}", "X{t0} + X{t1}/2"]):
        builder.measure(f"m{number}", text)
    try:
        Solver(net := builder.build()).solve(net.measures[0].expression)
    except (ModelError, UnsupportedError):
        return
    try:
        written, back = round_trip(export, net)
    except ModelError as error:
        assert export is to_pnpro and "age memory" in str(error)
    else:
        assert_same_results(net, written, back)


def queue(**serving):
    net = NetBuilder("queue").parameter("K", 4).parameter("mu", 1.5).place("Queue", capacity="K")
    net.exponential("arrive", 1, outputs="Queue").measure("length", "E{#Queue}")
    distribution, *arguments = serving.pop("delay", ("exponential", "mu"))
    return getattr(net, distribution)("serve", *arguments, **{"inputs": "Queue"} | serving)


@EXPORTS
@pytest.mark.parametrize(
    "serving",
    [
        {"servers": 2},
        {"servers": "infinite"},
        {"servers": "infinite", "inputs": {"Queue": 2}, "delay": ("exponential", "2*mu")},
        {"servers": "K - 2", "inputs": {"Queue": "if(#Queue>2, 2, 1)"}},
        {"inputs": {"Queue": "ceil(#Queue/3)"}},
        {"delay": ("exponential", "mu*abs(#Queue - 1) + sqrt(#Queue)*exp(-#Queue) - (#Queue>2)/K")},
        {"delay": ("exponential", "log(K)*#Queue^-1"), "guard": "NOT (#Queue/K < 0.3 OR min(#Queue, 3)%2 = 2)"},
        {"delay": ("deterministic", "1/mu"), "guard": "#Queue>1"},
        {"delay": ("gamma", 2, "1/mu")},
        {"delay": ("erlang", "K", 1), "guard": "#Queue != 3"},
        {"delay": ("general", "I[1/mu] + x*exp(-mu*x)*R[0, 1] + (2-x)*R[1, 2]")},
    ],
    ids=str,
)
def test_translations(round_trip, export, serving):
    net = queue(**serving).build()
    assert_same_results(net, *round_trip(export, net))


@EXPORTS
def test_priorities_are_ranked_and_a_weight_of_0_gives_way(round_trip, export):
    net = NetBuilder().place("Job").place("Flag", capacity=1).exponential("arrive", 1, outputs="Job")
    net.immediate("last", 5, -2, inputs="Job").immediate("first", "#Flag", 0.7, inputs=["Job", "Flag"])
    net = net.immediate("next", 1, 0.2, inputs="Job", outputs="Flag").measure("m", "X{first} + 3*X{last}").build()
    assert_same_results(net, *round_trip(export, net))


@EXPORTS
def test_names_become_distinct_words(round_trip, export):
    net = NetBuilder().parameter("Max", 2).place("Up[1]", 1).place("Up_1").place("größe 2").place("in").place("7")
    net.exponential("Up_1", "Max", inputs="Up[1]", outputs="Up_1").exponential("队", 1, inputs="Up_1", outputs="Up[1]")
    written, back = round_trip(export, net := net.measure("Up_1", 'P{#"Up[1]"} + X{Up_1}').build())
    assert written.places["Up_1"] == "Up_1" and "Up[1] is Up_1_2" in " ".join(written.warnings)
    assert_same_results(net, written, back)


@EXPORTS
def test_a_parameter_keeps_its_name_everywhere_or_nowhere(round_trip, export):
    net = queue(delay=("exponential", "fast")).parameter("fast", "2*mu").build()
    written, back = round_trip(export, net)
    changes = {"K": 7, "mu": 0.3}
    assert_same_results(net.with_parameters(changes), written, back.with_parameters(changes))
    written, back = round_trip(export, queue(delay=("uniform", 0, "log(K)")).build())
    assert "K" not in back.parameters and "some parameters are written as numbers (K)" in written.warnings


@pytest.mark.parametrize(
    ("measure", "in_timenet", "in_greatspn"),
    [
        ("2 - K*P{#Queue} - E{mu*(#Queue>1) + 1}", True, True),
        ("-X{serve}", True, True),
        ("P{dead() OR #Queue=1}", True, True),
        ("length/X{serve}", True, False),
        ("P{#Queue=1 IF #Queue}", True, False),
        ("E{#Queue*#Queue}", False, True),
        ("P{#Queue AT 0.5}", False, True),
        ("P{#Queue AT 0.5} + length", False, False),
        ("MTT{#Queue=log(mu)*0+K}", False, False),
    ],
)
def test_a_measure_is_written_or_left_out_with_a_warning(round_trip, measure, in_timenet, in_greatspn):
    net = queue().measure("m", measure).build()
    for export, is_kept in ((to_timenet, in_timenet), (to_pnpro, in_greatspn)):
        written, back = round_trip(export, net)
        assert len(back.measures) == 1 + is_kept and (is_kept or "mu" in back.parameters)
        assert any("measure m is left out" in warning for warning in written.warnings) != is_kept
        assert_same_results(net, written, back)


@pytest.mark.parametrize(
    ("exports", "serving", "words"),
    [
        ([to_timenet, to_pnpro], {"delay": ("lognormal", 0, 1)}, "no lognormal delay"),
        ([to_timenet, to_pnpro], {"delay": ("deterministic", 1), "servers": 2}, "several servers"),
        ([to_timenet, to_pnpro], {"delay": ("deterministic", "#Queue")}, "depends on the marking"),
        ([to_timenet, to_pnpro], {"delay": ("deterministic", 0)}, "its delay is 0"),
        ([to_timenet, to_pnpro], {"delay": ("exponential", "log(1+#Queue)")}, r"log\(\) of the marking"),
        ([to_timenet], {"delay": ("pareto", 1, 2)}, "no pareto delay"),
        ([to_timenet], {"delay": ("general", "x*exp(-x)")}, "has no end"),
        ([to_pnpro], {"delay": ("weibull", 2, 1)}, "no weibull delay"),
        ([to_pnpro], {"delay": ("uniform", 1, 2), "memory": "age"}, "age memory"),
    ],
)
def test_refusals(exports, serving, words):
    for export in exports:
        with pytest.raises(ModelError, match=f"transition serve: it cannot be written for .*{words}"):
            export(queue(**serving).build())


@pytest.mark.parametrize(
    ("export", "delay"),
    [(to_timenet, ("weibull", 2, 0.7)), (to_pnpro, ("pareto", 0.3, 3)), (to_pnpro, ("general", "exp(-x)*R[1, 1e999]"))],
)
def test_delays_that_only_one_tool_has(round_trip, export, delay):
    net = queue(delay=delay).build()
    assert_same_results(net, *round_trip(export, net))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("suffix", ["PNPRO", "xml"])
def test_measures_keep_their_names(suffix, tmp_path):
    rarenet.save("mmpp_d_1_50", file := tmp_path / f"switch.{suffix}")
    assert rarenet.solve(file, "full").estimate == pytest.approx(rarenet.solve("mmpp_d_1_50", "full").estimate, 1e-9, 0)
