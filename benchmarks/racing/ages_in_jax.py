"""The age-structured SEIR by RK4 in JAX. As a script, it writes the final state of each of a file of samples."""

import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

os.environ["XLA_FLAGS"] = "--xla_force_host_platform_device_count=2"

import jax  # noqa: E402
import jax.numpy as jnp  # noqa: E402
import numpy as np  # noqa: E402

jax.config.update("jax_enable_x64", True)

CORES, CHUNK, AGES = 2, 50, 16
TIMES = np.arange(0.0, 365, 7)
WORKLOADS = Path(__file__).parents[1] / "workloads"
CONTACTS, SIZES = (
    np.loadtxt(WORKLOADS / f"ages_{name}.csv", delimiter=",", skiprows=1)[:, 1:] for name in ("contacts", "sizes")
)
START = np.array([SIZES[:, 0] - 10, np.zeros(AGES), np.full(AGES, 10.0), np.zeros(AGES)])
MIXING = (CONTACTS / SIZES[:, 0]).T


def solver(steps: int) -> Callable[[Any], Any]:
    """From [run, (q, sigma, gamma)] to [core, chunk, time, compartment, run, age], which needs no transposing."""
    h = (TIMES[1] - TIMES[0]) / steps

    def chunk(P: Any) -> Any:
        q, sigma, gamma = P.T[:, :, None]

        def slopes(y: Any, reach: float = 0.0, along: Any = None) -> Any:
            S, E, I, _ = [value + reach * slope for value, slope in zip(y, along, strict=True)] if along else y
            infection = q * S * (I @ MIXING)
            return [-infection, infection - sigma * E, sigma * E - gamma * I, gamma * I]

        def step(_: Any, y: Any) -> Any:
            a = slopes(y)
            b = slopes(y, h / 2, a)
            c = slopes(y, h / 2, b)
            d = slopes(y, h, c)
            return [y[i] + h / 6 * (a[i] + 2 * b[i] + 2 * c[i] + d[i]) for i in range(4)]

        def interval(y: Any, _: Any) -> Any:
            y = jax.lax.fori_loop(0, steps, step, y)
            return y, jnp.stack(y)

        start = [jnp.tile(row, (CHUNK, 1)) for row in START]
        return jnp.concatenate([jnp.stack(start)[None], jax.lax.scan(interval, start, TIMES[:-1])[1]])

    mapped = jax.pmap(lambda chunks: jax.lax.map(chunk, chunks))
    return lambda P: jax.block_until_ready(mapped(P.reshape(CORES, -1, CHUNK, 3)))


def by_run(found: Any) -> Any:
    """[run, time, state]"""
    return np.moveaxis(np.asarray(found), 4, 2).reshape(-1, len(TIMES), 4 * AGES)


if __name__ == "__main__":
    steps, samples, output = sys.argv[1:]
    courses = by_run(solver(int(steps))(np.loadtxt(samples, delimiter=",", skiprows=1)))
    np.savetxt(output, courses[:, -1], "%.15g", ",")
