"""Models in the form of well-known papers, against the closed form of R0. The values are only plausible."""

from math import log, sqrt
from types import SimpleNamespace

import numpy as np
import pytest


def chitnis(p):
    humans = (p.psi_h - p.mu_1h + sqrt((p.psi_h - p.mu_1h) ** 2 + 4 * p.mu_2h * p.Lambda)) / (2 * p.mu_2h)
    vectors = (p.psi_v - p.mu_1v) / p.mu_2v
    f_h, f_v, bites = p.mu_1h + p.mu_2h * humans, p.psi_v, p.sigma_v * p.sigma_h
    bites /= p.sigma_v * vectors + p.sigma_h * humans
    to_humans = p.nu_v / (p.nu_v + f_v) * bites * humans * p.beta_hv / f_v
    to_vectors = p.nu_h / (p.nu_h + f_h) * bites * vectors / (p.gamma + p.delta + f_h)
    return sqrt(to_humans * to_vectors * (p.beta_vh + p.beta_r * p.gamma / (p.rho + f_h)))


def blower(p):
    exit_rate, relapse = p.mu + p.mu_T + p.c, 2 * p.w / (2 * p.w + p.mu) * p.c / (p.mu + p.mu_T + p.c)
    slow = (1 - p.p) * p.v / (p.v + p.mu)
    episodes = p.p * p.f + slow * p.q + (p.p + slow) * relapse / (1 - relapse) / 2
    return p.beta * p.Pi / p.mu * episodes / exit_rate


def cruz_pacheco(p):
    """Infected offspring are new infections, so this is the root of x^2 = p*x + the product of the two legs."""
    legs = p.b**2 * p.beta_a * p.beta_v * 5000 * p.mu_a / p.Lambda / (p.mu_v * (p.gamma + p.mu_a + p.alpha))
    return (p.p + sqrt(p.p**2 + 4 * legs)) / 2


MODELS = {
    "Smith and McKenzie 2004, malaria": (
        """param m = 10, a = 0.3, b = 0.5, c = 0.5, p = 0.9, n = 12, r = 0.01
        let g = -log(p)
        dX/dt = m*a*b*Z*(1 - X) - r*X
        dZ/dt = a*c*X*(exp(-g*n) - Z) - g*Z""",
        lambda p: sqrt(p.m * p.a**2 * p.b * p.c * p.p**p.n / (p.r * -log(p.p))),
    ),
    "Wonham, de-Camino-Beck and Lewis 2004, West Nile virus": (
        """compartments SB = 1, IB, RB, XB, LM = 30*muA/m, SM = 29.9, EM, IM = 0.1
        param a = 0.09, b = 0.88, c = 0.16, m = 0.07, muA = 0.029, muL = 0.02, k = 0.106, muV = 0.143, g = 0.01
        let NB = SB + IB + RB, betaM = muA*(m + muL)/m
        dSB/dt = -a*b*IM*SB/NB
        dIB/dt = a*b*IM*SB/NB - muV*IB - g*IB
        dRB/dt = g*IB
        dXB/dt = muV*IB
        dLM/dt = betaM*(SM + EM + IM) - m*LM - muL*LM
        dSM/dt = -a*c*SM*IB/NB + m*LM - muA*SM
        dEM/dt = a*c*SM*IB/NB - k*EM - muA*EM
        dIM/dt = k*EM - muA*IM""",
        lambda p: sqrt(p.a * p.b / p.muA * p.a * p.c * 30 * p.k / (p.k + p.muA) / (p.muV + p.g)),
    ),
    "Cruz-Pacheco and others 2005, West Nile virus": (
        """compartments Sa = 900, Ia = 1, Ra, Sv = 5000, Iv
        param Lambda = 0.2, mu_a = 0.0002, b = 0.5, beta_a = 1, beta_v = 0.5, gamma = 0.3, alpha = 0.15
        param mu_v = 0.06, p = 0.007
        let Na = Sa + Ia + Ra
        dSa/dt = Lambda - b*beta_a/Na*Iv*Sa - mu_a*Sa
        dIa/dt = b*beta_a/Na*Iv*Sa - (gamma + mu_a + alpha)*Ia
        dRa/dt = gamma*Ia - mu_a*Ra
        dSv/dt = mu_v*Sv + (1 - p)*mu_v*Iv - b*beta_v/Na*Ia*Sv - mu_v*Sv
        dIv/dt = p*mu_v*Iv + b*beta_v/Na*Ia*Sv - mu_v*Iv""",
        cruz_pacheco,
    ),
    "Chitnis, Cushing and Hyman 2006, malaria": (
        """compartments Sh = 500, Eh = 10, Ih = 30, Rh, Sv = 4000, Ev = 100, Iv = 50
        param Lambda = 0.033, psi_h = 1.1e-4, psi_v = 0.13, sigma_v = 0.5, sigma_h = 19, beta_hv = 0.022
        param beta_vh = 0.48, beta_r = 0.048, nu_h = 0.1, nu_v = 0.091, gamma = 0.0035, delta = 9e-5, rho = 5.5e-4
        param mu_1h = 1.6e-5, mu_2h = 3e-7, mu_1v = 0.033, mu_2v = 2e-5
        let Nh = Sh + Eh + Ih + Rh, Nv = Sv + Ev + Iv, f_h = mu_1h + mu_2h*Nh, f_v = mu_1v + mu_2v*Nv
        let lambda_h = sigma_v*Nv*sigma_h/(sigma_v*Nv + sigma_h*Nh)*beta_hv*Iv/Nv
        let lambda_v = sigma_v*sigma_h*Nh/(sigma_v*Nv + sigma_h*Nh)*(beta_vh*Ih/Nh + beta_r*Rh/Nh)
        dSh/dt = Lambda + psi_h*Nh + rho*Rh - lambda_h*Sh - f_h*Sh
        dEh/dt = lambda_h*Sh - nu_h*Eh - f_h*Eh
        dIh/dt = nu_h*Eh - gamma*Ih - f_h*Ih - delta*Ih
        dRh/dt = gamma*Ih - rho*Rh - f_h*Rh
        dSv/dt = psi_v*Nv - lambda_v*Sv - f_v*Sv
        dEv/dt = lambda_v*Sv - nu_v*Ev - f_v*Ev
        dIv/dt = nu_v*Ev - f_v*Iv""",
        chitnis,
    ),
    "Blower and others 1995, tuberculosis": (
        """param Pi = 4400, mu = 0.0222, beta = 5e-5, p = 0.05, v = 0.00256, f = 0.7, q = 0.85, w = 0.005
        param mu_T = 0.139, c = 0.058
        let lambda = beta*Ti
        dX/dt = Pi - lambda*X - mu*X
        dL/dt = (1 - p)*lambda*X - (v + mu)*L
        dTi/dt = p*f*lambda*X + q*v*L + w*R - (mu + mu_T + c)*Ti
        dTn/dt = p*(1 - f)*lambda*X + (1 - q)*v*L + w*R - (mu + mu_T + c)*Tn
        dR/dt = c*Ti + c*Tn - (2*w + mu)*R""",
        blower,
    ),
    "Anderson and others 1981, fox rabies": (
        """param a = 1, b = 0.5, K = 2, sigma = 13, alpha = 73, beta = 80
        let r = a - b, gamma = r/K
        dX/dt = r*X - gamma*X*N - beta*X*Y
        dI/dt = beta*X*Y - (sigma + b + gamma*N)*I
        dY/dt = sigma*I - (alpha + b + gamma*N)*Y""",
        lambda p: p.sigma * p.beta * p.K / ((p.sigma + p.a) * (p.alpha + p.a)),
    ),
    "Codeço 2001, cholera": (
        """param H = 10000, n = 1e-4, a = 1, K = 1e6, r = 0.2, nb = 0.1, mb = 0.43, e = 10
        let lambda = B/(K + B)
        dS/dt = n*(H - S) - a*lambda*S
        dI/dt = a*lambda*S - r*I
        dB/dt = B*(nb - mb) + e*I""",
        lambda p: p.a * p.e * p.H / (p.r * p.K * (p.mb - p.nb)),
    ),
    "Chowell and others 2003, SARS": (
        """compartments S1 = 4000, S2 = 6000, E, I, J, R, D
        param N = 10000, beta = 0.75, q = 0.1, l = 0.38, p = 0.1, k = 1/3, alpha = 1/3, g1 = 1/8, g2 = 1/5
        param delta = 0.006
        dS1/dt = -beta*S1*(I + q*E + l*J)/N
        dS2/dt = -beta*p*S2*(I + q*E + l*J)/N
        dE/dt = beta*(S1 + p*S2)*(I + q*E + l*J)/N - k*E
        dI/dt = k*E - (alpha + g1 + delta)*I
        dJ/dt = alpha*I - (g2 + delta)*J
        dR/dt = g1*I + g2*J
        dD/dt = delta*(I + J)""",
        lambda p: (
            p.beta
            * (0.4 + 0.6 * p.p)
            * (p.q / p.k + (1 + p.alpha * p.l / (p.g2 + p.delta)) / (p.alpha + p.g1 + p.delta))
        ),
    ),
    "Kribs-Zaleta and Velasco-Hernández 2000, vaccination": (
        """compartments I = 1, V
        param N = 1000, beta = 3, mu = 0.02, c = 1, phi = 0.5, theta = 0.05, sigma = 0.1
        dI/dt = beta*(N - I - (1 - sigma)*V)*I/N - (mu + c)*I
        dV/dt = phi*(N - I - V) - sigma*beta*V*I/N - (mu + theta)*V""",
        lambda p: p.beta / (p.mu + p.c) * (p.mu + p.theta + p.sigma * p.phi) / (p.mu + p.theta + p.phi),
    ),
    "Chattopadhyay and Bairagi 2001, fish and pelicans": (
        """compartments s = 30, i = 10, p = 15
        param r = 3, K = 45, lambda = 0.015, m = 0.5, a = 15, mu = 0.24, theta = 0.4, d = 0.09
        ds/dt = r*s*(1 - (s + i)/K) - lambda*i*s
        di/dt = lambda*i*s - m*i*p/(i + a) - mu*i
        dp/dt = theta*i*p/(i + a) - d*p""",
        lambda p: getattr(p, "lambda") * p.K / p.mu,
    ),
    "Nowak and Bangham 1996, virus and killer cells": (
        """compartments x = 10, y, v = 0.1, z = 0.1
        param L = 1, d = 0.1, beta = 0.5, a = 0.5, k = 2, u = 3, p = 1, c = 0.2, b = 0.1
        dx/dt = L - d*x - beta*x*v
        dy/dt = beta*x*v - a*y - p*y*z
        dv/dt = k*y - u*v
        dz/dt = c*y*z - b*z""",
        lambda p: p.beta * p.L * p.k / (p.a * p.d * p.u),
    ),
    "Li, Smith and Wang 2001, vertical transmission": (
        """param b = 0.02, beta = 0.9, p = 0.3, q = 0.6, eps = 0.2, gamma = 0.25
        dS/dt = b - beta*I*S - p*b*E - q*b*I - b*S
        dE/dt = beta*I*S + p*b*E + q*b*I - (eps + b)*E
        dI/dt = eps*E - (gamma + b)*I
        dR/dt = gamma*I - b*R""",
        lambda p: (p.p * p.b + p.eps * (p.beta + p.q * p.b) / (p.gamma + p.b)) / (p.eps + p.b),
    ),
    "Tang and others 2020, COVID-19": (
        """compartments S = 11081000, E, I, A, Sq, Eq, H, R
        param c = 14.781, beta = 2.1011e-8, q = 1.8887e-7, sigma = 1/7, lambda = 1/14, rho = 0.86834, theta = 0.2
        param dI = 0.13266, dq = 0.1259, gI = 0.33029, gA = 0.13978, gH = 0.11624, alpha = 1.7826e-5
        dS/dt = -(beta*c + c*q*(1 - beta))*S*(I + theta*A) + lambda*Sq
        dE/dt = beta*c*(1 - q)*S*(I + theta*A) - sigma*E
        dI/dt = sigma*rho*E - (dI + alpha + gI)*I
        dA/dt = sigma*(1 - rho)*E - gA*A
        dSq/dt = (1 - beta)*c*q*S*(I + theta*A) - lambda*Sq
        dEq/dt = beta*c*q*S*(I + theta*A) - dq*Eq
        dH/dt = dI*I + dq*Eq - (alpha + gH)*H
        dR/dt = gI*I + gA*A + gH*H""",
        lambda p: (
            p.beta * p.c * (1 - p.q) * 11081000 * (p.rho / (p.dI + p.alpha + p.gI) + p.theta * (1 - p.rho) / p.gA)
        ),
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_r0_is_the_closed_form(parse, name):
    text, closed_form = MODELS[name]
    model = parse(text)
    expected = closed_form(SimpleNamespace(**model.parameters))
    assert model.analyze().r0.value == pytest.approx(expected, rel=1e-9)
    module = {}
    exec(model.compile(), module)
    assert module["r0"](np.array(list(model.parameters.values()))) == pytest.approx(expected, rel=1e-9)
