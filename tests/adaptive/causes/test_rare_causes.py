"""Events whose likeliest way no pilot ever sees. The estimate must be right, or say that it is not."""

import pytest

import rarenet
from tests.adaptive.support import assert_solved, fragile_queue, queue, units, with_units

FULL = "P{#Q>=40}"


def outage(rate=1e-8):
    net = fragile_queue(inhibitors="Off").place("Off").exponential("boot", 0.05, inputs="Off")
    return net.exponential("crash", rate, inhibitors="Off", outputs="Off")


@pytest.mark.parametrize("measure", [FULL, "FREQ{#Q>=40}", "P{#Q>=40 WITHIN 200}"])
def test_a_server_outage(measure):
    assert_solved(outage(), measure)


def test_a_burst_once_in_a_million_arrivals():
    net = rarenet.Net().place("Q", capacity=50).place("Choice").place("Burst").exponential("serve", 4, inputs="Q")
    net.exponential("arrive", "if(#Burst, 5, 1)", outputs=["Q", "Choice"]).exponential("calm", 0.3, inputs="Burst")
    net.immediate("pass", inputs="Choice").immediate(
        "ignite", 1e-6, inputs="Choice", inhibitors="Burst", outputs="Burst"
    )
    assert_solved(net, "P{#Q>=50}")


def test_an_uncovered_failure():
    net = (
        rarenet.Net().place("Up", 3).place("Failed").place("Down").exponential("repair", 1, inputs="Down", outputs="Up")
    )
    net.exponential("fail", 1e-4, inputs="Up", outputs="Failed", servers="infinite")
    net.immediate("covered", inputs="Failed", outputs="Down")
    net.immediate("uncovered", 1e-5, inputs="Failed", resets="Up", outputs={"Down": "#Up+1"})
    assert_solved(net, "P{#Up==0}")


def test_the_last_of_several_power_supplies():
    assert_solved(with_units(fragile_queue(guard="#UpPower>0 AND #Off==0"), 3, 1e-3, "Power").place("Off").immediate(
        "trip", inhibitors=["UpPower", "Off"], outputs="Off"
    ).exponential("reset", 0.05, inputs="Off", tests="UpPower"), FULL)  # fmt: skip


def test_an_empty_stock_of_spares():
    net = rarenet.Net().place("Up", 6).place("Down").place("Spares", 8).place("Ordered")
    net.exponential("fail", 2e-3, inputs="Up", outputs="Down", servers="infinite")
    net.exponential("replace", 2, inputs=["Down", "Spares"], outputs=["Up", "Ordered"])
    net.exponential("deliver", 0.02, inputs="Ordered", outputs="Spares", servers="infinite")
    assert_solved(net, "P{#Up==0}")


def test_unbalanced_redundancy():
    assert_solved(with_units(units(2, 1e-6, "A"), 7, 5e-3, "B"), "P{#UpA==0 OR #UpB==0}")


def test_a_fault_tree_of_immediate_gates():
    net = with_units(units(3, 1e-3, "A"), 2, 1e-5, "B").place("Top")
    net.immediate("gateA", inhibitors=["UpA", "Top"], outputs="Top").immediate(
        "gateB", inhibitors=["UpB", "Top"], outputs="Top"
    )
    assert_solved(net.immediate("clear", inputs="Top", tests=["UpA", "UpB"]), "P{#Top>0}")


def test_one_batch_of_geometric_size():
    net = (
        rarenet.Net()
        .place("Batch")
        .place("Q")
        .exponential("arrive", 0.05, outputs="Batch")
        .exponential("serve", 1, inputs="Q")
    )
    net.immediate("more", inputs="Batch", outputs=["Batch", "Q"], guard="#Q<30").immediate("done", inputs="Batch")
    assert_solved(net, "P{#Q>=30}")


def test_a_place_that_moves_only_once_another_is_empty():
    net = (
        rarenet.Net()
        .place("Permits", 15, capacity=15)
        .place("Cells", capacity=10)
        .exponential("grant", 1, outputs="Permits")
    )
    net.exponential("arrive", 0.4, outputs="Cells").immediate("send", inputs=["Permits", "Cells"])
    assert_solved(net, "P{#Cells>=10}")


def watchdog(net, timeout):
    net.place("Watching", 1).place("Beat").place("Alarm").deterministic(
        "timeout", timeout, inputs="Watching", outputs="Alarm"
    )
    net.exponential("beat", 1, inputs="Watching", outputs="Beat").immediate("rearm", inputs="Beat", outputs="Watching")
    return net.exponential("clear", 0.05, inputs="Alarm", outputs="Watching")


def test_a_timeout_as_the_event():
    assert_solved(watchdog(rarenet.Net(), 25), "P{#Alarm>0}")


def test_a_timeout_as_the_cause():
    assert_solved(watchdog(fragile_queue(inhibitors="Alarm"), 18), FULL, method="restart")


def test_a_harmless_rare_transition_raises_no_doubt():
    net = queue(capacity=40).place("Paused").exponential("pause", 1e-7, inhibitors="Paused", outputs="Paused")
    net.exponential("resume", 5, inputs="Paused").exponential("extra", 0.1, inputs="Q", inhibitors="Paused")
    assert assert_solved(net, FULL).warnings == ()


def test_units_that_are_born_weak():
    net = rarenet.Net().place("Spares", 2).place("Down").immediate("swap", inputs=["Down", "Spares"], outputs="New")
    net.place("New", 6).place("Sound").place("Weak").immediate("sound", inputs="New", outputs="Sound")
    net.immediate("weak", 2e-4, inputs="New", outputs="Weak")
    net.exponential("wear_out", 5e-8, inputs="Sound", outputs="Down", servers="infinite")
    net.exponential("die_young", 2.5e-3, inputs="Weak", outputs="Down", servers="infinite")
    assert_solved(net, "P{#Down>0 WITHIN 2000}", method="restart")


def test_a_storm_in_which_engines_may_fail_to_start():
    net = rarenet.Net().place("Out", capacity=1).place("Called").place("Running").place("Bad")
    net.exponential("storm", 2e-8, outputs={"Out": 1, "Called": 6})
    net.exponential("restore", 0.03, inputs="Out", resets=["Running", "Bad"])
    net.immediate("start", 0.985, inputs="Called", outputs="Running")
    net.immediate("balk", 0.015, inputs="Called", outputs="Bad")
    net.exponential("stall", 1.5e-3, inputs="Running", outputs="Bad", servers="infinite")
    net.exponential("fix", 0.05, inputs="Bad", outputs="Running", servers="infinite")
    assert_solved(net, "P{#Out==1 AND #Running<2 WITHIN 8760}", method="restart", rel_error=0.05)


def test_a_long_row_of_unlikely_choices_in_one_instant():
    net = rarenet.Net().place("Bits").exponential("frame", 1, outputs={"Bits": 60})
    net.immediate("keep", 1 - 1e-9, inputs="Bits").immediate("flip", 1e-9, inputs="Bits")
    assert_solved(net, "X{flip}")


@pytest.mark.parametrize("when", ["WITHIN 500", "WITHIN [450, 500]"])
def test_a_shock_beside_single_failures_that_lead_to_the_same_marking(when):
    """One shock is about as likely as two failures, so both must have their retrials spread."""
    net = rarenet.Net().place("Up", 4).place("Spare", 6).place("Starting").place("Down")
    net.exponential("fail", 1e-4, inputs="Up", outputs="Down", servers="infinite")
    net.exponential("shock", 2e-6, inputs={"Up": 2}, outputs={"Down": 2})
    net.immediate("call", inputs="Spare", outputs="Starting", guard="#Up+#Starting<4")
    net.immediate("start", 0.99, inputs="Starting", outputs="Up")
    net.immediate("misfire", 0.01, inputs="Starting", outputs="Down")
    net.exponential("repair", 0.05, inputs="Down", outputs="Spare", servers=2)
    assert_solved(net, f"P{{#Up<4 {when}}}", method="restart", max_firings=3e6)
