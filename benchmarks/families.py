"""Families of random nets that the exact solver can handle, each net with one rare measure named `rare`.

    net = FAMILIES["tandem"](random.Random(1))

A family draws a model and a kind of measure. The model's size parameter `K` is then set, by solving, so
that the measure lies between 1e-25 and 1e-6 (a mean time, between 1e6 and 1e25). In the last three
families the event mostly follows one very unlikely firing, whose rate or weight is the parameter `cause`.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from random import Random

from spn.builder import NetBuilder
from spn.measures import MeanTimeTo
from spn.net import Net
from spn.solver import solve

RAREST, COMMONEST = 25, 6  # powers of ten
_MAX_MARKINGS = 12_000
_LOSS_RATIO = "X{lose}/X{arrive}"
_UNTIMED = ("long-run", "frequency", "loss", "before", "mean time")
_ALL = (*_UNTIMED, "within", "at")


@dataclass(frozen=True)
class Model:
    """A net in which the condition `rare` gets rarer as the parameter K grows."""

    net: NetBuilder
    rare: str
    home: str  # the condition that ends a BEFORE
    horizon: float  # for AT and WITHIN
    loss: str | None = None  # the loss ratio, if there is one
    kinds: tuple[str, ...] = _ALL
    sizes: tuple[int, int] = (8, 150)  # the range of K


def tandem(rng: Random) -> Model:
    """Two or three finite queues in series. A full queue blocks the one before it."""
    stages = rng.choice([2, 2, 3])
    upstream = [rng.randint(15, 60)] if stages == 2 else [rng.randint(6, 12), rng.randint(6, 12)]
    net = _queues("tandem", [*upstream, "K"])
    for stage in range(1, stages):
        net.exponential(f"serve{stage}", _service_rate(rng), inputs=f"Q{stage}", outputs=f"Q{stage + 1}")
    net.exponential("leave", _service_rate(rng), inputs=f"Q{stages}")
    net.exponential("arrive", 1, outputs="Q1")
    return Model(net, f"#Q{stages}>=K", f"#Q{stages}==0", _between(rng, 20, 200))


def feedback(rng: Random) -> Model:
    """Two queues that share room for K jobs. After the second, a job may go back to the first."""
    again = _between(rng, 0.1, 0.6)
    net = _queues("feedback", [None, None]).place("Done")
    _admit(net, "Q1", "#Q1+#Q2<K").exponential("arrive", 1, outputs="Gate")
    net.exponential("serve1", _service_rate(rng) / (1 - again), inputs="Q1", outputs="Q2")
    net.exponential("serve2", _service_rate(rng) / (1 - again), inputs="Q2", outputs="Done")
    net.immediate("again", again, inputs="Done", outputs="Q1").immediate("leave", 1 - again, inputs="Done")
    rare = rng.choice(["#Q1+#Q2>=K", "#Q2>=ceil(0.75*K)"])
    return Model(net, rare, "#Q1+#Q2==0", _between(rng, 20, 200), _LOSS_RATIO)


def fork_join(rng: Random) -> Model:
    """Each job splits in two, and leaves when both halves have been served."""
    net = _queues("fork_join", ["K", "K"]).exponential("arrive", 1, outputs=["Q1", "Q2"])
    for branch in "12":
        net.place(f"Done{branch}")
        net.exponential(f"serve{branch}", _service_rate(rng), inputs=f"Q{branch}", outputs=f"Done{branch}")
    net.immediate("join", inputs=["Done1", "Done2"])
    rare = rng.choice(["#Q1>=K OR #Q2>=K", "#Q1+#Q2>=K", "min(#Q1,#Q2)>=K/2", "#Done1>=K/2"])
    return Model(net, rare, "#Q1+#Q2==0", _between(rng, 20, 200))


def polling(rng: Random) -> Model:
    """One server visits two queues in turn, and serves each until it is empty, or one job per visit."""
    net = _admit(_queues("polling", [None, rng.randint(5, 15)]), "Q1", "#Q1<K")
    net.exponential("arrive", 1, outputs="Gate").exponential("arrive2", _between(rng, 0.3, 1), outputs="Q2")
    exhaustive, service, walk = rng.random() < 0.5, _between(rng, 4, 9), _between(rng, 10, 40)
    for here, there in ("12", "21"):
        at, leaving = f"At{here}", f"From{here}"
        net.place(at, int(here == "1")).place(leaving)
        net.exponential(f"serve{here}", service, inputs=[f"Q{here}", at], outputs=at if exhaustive else leaving)
        net.immediate(f"skip{here}", inputs=at, inhibitors=f"Q{here}", outputs=leaving)
        net.exponential(f"walk{here}", walk, inputs=leaving, outputs=f"At{there}")
    return Model(net, "#Q1>=K", "#Q1+#Q2==0", _between(rng, 20, 200), _LOSS_RATIO)


def batch_arrivals(rng: Random) -> Model:
    """Batches of a few sizes arrive at a queue with several servers. What does not fit is lost."""
    net = _admit(_queues("batch_arrivals", [None]), "Q1", "#Q1<K")
    rates = {size: _between(rng, 0.3, 1) / size for size in [1, *rng.sample(range(2, 9), 2)]}
    for size, rate in rates.items():
        net.exponential(f"arrive{size}", rate, outputs={"Gate": size})
    servers, offered = rng.randint(1, 3), sum(size * rate for size, rate in rates.items())
    net.exponential("serve", offered * _service_rate(rng) / servers, inputs="Q1", servers=servers)
    loss = "X{lose}/(X{lose}+X{admit})"
    return Model(net, "#Q1>=K", "#Q1==0", _between(rng, 20, 200), loss, sizes=(20, 400))


def modulated(rng: Random) -> Model:
    """Sources switch on and off, and those that are on feed one queue."""
    sources, activity, switching = rng.randint(1, 8), _between(rng, 0.1, 0.5), _between(rng, 0.1, 1)
    net = _admit(_queues("modulated", [None]), "Q1", "#Q1<K").place("Off", sources).place("On")
    net.exponential("wake", switching * activity, inputs="Off", outputs="On", servers="infinite")
    net.exponential("rest", switching * (1 - activity), inputs="On", outputs="Off", servers="infinite")
    net.exponential("arrive", f"#On/{sources * activity}", outputs="Gate")
    net.exponential("serve", _service_rate(rng), inputs="Q1")
    return Model(net, "#Q1>=K", "#Q1==0", _between(rng, 30, 300), _LOSS_RATIO, sizes=(15, 400))


def general_delay(rng: Random) -> Model:
    """A finite queue in which the service time, or else the time between arrivals, is not exponential."""
    net, rate = _admit(_queues("general_delay", [None]), "Q1", "#Q1<K"), _service_rate(rng)
    if rng.random() < 0.7:
        _general(net.exponential("arrive", 1, outputs="Gate"), rng, 1 / rate)("serve", inputs="Q1")
    else:
        _general(net.exponential("serve", rate, inputs="Q1"), rng, 1)("arrive", outputs="Gate")
    return Model(net, "#Q1>=K", "#Q1==0", 0, _LOSS_RATIO, _UNTIMED, (6, 80))


def balanced_redundancy(rng: Random) -> Model:
    """Groups of like components share a repair crew. The system is down when any group has lost K."""
    failure = _between(rng, 1e-4, 1e-2)
    groups = [("K", _between(rng, 0.5, 2) * failure) for _ in range(rng.randint(2, 4))]
    return _redundancy("balanced_redundancy", rng, groups)


def unbalanced_redundancy(rng: Random) -> Model:
    """The same, but a group with fewer spares has far better components, so every group matters."""
    failure = _between(rng, 1e-3, 2e-2)
    groups = [(fatal, f"{failure}^((K+2)/({fatal}))") for fatal in ("K-1", "K+2", "K")[: rng.randint(2, 3)]]
    return _redundancy("unbalanced_redundancy", rng, groups)


def outbreak(rng: Random) -> Model:
    """An epidemic below its threshold, among 2K people, that infects half of them all the same."""
    net = NetBuilder("outbreak").place("S", "2*K").place("I", 1).place("R")
    contacts = _between(rng, 0.3, 0.8)
    net.exponential("infect", f"{contacts}*#S*#I/(2*K)", inputs=["S", "I"], outputs={"I": 2})
    net.exponential("recover", 1, inputs="I", outputs="R", servers="infinite")
    return Model(net, "#I+#R>K", "#I==0", _between(rng, 5, 30), kinds=("before", "within", "at"))


def extinction(rng: Random) -> Model:
    """An endemic infection among K people dies out. Now and then it is brought in from outside."""
    contacts = _between(rng, 1.8, 4)
    endemic = f"floor(K*(1-1/{contacts}))"
    net = NetBuilder("extinction").place("S", f"K-{endemic}").place("I", endemic)
    net.exponential("infect", f"{contacts}*#S*#I/K+{_between(rng, 0.05, 1)}", inputs="S", outputs="I")
    net.exponential("recover", 1, inputs="I", outputs="S", servers="infinite")
    return Model(net, "#I==0", f"#I>={endemic}", _between(rng, 10, 50), sizes=(20, 400))


def priority(rng: Random) -> Model:
    """Urgent jobs preempt the others, whose queue overflows."""
    net = _admit(_queues("priority", [None, rng.randint(8, 25)]), "Q1", "#Q1<K")
    urgent_load, load = _between(rng, 0.1, 0.4), _between(rng, 0.1, 0.35)
    urgent = _between(rng, 0.5, 3)
    net.exponential("arrive", 1, outputs="Gate").exponential("serve", 1 / load, inputs="Q1", inhibitors="Q2")
    net.exponential("arrive_urgent", urgent, outputs="Q2")
    net.exponential("serve_urgent", urgent / urgent_load, inputs="Q2")
    return Model(net, "#Q1>=K", "#Q1+#Q2==0", _between(rng, 20, 200), _LOSS_RATIO)


def server_outage(rng: Random) -> Model:
    """A lightly loaded queue that overflows mostly because its server, very seldom, breaks down."""
    net = _admit(_queues("server_outage", [None]), "Q1", "#Q1<K")
    _outages(net, rng).exponential("arrive", 1, outputs="Gate")
    net.exponential("serve", _between(rng, 3, 6), inputs="Q1", inhibitors="Down")
    home = "#Q1+#Down==0"
    return Model(net, "#Q1>=K", home, _between(rng, 50, 300), _LOSS_RATIO, sizes=(30, 150))


def rare_burst(rng: Random) -> Model:
    """A queue that overflows mostly in a burst, which about one arrival in a million sets off."""
    net = _admit(_queues("rare_burst", [None]), "Q1", "#Q1<K").place("Choice").place("Burst")
    service = _between(rng, 3, 6)
    net.exponential("arrive", f"if(#Burst, {service * _between(rng, 0.9, 2)}, 1)", outputs="Choice")
    net.parameter("cause", 1e-6).immediate("pass", inputs="Choice", outputs="Gate")
    net.immediate("ignite", "cause", inputs="Choice", inhibitors="Burst", outputs=["Gate", "Burst"])
    net.exponential("calm", _between(rng, 0.2, 1), inputs="Burst").exponential("serve", service, inputs="Q1")
    home = "#Q1+#Burst==0"
    return Model(net, "#Q1>=K", home, _between(rng, 50, 300), _LOSS_RATIO, sizes=(45, 150))


def upstream_outage(rng: Random) -> Model:
    """A fast server very seldom breaks down. Once it is repaired, its backlog floods the next queue."""
    net = _admit(_queues("upstream_outage", ["2*K", None]), "Q2", "#Q2<K")
    _outages(net, rng).exponential("arrive", 1, outputs="Q1")
    net.exponential("serve1", _between(rng, 15, 40), inputs="Q1", inhibitors="Down", outputs="Gate")
    net.exponential("serve2", _between(rng, 3.5, 6), inputs="Q2")
    home = "#Q1+#Q2+#Down==0"
    return Model(net, "#Q2>=K", home, _between(rng, 50, 150), _LOSS_RATIO, sizes=(25, 50))


def _between(rng: Random, low: float, high: float) -> float:
    """A number of three digits, uniform on the logarithmic scale."""
    return float(f"{low * (high / low) ** rng.random():.3g}")


def _service_rate(rng: Random) -> float:
    """For arrivals at rate 1, a load between 0.25 and 0.7."""
    return _between(rng, 1.45, 4)


def _queues(name: str, capacities: Sequence[int | str | None]) -> NetBuilder:
    net = NetBuilder(name)
    for number, capacity in enumerate(capacities, 1):
        net.place(f"Q{number}", capacity=capacity)
    return net


def _admit(net: NetBuilder, queue: str, has_room: str) -> NetBuilder:
    """Add the place Gate, whose tokens join the queue or are lost."""
    net.place("Gate").immediate("admit", priority=2, inputs="Gate", outputs=queue, guard=has_room)
    return net.immediate("lose", inputs="Gate")


def _outages(net: NetBuilder, rng: Random) -> NetBuilder:
    net.parameter("cause", 1e-8).place("Down").exponential("fail", "cause", inhibitors="Down", outputs="Down")
    return net.exponential("repair", _between(rng, 0.05, 0.4), inputs="Down")


def _general(net: NetBuilder, rng: Random, mean: float) -> Callable[..., NetBuilder]:
    """Adds a transition with a delay of about that mean, given its name and its arcs."""
    shape, sigma = _between(rng, 0.6, 3), _between(rng, 0.2, 0.6)
    return rng.choice(
        [
            partial(net.deterministic, delay=mean),
            partial(net.uniform, low=0.2 * mean, high=1.8 * mean),
            partial(net.erlang, phases=rng.randint(2, 5), mean=mean),
            partial(net.gamma, shape=shape, scale=mean / shape),
            partial(net.weibull, shape=shape, scale=mean / math.gamma(1 + 1 / shape)),
            partial(net.lognormal, mu=math.log(mean) - sigma**2 / 2, sigma=sigma),
            partial(net.normal, mean=mean, sd=sigma * mean),
            partial(net.hyperexponential, weights=[0.8, 0.2], rates=[2 / mean, 1 / (3 * mean)]),
        ]
    )


def _redundancy(name: str, rng: Random, groups: Sequence[tuple[str, float | str]]) -> Model:
    """A group is the number of failures that brings it down, and the failure rate of a component."""
    net, spare, by_rank = NetBuilder(name), rng.randint(0, 2), rng.random() < 0.5
    failed = [f"#Down{number}" for number in range(len(groups))]
    for number, (fatal, failure) in enumerate(groups):
        up, down = f"Up{number}", f"Down{number}"
        net.place(up, f"{fatal}+{spare}").place(down)
        net.exponential(f"fail{number}", failure, inputs=up, outputs=down, servers="infinite")
        share = f"({'+'.join(['0', *failed[:number]])}==0)" if by_rank else f"#{down}/({'+'.join(failed)})"
        net.exponential(f"repair{number}", f"{_between(rng, 0.5, 2)}*{share}", inputs=down, outputs=up)
    rare = " OR ".join(f"{count}>={fatal}" for count, (fatal, _) in zip(failed, groups, strict=True))
    return Model(net, rare, f"{'+'.join(failed)}==0", _between(rng, 5, 500), sizes=(3, 9))


def _measure(model: Model, rng: Random) -> str:
    texts = {
        "long-run": f"P{{{model.rare}}}",
        "frequency": f"FREQ{{{model.rare}}}",
        "loss": model.loss,
        "before": f"P{{{model.rare} BEFORE {model.home}}}",
        "mean time": f"MTT{{{model.rare}}}",
        "within": f"P{{{model.rare} WITHIN {model.horizon}}}",
        "at": f"P{{{model.rare} AT {model.horizon}}}",
    }
    return rng.choice([text for kind in model.kinds if (text := texts[kind])])


def _sized(model: Model, rng: Random) -> Net | None:
    """The net with a K at which its measure is as rare as wanted, if the range of K has one."""
    wanted, (size, largest) = rng.uniform(COMMONEST + 1, RAREST - 2), model.sizes
    net = model.net.parameter("K", size).measure("rare", _measure(model, rng)).build()
    measure, found = net.measures[0].expression, None
    assert measure is not None
    while size <= largest:
        net = net.with_parameters({"K": size})
        solution = solve(net, measure)
        rarity = math.log10(solution.value) * (1 if isinstance(measure, MeanTimeTo) else -1)
        if rarity > RAREST or solution.markings > _MAX_MARKINGS:
            break
        found = net if rarity >= COMMONEST else found
        if rarity >= wanted - 1:
            break
        size = math.ceil(size * min(1.6, wanted / max(rarity, 1)))
    return found


def _draw(family: Callable[[Random], Model], rng: Random) -> Net:
    while (net := _sized(family(rng), rng)) is None:
        pass
    return net


FAMILIES: dict[str, Callable[[Random], Net]] = {
    family.__name__: partial(_draw, family)
    for family in (
        tandem,
        feedback,
        fork_join,
        polling,
        batch_arrivals,
        modulated,
        general_delay,
        balanced_redundancy,
        unbalanced_redundancy,
        outbreak,
        extinction,
        priority,
        server_outage,
        rare_burst,
        upstream_outage,
    )
}
