"""Equations get the analysis that their flow form gets."""

import pytest

import compartmentc as cc

MODELS = {
    "vaccination at birth": (
        """
        param b = 0.3, nu = 0.55, beta = 6.55, alpha = 0.023, delta = 0.153, kappa = 0.04, epsilon = 0.25, mu = 0.25
        dS/dt = (1 - nu)*b - (beta*I + mu)*S + epsilon*R
        dE/dt = beta*S*I - (delta + mu + alpha)*E
        dI/dt = alpha*E - (kappa + mu)*I
        dR/dt = nu*b + kappa*I + delta*E - (epsilon + mu)*R
        """,
        6.55 * 0.3 * 0.023 * (0.5 - 0.25 * 0.55) / (0.25 * 0.426 * 0.29 * 0.5),
    ),
    "virus lost on entry": (
        """
        param s = 10, d = 0.1, b = 0.02, e = 0.5, n = 20, c = 3
        dT/dt = s - d*T - b*T*V
        dI/dt = b*T*V - e*I
        dV/dt = n*e*I - c*V - b*T*V
        """,
        20 * 2 / (3 + 2),
    ),
    "stages": (
        """
        dimension stage = 1..4
        index a in stage
        compartments S = 1, I[a]
        param beta = 0.6, k = 0.8
        dS/dt = -beta*S*sum(I[a] for a)
        dI[a]/dt = (if a == 1 then beta*S*sum(I[a] for a) else k*I[a - 1]) - k*I[a]
        """,
        4 * 0.6 / 0.8,
    ),
}


@pytest.mark.parametrize(("text", "expected"), MODELS.values(), ids=MODELS)
def test_r0_has_its_closed_form(text, expected):
    assert cc.parse(text).analyze().r0.value == pytest.approx(expected)
