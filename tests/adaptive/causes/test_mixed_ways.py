"""Events that several unlike mechanisms bring about, none of which may hide another."""

import math
from itertools import product

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import gamma, lognorm, poisson

import rarenet
from tests.adaptive.support import assert_right, assert_solved, run


def test_a_last_choice_that_leaves_no_trace_keeps_its_rarity():
    """Three cold spares, any of which may be a dud, behind a switch that may weld."""
    net = rarenet.Net().place("On", 1).place("Spares", 3).place("Switching")
    net.gamma("burn", 2.5, 40, inputs="On", outputs="Switching").immediate("weld", 1e-12, inputs="Switching")
    net.immediate("take", 1 - 1e-4, inputs=["Switching", "Spares"], outputs="On")
    net.immediate("dud", 1e-4, inputs=["Switching", "Spares"], outputs="Switching")
    burnt = [gamma.cdf(4, 2.5 * lives, scale=40) for lives in range(1, 5)]
    truth = 1e-12 * burnt[0] + sum(math.comb(3, k) * 1e-4 ** (3 - k) * burnt[k] for k in range(4))
    assert_right(run(net, "P{#On=0 AT 4}", method="restart", rel_error=0.05, max_firings=1e6), truth)


def test_a_fault_before_a_planned_outage_counts():
    """Of five servers, one is out from the time 100 on. A crash that is still unmended then is half of the risk."""
    net = rarenet.Net().place("Up", 5).place("Down").place("Due", 1).place("Turn").place("Out")
    net.deterministic("plan", 100, inputs="Due", outputs="Turn").immediate("take", inputs=["Turn", "Up"], outputs="Out")
    net.deterministic("upgrade", 0.5, inputs="Out", outputs=["Up", "Turn"])
    net.exponential("crash", 1e-5, inputs="Up", outputs="Down")
    net.exponential("rack", 1e-9, inputs={"Up": 2}, outputs={"Down": 2})
    net.exponential("mend", 0.5, inputs="Down", outputs="Up")
    rates = np.diag([1e-5] * 4, 1) + np.diag([1e-9] * 3, 2) + np.diag([0.5] * 4, -1)
    stopped = rates * (np.arange(5) < 3)[:, None]
    before, after = (expm(time * (q - np.diag(q.sum(axis=1)))) for q, time in ((rates, 100), (stopped, 3)))
    result = run(net, "P{#Up<2 WITHIN [99, 103]}", method="restart", rel_error=0.05)
    assert_right(result, (before @ after)[0, 3:].sum())


def test_a_counted_firing_that_clears_away_its_causes():
    net = rarenet.Net().place("Errors").exponential("single", 2e-6, outputs="Errors")
    net.exponential("double", 2e-11, outputs={"Errors": 2}).deterministic("scrub", 10, resets="Errors")
    net.immediate("lose", guard="#Errors>=4", resets="Errors")
    per_round = sum(poisson.pmf(doubles, 2e-10) * poisson.sf(3 - 2 * doubles, 2e-5) for doubles in range(3))
    assert_right(run(net, "X{lose DURING 90}", method="restart", max_firings=2e6), per_round / 10)


def test_a_mode_whose_gain_shows_only_beyond_the_screening():
    """Early drops bend the tail of the queue down, but hardly so during a flood."""
    net = rarenet.Net().place("Q").place("Packet").place("Fast", 1).place("Flood")
    net.exponential("send", "0.3+0.3*#Fast", outputs="Packet").exponential("serve", 1, inputs="Q")
    net.exponential("flow", "0.1+0.9*#Flood", outputs="Packet")
    net.immediate("queue", "1-max(0, #Q-10)/70", inputs="Packet", outputs="Q", guard="#Q<45")
    net.immediate("drop", "max(0, #Q-10)/70", inputs="Packet", resets="Fast", guard="#Q<45")
    net.immediate("lose", inputs="Packet", guard="#Q>=45")
    net.exponential("recover", 0.05, inhibitors="Fast", outputs="Fast")
    net.exponential("start", 1e-7, inhibitors="Flood", outputs="Flood").exponential("stop", 0.2, inputs="Flood")
    assert_solved(net, "X{lose}", method="restart")


def test_a_rare_interruption_of_a_job_with_a_deadline_is_not_overlooked():
    """The job is late if its pauses add up to 5. Nearly always, that takes a migration."""
    net = rarenet.Net().place("Work", 1).place("Paused").place("Moving").place("Done")
    net.deterministic("compute", 10, inputs="Work", outputs="Done", memory="age")
    net.exponential("pause", 0.2, inputs="Work", outputs="Paused").exponential(
        "go", 10, inputs="Paused", outputs="Work"
    )
    net.exponential("lose", 1e-11, inputs="Work", outputs="Moving")
    net.exponential("move", 0.5, inputs="Moving", outputs="Work")
    truth = 1e-10 * math.exp(-0.5 * 5 + 2 * (10 / 9.5 - 1))
    result = run(net, "P{#Done=0 AT 15}", method="restart", max_firings=1e7)
    assert result.status != "converged" or result.estimate == pytest.approx(truth, rel=0.2)


def test_a_mode_that_a_further_fault_makes_last_far_longer():
    """A failover is over before the queue fills, but a repair with the standby down too is not."""
    net = rarenet.Net().place("Jobs", capacity=40).place("Active", 1).place("Standby", 1).place("Shop").place("Lost")
    net.exponential("arrive", 1, outputs="Jobs").exponential("serve", 2, inputs="Jobs", tests="Active")
    net.exponential("crash", 1e-8, inputs="Active", outputs=["Shop", "Lost"])
    net.exponential("die", 1e-8, inputs="Standby", outputs="Shop", tests="Active")
    net.uniform("failover", 5, 10, inputs=["Lost", "Standby"], outputs="Active")
    net.exponential("repair", 0.005, inputs="Shop", outputs="Standby")
    assert_solved(net, "P{#Jobs=40}", method="restart")


def test_a_timeout_behind_a_heavy_tail_is_not_passed_over_in_silence():
    """Half of the timeouts come during a Pareto stall, and half during a lognormal pause."""
    net = rarenet.Net().place("Running", 1).place("Stalled").place("Paused").place("Late")
    net.exponential("stall", 1, inputs="Running", outputs="Stalled")
    net.exponential("pause", 0.002, inputs="Running", outputs="Paused")
    net.pareto("go_on", 0.01, 3, inputs="Stalled", outputs="Running")
    net.lognormal("resume", -1, 0.8, inputs="Paused", outputs="Running")
    net.deterministic("expire", 30, inhibitors=["Running", "Late"], outputs="Late")
    result = run(net, "MTT{#Late}", method="restart")
    assert result.status == "unreliable"
    assert "one very long delay of go_on" in result.warnings[0]


@pytest.mark.parametrize("seed", [1, 2])
def test_failures_on_demand_during_a_brief_outage(seed):
    """Half of the steps lie in an outage, but hardly any of the time. The battery runs down if no diesel starts."""
    net = rarenet.Net().place("Grid", 1).place("Outage").place("Starting").place("Running").place("Failed")
    net.place("Demand").place("Flat").exponential("lose", 3e-6, inputs="Grid", outputs=["Outage", "Demand"])
    net.immediate("common", 2e-6, inputs="Demand", outputs={"Failed": 3})
    net.immediate("each", 1 - 2e-6, inputs="Demand", outputs={"Starting": 3})
    net.immediate("start", 0.99, inputs="Starting", outputs="Running")
    net.immediate("stall", 0.01, inputs="Starting", outputs="Failed")
    net.deterministic("drain", 8, guard="#Failed=3", inhibitors="Flat", outputs="Flat")
    net.lognormal("recover", 0.3, 1.1, inputs="Outage", outputs="Grid", resets=["Running", "Failed", "Flat"])
    truth = 3e-6 * 3e-6 * lognorm.sf(8, 1.1, scale=math.exp(0.3))
    assert_right(run(net, "FREQ{#Flat}", seed=seed, method="restart", max_firings=1e7), truth)


@pytest.mark.parametrize("seed", [1, 2])
def test_a_shock_that_merely_hastens_a_mode_keeps_its_own_way(seed):
    """Stock runs out by a few large demands, and hardly ever by the late delivery that they bring a little sooner."""
    net = rarenet.Net().place("Stock", 70).place("Ordered").exponential("use", 1, inputs="Stock")
    net.exponential("surge", 2e-4, inputs={"Stock": "min(8, #Stock)"}).exponential("short", 1, inhibitors="Stock")
    net.immediate("order", guard="#Stock<=30", inhibitors="Ordered", outputs="Ordered")
    net.general("deliver", "0.7*I[2] + 0.15*R[2, 4] + 1e-7*I[9]", inputs="Ordered", outputs={"Stock": 40})
    assert_solved(net, "X{short}", seed=seed, method="restart", max_firings=1e8)


def test_a_timeout_during_outages_with_unlike_tails_is_doubted():
    """The briefest outages have the longest tail, so each kind empties the battery about as often."""
    net = rarenet.Net().place("Mains", 1).place("Trip").place("Storm").place("Charged", 1).place("Flat")
    net.exponential("trip", 0.003, inputs="Mains", outputs="Trip")
    net.exponential("storm", 0.001, inputs="Mains", outputs="Storm")
    net.lognormal("reset", 0, 0.55, inputs="Trip", outputs="Mains")
    net.weibull("clear", 1.3, 2.6, inputs="Storm", outputs="Mains")
    net.deterministic("drain", 24, inputs="Charged", inhibitors="Mains", outputs="Flat")
    net.immediate("recharge", inputs="Flat", tests="Mains", outputs="Charged")
    result = run(net, "X{drain}", method="restart")
    assert result.status == "unreliable"
    assert "one very long delay of reset" in result.warnings[0]


def chance_of_loss(states, phases):
    """From the first state. A phase has its length, the rates out of a state, and a test of whether a state is lost."""
    shares, lost = np.eye(len(states))[0], 0.0
    for length, moves, is_lost in phases:
        ends, rates = np.array([is_lost(*state) for state in states]), np.zeros((len(states), len(states)))
        for k in np.flatnonzero(~ends):
            for rate, target in moves(*states[k]):
                rates[k, states.index(target) if rate else k] += rate
        shares = shares @ expm(length * (rates - np.diag(rates.sum(axis=1))))
        lost, shares = lost + shares @ ends, shares * ~ends
    return lost


def test_a_loss_that_is_for_good_counts_alike_in_every_phase():
    """Three sensors lost in the long cruise are fatal only in the short landing."""
    net = rarenet.Net().place("Ascent", 1).place("Cruise").place("Landing")
    net.deterministic("orbit", 0.2, inputs="Ascent", outputs="Cruise").deterministic("land", 0.5, inputs="Landing")
    net.deterministic("arrive", 400, inputs="Cruise", outputs="Landing")
    net.place("Sensors", 4).place("Buses", 3).place("Lost")
    stress = "(200*#Ascent + #Cruise + 100*#Landing)"
    net.exponential("blind", f"2e-7*{stress}*#Sensors", inputs="Sensors")
    net.exponential("cut", f"3e-7*{stress}*#Buses", inputs="Buses")
    fatal = "#Buses=0 OR #Sensors<1+#Landing OR (#Ascent AND #Sensors<3 AND #Buses<3)"
    net.immediate("lose", inhibitors="Lost", outputs="Lost", guard=fatal)

    def under(stress):
        return lambda s, b: [(2e-7 * stress * s, (s - 1, b)), (3e-7 * stress * b, (s, b - 1))]

    phases = [
        (0.2, under(200), lambda s, b: not (s and b) or (s < 3 and b < 3)),
        (400, under(1), lambda s, b: not (s and b)),
        (0.5, under(100), lambda s, b: s < 2 or not b),
    ]
    truth = chance_of_loss(list(product(range(4, -1, -1), range(3, -1, -1))), phases)
    assert_right(run(net, "P{#Lost=1 AT 401}", method="restart", max_firings=1e7), truth)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_route_of_a_graded_mode_does_not_mask_the_usual_way(seed):
    """Most floods come with all three gates working, and a quarter with some of them jammed."""
    net = rarenet.Net().place("Level").place("Gates", 3).place("Jammed").place("Dry", 1).place("Wet")
    net.deterministic("season", 60, inputs="Dry", outputs="Wet")
    net.exponential("shower", "0.3+0.7*#Wet", outputs="Level")
    net.exponential("cloudburst", "0.002*#Wet", outputs={"Level": 6}).exponential("spill", "2*#Gates", inputs="Level")
    net.exponential("jam", "1e-5*#Gates", inputs="Gates", outputs="Jammed")
    net.exponential("free", 0.25, inputs="Jammed", outputs="Gates")

    def season(wet):
        return lambda level, gates: [
            (0.3 + 0.7 * wet, (level + 1, gates)),
            (0.002 * wet, (min(level + 6, 31), gates)),
            (2 * gates * (level > 0), (level - 1, gates)),
            (1e-5 * gates, (level, gates - 1)),
            (0.25 * (gates < 3), (level, gates + 1)),
        ]

    phases = [(60, season(wet), lambda level, _: level == 31) for wet in (0, 1)]
    truth = chance_of_loss(list(product(range(32), range(3, -1, -1))), phases)
    result = run(net, "P{#Level>=31 WITHIN 120}", seed=seed, method="restart")  # which can take all of its budget
    assert abs(result.estimate - truth) <= result.interval[1] - result.interval[0] < truth / 2
