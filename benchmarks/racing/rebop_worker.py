"""What each of rebop's processes does."""

from typing import Any

import numpy as np
import rebop


def runs_from(seeds: range) -> Any:
    model = rebop.Gillespie()
    model.add_reaction(0.3 / 10_000, ["S", "I"], ["I", "I"])
    model.add_reaction(0.1, ["I"], ["R"])
    model.gillespie.set_init({"S": 9990, "I": 10})
    out = np.empty((len(seeds), 3, 201), np.int32)
    for row, seed in zip(out, seeds, strict=True):
        _, counts = model.gillespie.run(200.0, 200, params={}, seed=seed, sparse=False, var_names=None)
        row[:] = counts["S"], counts["I"], counts["R"]
    return out.transpose(0, 2, 1)
