"""From process start to the table of a model never seen before, against a scipy script."""

import io

import numpy as np

from racing.track import ACCURACY, OURS, Row, Track, error, in_turn

SCRIPT = """
import sys
import numpy as np
from scipy.integrate import odeint

def slopes(y, t, b=0.3, nu=0.55, beta=6.55, alpha=0.023, delta=0.153, kappa=0.04123, epsilon=0.25, mu=0.25):
    S, E, I, R = y
    return [(1 - nu)*b - beta*S*I + epsilon*R - mu*S, beta*S*I - (alpha + delta + mu)*E,
            alpha*E - (kappa + mu)*I, nu*b + delta*E + kappa*I - (epsilon + mu)*R]

t = np.arange(41.0)
y = odeint(slopes, [0.64239, 0.35588, 0.00097, 0.00076], t, rtol=1e-8, atol=1e-10)
np.savetxt(sys.stdout, np.column_stack([t, y]), delimiter=",", header="t,S,E,I,R", comments="")
"""


def race(track: Track) -> list[Row]:
    print("startup")
    (track.folder / "script.py").write_text(SCRIPT)
    calls = {
        OURS: lambda: track.python("-m", "compartmentc", "simulate", "seirs_malaysia"),
        "scipy odeint": lambda: track.python(track.folder / "script.py"),
    }
    assert error(*(np.loadtxt(io.StringIO(call()), delimiter=",", skiprows=1) for call in calls.values())) < ACCURACY
    return [Row.of("Whole process, new model", in_turn(calls, rounds=11))]
