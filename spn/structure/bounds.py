"""The most tokens that each place can hold."""

from spn.structure.boxes import is_finite
from spn.structure.envelope import Envelope
from spn.structure.state_equation import state_equation

_MOST_PROGRAMS = 200
_ENTRIES_IN_ALL_PROGRAMS = 100_000


def bounds_in(envelope: Envelope) -> dict[str, int | None]:
    """A bound for each place that holds in all reachable markings. None means that none is proven."""
    _tighten(envelope)
    return {place: high if is_finite(high) else None for place, (_, high) in envelope.ranges.items()}


def _tighten(envelope: Envelope) -> None:
    """Solve a linear program for each place that has no bound, or whose best invariant may be unlisted."""
    incidence = envelope.incidence
    fed = incidence.fed_freely(envelope.ranges)
    places = [place for place in envelope.unbounded() if place not in fed]
    if not envelope.invariants_complete:
        ranges = envelope.ranges.items()
        places += [p for p, (_, high) in ranges if is_finite(high) and high > (envelope.initial[p] or 1)]
    programs = min(_MOST_PROGRAMS, 1 + _ENTRIES_IN_ALL_PROGRAMS // (1 + incidence.size))
    if not places or (equation := state_equation(incidence, envelope.initial)) is None:
        return
    for place in places:
        if programs and place not in fed:
            programs -= 1
            if (limit := equation.limit_on(place, envelope.ranges)) is not None:
                envelope.add(limit)
            elif not is_finite(envelope.ranges[place][1]):
                fed = incidence.fed_freely(envelope.ranges, {*fed, place})
