"""Highly dependable systems."""

from nets.sketch import Sketch
from spn.builder import NetBuilder
from spn.net import Net

_ROW = 170
_TOP = 50


def cold_spares() -> Net:
    """Time is in mean lifetimes, and `ratio` is the repair rate. Nothing fails while the system is down."""
    net = NetBuilder(
        "cold_spares",
        "Ten components, three cold spares and one repair service "
        "(Villén-Altamirano and Villén-Altamirano 1994, example 3)",
    )
    net.parameter("components", 10).parameter("spares", 3).parameter("ratio", 1000)
    net.place("Working", "components", position=(60, 60))
    net.place("Failed", position=(380, 60))
    net.place("Spare", "spares", position=(220, 220))
    net.exponential(
        "fail",
        1,
        servers="infinite",
        guard="#Failed<=spares",
        inputs="Working",
        outputs="Failed",
        position=(220, 60),
    )
    net.exponential("repair", "ratio", inputs="Failed", outputs="Spare", position=(380, 220))
    net.immediate("install", guard="#Working<components", inputs="Spare", outputs="Working", position=(60, 220))
    net.measure("unavailability", "P{#Failed>spares}")
    net.measure("mttf", "MTT{#Failed>spares}")
    return net.build()


def triads() -> Net:
    """Two failures are nearly coincident if one comes while the other triad still recovers from its own."""
    net = NetBuilder(
        "triads",
        "Two nearly independent triads without repair "
        "(Villén-Altamirano and Villén-Altamirano 1994, example 4; mission and recovery times left open)",
    )
    net.parameter("lambda", 0.003).parameter("recovery", 3e-7).parameter("mission", 1)
    for triad, y in (("A", 60), ("B", 200)):
        up, recovering, down = f"Up{triad}", f"Recovering{triad}", f"Down{triad}"
        net.place(up, 3, position=(60, y)).place(recovering, position=(320, y)).place(down, position=(580, y))
        net.exponential(f"fail{triad}", "lambda", servers="infinite", inputs=up, outputs=recovering, position=(190, y))
        net.exponential(f"recover{triad}", mean="recovery", inputs=recovering, outputs=down, position=(450, y))
    exhausted, coincident = "#UpA<=1 AND #UpB<=1", "#RecoveringA>=1 AND #RecoveringB>=1"
    net.measure("unreliability", f"P{{{exhausted} OR {coincident} WITHIN mission}}")
    return net.build()


def computing_system(clusters: int = 6) -> Net:
    """The system is down when `redundancy` units of one group have failed. Times are in hours.

    Only one processor of a type runs, and its failure takes one of the other type along with probability
    `spread`. A failure has one of two equally likely modes, which makes repair times hyperexponential.
    """
    net = Sketch(
        "computing_system",
        "Processors, controllers and disk clusters with one repairman (Villén-Altamirano's tutorial, 6.3)",
    )
    net.parameter("redundancy", 4).parameter("spread", 0.01)
    net.parameter("cpu_life", 2000).parameter("controller_life", 2000).parameter("disk_life", 6000)
    net.place("Idle", 1, position=(640, _TOP))
    other_type = {"CpuA": "CpuB", "CpuB": "CpuA"}
    disks = [f"Disk{i}" for i in range(1, clusters + 1)]
    groups = [*other_type, "CtlA", "CtlB", *disks]
    for row, group in enumerate(groups, 1):
        y, up, waiting = _ROW * row, f"Up{group}", f"Waiting{group}"
        _repair_line(net, group, "redundancy+2" if group in disks else "redundancy", y)
        if other := other_type.get(group):
            alone = f"(1-spread*(#Up{other}>0))/cpu_life"
            net.exponential(f"fail{group}", alone, inputs=up, outputs=waiting, position=(220, y))
        else:
            life = "disk_life" if group in disks else "controller_life"
            net.exponential(
                f"fail{group}", mean=life, servers="infinite", inputs=up, outputs=waiting, position=(220, y)
            )
        net.hyperexponential(
            f"repair{group}",
            [1, 1],
            [1, 0.5],
            inputs=f"Repairing{group}",
            outputs=[up, "Idle"],
            position=(780, y),
        )
    net.exponential(
        "failBoth",
        "2*spread/cpu_life",
        inputs=["UpCpuA", "UpCpuB"],
        outputs=["WaitingCpuA", "WaitingCpuB"],
        position=(220, _ROW + 80),
    )
    down = " OR ".join(f"#Up{group}<={2 if group in disks else 0}" for group in groups)
    net.measure("unavailability", f"P{{{down}}}")
    net.measure("unreliability", f"P{{{down} WITHIN 100}}")
    return net.build()


def redundant_links() -> Net:
    """Two routes join the terminals: links 1, then 2 and 4 or else 3 and 5, then 6; and links 7 and 8.

    A link has three components, each with its own repair, and is cut when two have failed.
    """
    net = NetBuilder(
        "redundant_links",
        "A network of eight redundant links between two terminals "
        "(Villén-Altamirano's tutorial, 6.3, figure 2; rates left open)",
    )
    net.parameter("life", 1000).parameter("repair", 1)
    cells = {1: (0, 0.5), 2: (1, 0), 3: (1, 1), 4: (2, 0), 5: (2, 1), 6: (3, 0.5), 7: (1, 2.2), 8: (2, 2.2)}
    for link, (column, row) in cells.items():
        x, y, up, down = 60 + 280 * column, 100 + 250 * row, f"Up{link}", f"Down{link}"
        net.place(up, 3, position=(x, y)).place(down, position=(x + 180, y))
        net.exponential(
            f"fail{link}", mean="life", servers="infinite", inputs=up, outputs=down, position=(x + 90, y - 50)
        )
        net.exponential(
            f"mend{link}",
            mean="repair",
            servers="infinite",
            inputs=down,
            outputs=up,
            position=(x + 90, y + 50),
        )

    def any_cut(*links: int) -> str:
        return "(" + " OR ".join(f"#Down{link}>=2" for link in links) + ")"

    apart = f"({any_cut(1, 6)} OR {any_cut(2, 4)} AND {any_cut(3, 5)}) AND {any_cut(7, 8)}"
    net.measure("unavailability", f"P{{{apart}}}")
    net.measure("unreliability", f"P{{{apart} WITHIN 100}}")
    return net.build()


def consecutive_k_of_n(k: int = 4, n: int = 10) -> Net:
    """A line of `n` components that is down when `k` neighbours have failed.

    Each of the up to k-1 failed components right before a working one adds `stress` to its failure rate.
    Lifetimes are short enough for a long-run simulation to pass through many of them.
    """
    net = Sketch(
        "consecutive_k_of_n",
        f"A consecutive-{k}-out-of-{n} system with Weibull lifetimes and lognormal repair "
        "(Villén-Altamirano's tutorial, 6.3; parameters left open)",
    )
    net.parameter("shape", 2).parameter("scale", 300).parameter("stress", 0.002)
    net.parameter("repair", 1).parameter("sigma", 0.5).parameter("mu", "log(repair)-sigma^2/2")
    net.place("Idle", 1, position=(640, _TOP))
    for i in range(1, n + 1):
        y, up, waiting = _ROW * i, f"Up{i}", f"Waiting{i}"
        _repair_line(net, str(i), "1", y)
        net.weibull(f"wear{i}", "shape", "scale", inputs=up, outputs=waiting, position=(220, y))
        if runs := [f"({_all_failed(range(i - h, i))})" for h in range(1, min(k, i))]:
            rate = f"stress*({'+'.join(runs)})"
            net.exponential(f"strain{i}", rate, inputs=up, outputs=waiting, position=(220, y + 60))
        net.lognormal(
            f"repair{i}",
            "mu",
            "sigma",
            inputs=f"Repairing{i}",
            outputs=[up, "Idle"],
            position=(780, y),
        )
    down = " OR ".join(_all_failed(range(first, first + k)) for first in range(1, n - k + 2))
    net.measure("unavailability", f"P{{{down}}}")
    net.measure("unreliability", f"P{{{down} WITHIN 100}}")
    return net.build()


def _all_failed(components: range) -> str:
    return "+".join(f"#Up{i}" for i in components) + "<=0"


def _repair_line(net: Sketch, group: str, units: str, y: float) -> None:
    """The places of a group, and its call on the repairman `Idle`, who picks among failed units at random.

    The caller adds the failures, and the transition `repair<group>`.
    """
    up, waiting, repairing = f"Up{group}", f"Waiting{group}", f"Repairing{group}"
    start, repair = f"start{group}", f"repair{group}"
    net.place(up, units, position=(80, y))
    net.place(waiting, position=(360, y))
    net.place(repairing, position=(640, y))
    net.immediate(start, f"#{waiting}", inputs=[waiting, "Idle"], outputs=repairing, position=(500, y))
    net.route("Idle", start, (440, _TOP), (440, y - 35))
    net.route(repair, "Idle", (890, y), (890, _TOP))
    net.route(repair, up, (780, y - 50), (80, y - 50))
