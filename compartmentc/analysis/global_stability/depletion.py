"""Where cases recover to be susceptible again, as in the models of Ross and of Lajmanovich and Yorke.

With S + I = N, an incidence b S Y is b S∗ Y - b (I - I∗) Y. The first part is that of a model whose susceptibles never
run short, and the second adds -b (I - I∗)² Y/I to the rate of change of the Volterra term of I.
"""

from dataclasses import dataclass, field

from compartmentc.analysis.certificates import marked
from compartmentc.analysis.global_stability.setting import Members, NoProof, Rows, Setting
from compartmentc.analysis.global_stability.terms import Terms, added
from compartmentc.analysis.wording import ProofReason
from compartmentc.sentences import ENDEMIC


@dataclass(frozen=True)
class Depletion:
    """The rate of change of each x is its row, less (x - x∗) times its `rates`, where the `pairs` keep their totals."""

    rows: Rows
    rates: Rows = field(default_factory=dict)
    pairs: tuple[Members, ...] = ()


def without_depletion(setting: Setting) -> Depletion:
    """The susceptibles may be a compartment, or be written as 1 - x."""
    rows, rates, pairs = dict(setting.rows), {}, []
    for case in setting.core:
        pair = next((members for members in setting.closed if len(members) == 2 and case in members), ())
        partner = next((each for each in pair if each not in setting.core), None)
        kept: list[Terms] = []
        taken: list[Terms] = []
        for shape, size in rows[case].items():
            held, side = (partner, 1) if partner in shape.variables else (case, -1)
            if held in shape.variables and not shape.is_affine and setting.is_positive(side * size):
                kept.append({shape.without(held): size * marked(held, ENDEMIC)})
                taken.append({shape.without(held): side * size})
            else:
                kept.append({shape: size})
        if taken:
            rows[case], rates[case] = added(kept), added(taken)
            pairs += [pair] if partner else []
    if not rates:
        raise NoProof(ProofReason.NO_WEIGHTS())
    return Depletion(rows, rates, tuple(pairs))
