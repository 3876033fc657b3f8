"""Generated code gives each expression the value that `spn.expressions` gives it."""

import itertools

import numpy as np
import pytest

from restart.experiment import Experiment
from restart.importance import Importance
from restart.plan import Plan, Work
from spn.builder import NetBuilder
from spn.expressions import OPERATIONS, Operation, evaluate, fold, substitute
from spn.parser import parse
from tests.restart.support import SEED

# Each operand runs through VALUES, as the marking does through all pairs.
VALUES = ["0", "1", "-1", "2", "3", "-2.5", "0.1", "1000", "1e999", "-1e999", "(0/0)"]
OPERATORS = [
    "x+y",
    "x-y",
    "x*y",
    "x/y",
    "x%y",
    "x^y",
    "x^2",
    "-x",
    "x=y",
    "x!=y",
    "x<y",
    "x<=y",
    "x>y",
    "x>=y",
]
FUNCTIONS = ["min(x,y)", "max(x,y)", "abs(x)", "floor(x)", "ceil(x)", "sqrt(x)", "exp(x)", "log(x)"]
LOGIC = ["x AND y", "x OR y", "NOT x", "if(x,y,7)", "if(x>y,x>0,y)", "(x<y)+(x<1)", "-(x<y)", "(x>0)=(y>0)"]
MIXED = ["min(x,1,y)", "max(2,x,y)", "x AND 2 AND y", "if(1,x,y)", "2^x", "1/(x*y)", "1/ceil(x/10)", "3%2+x"]
TEXTS = OPERATORS + FUNCTIONS + LOGIC + MIXED


def looked_up(place):
    text = VALUES[-1]
    for index, value in enumerate(VALUES[:-1]):
        text = f"if(#{place}={index}, {value}, {text})"
    return parse(text)


def tree_of(text):
    operands = {"x": looked_up("X"), "y": looked_up("Y")}
    return substitute(parse(text), lambda leaf: operands.get(str(leaf), leaf))


def test_the_table_has_every_operation():
    def operators(tree):
        return {tree.operator}.union(*map(operators, tree.operands)) if isinstance(tree, Operation) else set()

    assert set().union(*(operators(parse(text)) for text in TEXTS)) == set(OPERATIONS)


@pytest.mark.parametrize(
    "texts", [OPERATORS, FUNCTIONS, LOGIC, MIXED], ids=["operators", "functions", "logic", "mixed"]
)
def test_generated_code_computes_what_python_does(game, texts):
    count = len(VALUES)
    net = NetBuilder().place("X").place("Y")
    net.exponential("next", 1, resets=["X", "Y"], outputs={"X": f"(#X+1)%{count}", "Y": f"(#Y+(#X=0))%{count}"})
    features = (parse("#X"), parse("#Y"), *map(tree_of, texts))
    plan = Plan(Importance.linear([0] * (1 + len(features))))
    tally, _ = game(Experiment(net.build(), (), features)).run(plan, SEED, Work(4000, 100, samples=4000))

    seen = {(int(x), int(y)): values for x, y, *values in tally.visits.features}
    wrong = []
    for x, y in itertools.product(range(count), repeat=2):
        for text, tree, value in zip(texts, features[2:], seen[x, y], strict=True):
            expected = evaluate(tree, {}, {"X": x, "Y": y})
            if not np.isclose(value, expected, rtol=1e-14, atol=0, equal_nan=True):
                wrong.append(f"{text} is {value} and not {expected} for x={VALUES[x]}, y={VALUES[y]}")
    assert wrong == []


def test_a_long_sum_of_exponentials_is_near_its_value(game):
    """Its summands fill several vectors, and most of its terms are 0 at any time."""
    net = NetBuilder()
    for k in range(5):
        net.place(f"P{k}").exponential(f"in{k}", 0.3, outputs=f"P{k}").exponential(f"out{k}", 1, inputs=f"P{k}")
    summands = [f"exp({k - 40} + {k % 7 + 1}*#P{k % 5} + {k % 3 + 1}.5*#P{(k * k + 1) % 5})" for k in range(37)]
    features = (*(parse(f"#P{k}") for k in range(5)), parse(f"log({' + '.join(summands)})"))
    plan = Plan(Importance.linear([0] * (1 + len(features))))
    experiment = Experiment(net.build(), (), tuple(fold(feature, {}) for feature in features))
    tally, _ = game(experiment).run(plan, SEED, Work(2000, 100, samples=200))
    assert len(tally.visits) > 100
    for *tokens, value in tally.visits.features:
        marking = {f"P{k}": count for k, count in enumerate(tokens)}
        assert value == pytest.approx(evaluate(features[-1], {}, marking), abs=0.04)
