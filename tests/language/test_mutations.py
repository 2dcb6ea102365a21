"""Sound texts of both grammars, spoilt at random: each gives a model or an error with its place, and soon."""

import contextlib
import random
import re
import signal

import pytest

import compartmentc as cc
from compartmentc.language import library

pytestmark = pytest.mark.filterwarnings("ignore::compartmentc.ModelWarning")

MODELS = [
    *(
        path.read_text(encoding="utf-8")
        for path in library().values()
        if "csv(" not in path.read_text(encoding="utf-8")
    ),
    """time from 0 to 2 years in days
    param beta = 2.1 per week in 0.7..7 ~ lognormal(2, 1), D = 2 weeks, mu = 1/(70 years), k per day
    S'(t) = mu*N - [beta*I(t)/N]*S(t) - mu*S
    dI(t)/dt = beta*e^(-k*t)*S*I/N - {1/D + mu}*I + ln(1 + I)
    S(0) = I(0) = 10
    at 3 weeks: set beta = max(0.5*beta, 1 per day) + 1""",
    """time in weeks
    dimension age = 1..2
    index a, b in age
    param c[a] = [1, 2] per day
    S[a]' = -c[a]*S[a](t)*sum(I[b] for b)
    I'[a](t) = c[a]*S[a]*sum(I[b] for b) - I[a]/(2 days)
    S[a](0) = [9, 8], I(0) = 1
    scenario s: c[a] = c[a]^2*(1 day)""",
] + 2 * ["S' = -S*I/(S + I)\nI' = S*I/(S + I) - e^-t*I\nS(0) = 1e3"]
MODEL_SIGNS = r"""( ) [ ] { } ' , ; = -> at each per week days t e pi N S I 0 1e308 ^ / * - + .. ~ " # % \ (t) (0) in if
then else let param time set for sum ln ² : dS/dt 2024-01-01 steps( csv( $ & _ . x"""
PAPERS = [
    r"""\newcommand{\der}[2][t]{\frac{d#2}{d#1}} \def\b{\beta_{h}}
    \begin{align} \der{S} &= (1-\nu)\Lambda - \left(\frac{\b I_a}{N} + \mu\right)S \nonumber \\ &\quad + \omega R, \\
    \dot{I}_a &= \frac{\b SI_a}{N} - f(I_a) \label{a} \\ R'(t) &= f(I_a(t)) - [\omega + \mu]R^p \end{align}
    where $N = S + I_a + R$, $f(x) = \gamma x e^{-k t}$, $\mu = 1/70$ per year,
    $S(0) = 1{,}000 - I_a(0)$, $I_a(0) = 1$.""",
    r"""\[ \left\{\begin{array}{rcl} dS^h/dt &=& -\beta(t) S^h \sqrt[3]{|I|} \\[6pt]
    \epsilon\frac{d}{dt}I &=& \beta(t)S^hI - \max\{0, \text{VE}\}\cos^2 2\pi t \qquad (2) \end{array}\right. \]
    $$\beta(t) = \begin{cases} 3 \times 10^{-2} & \text{if } 0 \le t < 5 \\ {a \over b} & \text{otherwise} \end{cases}$$
    $(S^h(0), I(0)) = (9, 1)$, $a = 2\,\mathrm{day}^{-1}$, $b = 5\%$""",
]
PAPER_SIGNS = r"""( ) [ ] { } {} \{ \} ' , ; . = & \\ $ $$ ^ _ | d t e N S I 0 1e999 / - + < # % \% \frac \dot \sqrt
\text \mathrm \left \right \begin \end \begin{cases} \end{cases} \def \newcommand \let \over \quad \sin \max \pi
\partial \sum (t) (0) ² ₁ \b \der \text{days} \mathcal \underbrace \in \bar \prime"""
MODEL_PIECES, PAPER_PIECES = ([*signs.split(), "\n", "\n\n"] for signs in (MODEL_SIGNS, PAPER_SIGNS))
# Far above any reading. It only keeps a loop from holding up the whole suite.
SECONDS_TO_HANG = 60


def spoilt(draw, text, pieces):
    parts = re.findall(r"\\[a-zA-Z]+|[^\W_]+|\s+|.", text)
    for _ in range(draw.choice([1, 1, 1, 2, 3, 6])):
        at, size = draw.randrange(len(parts)), draw.choice([1, 1, 1, 2, 5])
        new = [[], [draw.choice(pieces)], [draw.choice(parts)], parts[at : at + size] * draw.choice([2, 2, 150])]
        parts[at : at + size * draw.randrange(2)] = draw.choice(new)
    return "".join(parts)


@contextlib.contextmanager
def watched(text):
    def stop(*_):
        raise TimeoutError

    before = signal.signal(signal.SIGALRM, stop)
    signal.alarm(SECONDS_TO_HANG)
    try:
        yield
    except Exception as error:
        error.add_note(text)
        raise
    finally:
        signal.alarm(0)
        signal.signal(signal.SIGALRM, before)


def outcomes(seed, texts, pieces, read):
    draw = random.Random(seed)
    for _ in range(150):
        with watched(text := spoilt(draw, draw.choice(texts), pieces)):
            try:
                yield bool(read(text).compartments)
            except cc.ModelError as error:
                assert str(error) and error.diagnostics[0].span.line <= text.count("\n") + 1
                yield False


SEEDS = [*range(3), *(pytest.param(seed, marks=pytest.mark.exhaustive) for seed in range(3, 10))]


@pytest.mark.parametrize("seed", SEEDS)
def test_the_language(seed):
    assert set(outcomes(seed, MODELS, MODEL_PIECES, cc.parse)) == {True, False}


@pytest.mark.parametrize("seed", SEEDS)
def test_latex(seed, tmp_path):
    def read(text):
        (tmp_path / "paper.tex").write_text(text, encoding="utf-8")
        return cc.parse(cc.import_latex(tmp_path / "paper.tex"))

    assert all(map(read, PAPERS))
    assert set(outcomes(seed, PAPERS, PAPER_PIECES, read)) == {True, False}
