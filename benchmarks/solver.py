"""Time, memory and accuracy of the exact solver on nets of about a million markings.

    python -m benchmarks.solver [--markings N] [NAME ...]

Each net has a product form, which gives the true value. Each runs in a process of its own.
"""

import argparse
import math
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from spn.builder import NetBuilder
from spn.net import Net
from spn.solver import solve

Case = tuple[Net, float]


def closed_tandem(dimensions: int, markings: int) -> Case:
    """Jobs go round a ring of queues. The measure is that the fastest queue holds very many of them."""
    jobs = 1
    while math.comb(jobs + 1 + dimensions, dimensions) <= markings:
        jobs += 1 + jobs // 1000
    level = min(jobs, 500)
    rates = [1 + 0.5 * (index + 1) / dimensions for index in range(dimensions)]
    net = NetBuilder(f"tandem{dimensions}").place("Q0", jobs).exponential("t0", 1, inputs="Q0", outputs="Q1")
    for index, rate in enumerate(rates, 1):
        following = (index + 1) % (dimensions + 1)
        net.place(f"Q{index}").exponential(f"t{index}", rate, inputs=f"Q{index}", outputs=f"Q{following}")
    constants = [1.0] * (jobs + 1)  # Buzen's (1973) convolution
    for rate in rates:
        for count in range(1, jobs + 1):
            constants[count] += constants[count - 1] / rate
    exact = rates[-1] ** -level * constants[jobs - level] / constants[jobs]
    return net.measure("crowded", f"P{{#Q{dimensions}>={level}}}").build(), exact


def components(markings: int) -> Case:
    """Independent components whose speeds span nine orders of magnitude. The measure is that all are down."""
    count = round(math.log2(markings))
    net = NetBuilder("components")
    for index in range(count):
        speed = 10 ** (-9 * index / count)
        net.place(f"Down{index}", capacity=1)
        net.exponential(f"fail{index}", speed / 99, outputs=f"Down{index}")
        net.exponential(f"repair{index}", speed, inputs=f"Down{index}")
    down = "+".join(f"#Down{index}" for index in range(count))
    return net.measure("all_down", f"P{{{down}=={count}}}").build(), 0.01**count


CASES: dict[str, Callable[[int], Case]] = {
    **{f"tandem{dimensions}": partial(closed_tandem, dimensions) for dimensions in (1, 2, 3, 6)},
    "components": components,
}


def measure(name: str, markings: int) -> str:
    net, exact = CASES[name](markings)
    expression = net.measures[0].expression
    assert expression is not None
    start = time.perf_counter()
    solution = solve(net, expression)
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return (
        f"| {name} | {solution.markings:,} | {solution.method} | {exact:.2e} "
        f"| {abs(solution.value / exact - 1):.0e} | {seconds:.0f} | {peak / 1e9:.1f} |"
    )


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description="Benchmark the exact solver.")
    parser.add_argument("names", nargs="*", default=list(CASES), help=", ".join(CASES))
    parser.add_argument("--markings", type=int, default=1_000_000)
    options = parser.parse_args(arguments)
    print(
        "| Net | Markings | Method | Value | Relative error | Seconds | GB |\n|---|---|---|---|---|---|---|"
    )
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for row in pool.map(partial(measure, markings=options.markings), options.names):
            print(row, flush=True)


if __name__ == "__main__":
    main()
