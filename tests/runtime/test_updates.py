"""What `ssa` redoes after a jump, in a model with groups or with many flows."""

import numpy as np
import pytest

from compartmentc.codegen.module import Kernel
from compartmentc.ir.evaluate import environment, evaluate, initial_state
from compartmentc.language import parse_system
from compartmentc.runtime import plain

ON_A_LINE = """
    dimension age = 1..{ages}
    dimension place = 1..{places}
    index a, b in age
    index p in place
    param q = 0.4
    compartments S[a, p] = 6, I[a, p] = 1, R[a, p]
    let N[a, p] = S[a, p] + I[a, p] + R[a, p]
    S[a, p] -> I[a, p] at q*S[a, p]*sum((I[b, p] + I[b, p + 1]/3)/N[b, p]/(a + b) for b)
    I[a, p] -> R[a, p] at 0.5 each
    R[a, p] -> R[a + 1, p] at 0.1*a each
"""
STAGES = "compartments S = 50, I0 = 3, " + ", ".join(f"I{at}" for at in range(1, 46)) + "\n"
STAGES += f"S -> I0 at 0.002*S*sqrt({' + '.join(f'I{at}' for at in range(45))})\n"
STAGES += "".join(f"I{at} -> I{at + 1} at {1 + at / 7} each\n" for at in range(45))
NESTED = """
    dimension d = 1..5
    index i, j in d
    compartments X[i] = 3*i, Y[i], Z = 4
    let share[i] = X[i]/sum(X[j] + 1e-12 for j)
    X[i] -> Y[j] at sum(share[j]*Y[j] for j)*min(X[i], 2)*0.1 + (if i < j then X[i] else 0)
    2 Z -> Y[2] at 0.01*Z*(Z - 1)*sum(Y[j]^2 for j)
"""


class Jumping:
    def __init__(self, text):
        self.system = parse_system(text)
        self.solvers = solvers = plain.load(Kernel(self.system).plain)
        self.graph, self.ends, self.random = solvers._graph(), solvers._all_ends(), np.random.default_rng(1)
        self.work = np.zeros((solvers._ROWS_OF_NODES, len(self.graph.formulas)))
        self.values, self.queue = self.work[solvers._VALUE], np.zeros(self.work.shape[1], np.uint32)
        self.y = self.values[solvers._STATE : solvers._CONSTANTS]
        self.y[:] = initial_state(self.system)
        solvers._begin(np.arange(2.0), self.system.parameter_values, self.y, self.values, np.empty((2, 1)))
        solvers._set_nodes(self.graph, self.work)

    def jump(self):
        pick = self.random.random() * self.values[-1]
        self.solvers._jump_by_nodes(0.0, pick, self.ends, self.graph, self.work, self.queue)


@pytest.mark.parametrize("text", [ON_A_LINE.format(ages=3, places=7), STAGES, NESTED], ids=["line", "stages", "nested"])
def test_the_rates_stay_those_of_the_state_and_end_at_exactly_none(text):
    run, jumps = Jumping(text), 0
    exists = run.ends[:, :, 1].any(axis=1)
    while run.values[-1] > 0:
        run.jump()
        values, jumps = environment(run.system, y=run.y), jumps + 1
        if jumps % 5 == 0 or not run.values[-1]:
            rates = exists * np.concatenate([evaluate(f.rate, values, f.indices).ravel() for f in run.system.flows])
            assert run.values[run.solvers._FIRST_RATE : run.solvers._TREE] == pytest.approx(rates, rel=1e-9, abs=0)
            assert run.values[-1] == pytest.approx(rates.sum(), rel=1e-9, abs=0)
    assert jumps > 30 and run.y.min() >= 0


def test_the_work_of_a_jump_grows_with_the_coupling_and_not_with_the_model():
    def nodes_redone(ages, places):
        run, redone = Jumping(ON_A_LINE.format(ages=ages, places=places)), []
        value_of = run.solvers._node_value
        run.solvers._node_value = lambda *arguments: redone.append(1) or value_of(*arguments)
        for _ in range(50):
            run.jump()
        return len(redone)

    small = nodes_redone(4, 10)
    assert nodes_redone(4, 200) < 1.3 * small
    assert nodes_redone(16, 10) < 4 * small
