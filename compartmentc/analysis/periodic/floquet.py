"""The infected over one period while they are few, by a commutator-free Magnus method of order 4.

Every matrix is carried with the logarithm of a factor, since a fast disease grows and falls past the range of a float.
"""

import math

import numpy as np

from compartmentc.analysis.numeric.eigenvalues import eigenvalues_of
from compartmentc.analysis.numeric.graphs import strong_components
from compartmentc.analysis.numeric.meshing import WEIGHTS
from compartmentc.analysis.numeric.tolerances import LEAST
from compartmentc.analysis.periodic.mesh import NODES, Mesh
from compartmentc.ir import Array, Positions

# A Taylor series of this degree gives an exponential to round-off, for a matrix of at most this norm.
DEGREE, LARGEST_NORM = 10, 0.125
MOST_SQUARINGS = 60
# Past this, a call of BLAS for each matrix is the faster product.
MOST_ROWS_SMALL = 4
# The two exponents of a step, in their order, as weights on its nodes.
HALVES = np.array([WEIGHTS * (0.5 + side * 2 * (NODES - 0.5)) for side in (-1, 1)])
# In the logarithm of R0: how far it is sought, the first bracket, and the tolerance.
FARTHEST, FIRST_BRACKET, FOUND = 30.0, 0.02, 1e-11


class Floquet:
    """From F and V at the nodes, [set, node, i, j], and what each pulse does to the infected, [set, i, j]."""

    def __init__(self, mesh: Mesh, new: Array, transitions: Array, pulses: dict[int, Array]) -> None:
        def exponents(matrix: Array) -> Array:
            by_step = matrix.reshape(len(matrix), len(mesh.steps), len(NODES), *matrix.shape[2:])
            return np.einsum("k,hn,sknij->skhij", mesh.steps, HALVES, by_step, optimize=True)

        self._new, self._transitions, self._pulses = exponents(new), exponents(transitions), pulses
        links = new.any(axis=(0, 1)) | transitions.any(axis=(0, 1))
        for jump in pulses.values():
            links |= jump.any(axis=0)
        self._blocks, self._sets = strong_components(links), np.arange(len(new))

    def _growth(self, block: Positions, sets: Positions, factors: Array) -> Array:
        """The logarithm of a block's largest multiplier, with new infections times `factors`."""
        new, transitions = (each[sets][..., block[:, None], block] for each in (self._new, self._transitions))
        halves, logs = _exponentials(factors[:, None, None, None, None] * new - transitions)
        steps, total = _product(halves[:, :, 1], halves[:, :, 0]), logs.sum(axis=(1, 2))
        for step, jump in self._pulses.items():
            steps[:, step] = steps[:, step] @ jump[sets][:, block[:, None], block]
        while steps.shape[1] > 1:
            pairs = steps.shape[1] // 2 * 2
            joined = _product(steps[:, 1:pairs:2], steps[:, :pairs:2])
            steps, logs = _normalised(np.concatenate([joined, steps[:, pairs:]], axis=1))
            total += logs.sum(axis=1)
        radius = np.abs(eigenvalues_of(np.nan_to_num(steps[:, 0]))).max(axis=1)
        return total + np.log(radius.clip(LEAST))

    def growth(self, factor: float = 1.0) -> Array:
        """The logarithm of the factor by which the infected grow in one period."""
        factors = np.full(len(self._sets), factor)
        by_block = np.array([self._growth(block, self._sets, factors) for block in self._blocks], dtype=float)
        return by_block.max(axis=0, initial=-np.inf)

    def r0(self, guess: Array) -> Array:
        found = np.zeros(len(self._sets))
        for block in self._blocks:
            spreads = self._new[..., block[:, None], block].any(axis=(1, 2, 3, 4))
            if spreads.any():
                found[spreads] = np.maximum(found[spreads], self._root(block, self._sets[spreads], guess[spreads]))
        return found

    def _root(self, block: Positions, sets: Positions, guess: Array) -> Array:
        from scipy.optimize.elementwise import bracket_root, find_root

        def growth(logs: Array, chosen: Array) -> Array:
            each = np.broadcast_to(chosen, logs.shape).ravel().astype(int)
            return np.arcsinh(self._growth(block, each, np.exp(-logs.ravel()))).reshape(logs.shape)

        centre = np.log(np.where(guess > 0, guess, 1.0)).clip(1 - FARTHEST, FARTHEST - 1)
        limits = {"xmin": None, "xmax": None, "maxiter": math.ceil(math.log(FARTHEST / FIRST_BRACKET, 4))}
        found = bracket_root(growth, centre - FIRST_BRACKET, centre + FIRST_BRACKET, factor=4, args=(sets,), **limits)
        root = find_root(growth, found.bracket, args=(sets,), tolerances={"xatol": FOUND, "xrtol": 0})
        is_none = ~found.success & (found.f_bracket[0] < 0)
        return np.where(is_none, 0.0, np.where(found.success & root.success, np.exp(root.x), np.nan))


def _laid_out(matrices: Array) -> Array:
    """A copy. Small matrices get the batch innermost in memory, so that numpy's loops are long."""
    if matrices.shape[-1] > MOST_ROWS_SMALL:
        return matrices.copy()
    return np.moveaxis(np.moveaxis(matrices, (-2, -1), (0, 1)).copy(), (0, 1), (-2, -1))


def _product(left: Array, right: Array) -> Array:
    return left @ right if left.shape[-1] > MOST_ROWS_SMALL else np.einsum("...ij,...jk->...ik", left, right)


def _normalised(matrices: Array) -> tuple[Array, Array]:
    sizes = np.abs(matrices).max(axis=(-2, -1)).clip(LEAST)
    return matrices / sizes[..., None, None], np.log(sizes)


def _exponentials(matrices: Array) -> tuple[Array, Array]:
    """Of each matrix on the last two axes, by scaling and squaring, and the logarithm of the factor taken out of it."""
    shifted = _laid_out(matrices)
    shift = _diagonal(shifted).max(axis=-1)
    _diagonal(shifted)[:] -= shift[..., None]
    # The square's norm is not misled by a large entry that only converts units, as from cases to pathogens.
    sums = _product(np.abs(shifted), np.abs(shifted)).sum(axis=-1)
    norm = math.sqrt(np.nan_to_num(sums).max(initial=0))
    squarings = min(MOST_SQUARINGS, max(0, math.ceil(math.log2(norm / LARGEST_NORM)))) if norm else 0
    shifted /= 2**squarings
    result, logs = shifted / DEGREE, np.zeros_like(shift)
    _diagonal(result)[:] += 1
    for power in range(DEGREE - 1, 0, -1):
        result = _product(shifted, result)
        result *= 1 / power
        _diagonal(result)[:] += 1
    for _ in range(squarings):
        result, taken = _normalised(_product(result, result))
        logs = 2 * logs + taken
    return result, shift + logs


def _diagonal(matrices: Array) -> Array:
    """A view that can be written to."""
    return np.einsum("...ii->...i", matrices)
