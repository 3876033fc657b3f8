"""The builders of the bundled nets."""

from collections.abc import Callable

from nets import dependability, queueing, switches
from spn.net import Net

BUILDERS: tuple[Callable[[], Net], ...] = (
    switches.mmpp_d_1_50,
    switches.switch_chain,
    switches.atm_multiplexer,
    queueing.mm1,
    queueing.state_dependent_queue,
    queueing.tandem2,
    queueing.tandem3,
    queueing.jackson7,
    queueing.jackson7_erlang,
    queueing.jackson15,
    dependability.cold_spares,
    dependability.triads,
    dependability.computing_system,
    dependability.redundant_links,
    dependability.consecutive_k_of_n,
)
