import shutil
import sys

import pytest

from compartmentc import language

AWKWARD = r"""
model "50% of $x_1 & <b>#1</b> \input{a} {~^ Côte d’Ivoire, Việt Nam 结核 β </title><script>alert(1)</script>"
time from 0 to 50 in days
compartments Здоровые = 990 "<img src=x onerror=alert(1)>", 病 = 10 "[sick] $x$", _R "*é", São_Paulo
param beta = 0.3, β = 0.1 "100%", mu_T = 0.01, Lambda = 5, R0 = 2, long_name = 0.1, αβ = 1e-7, N0 = 1000
let u = steps(0: 1, 30: 0.4)*linear(0: 1, 10: 2)
let w = if 5 <= t < 9 and not 病 > 3 then abs(R0)^2 else max(1, sqrt(R0), floor(R0))
Здоровые -> 病 at (beta + β)*u*w*Здоровые*病/N0*exp(-αβ*t)
-> Здоровые at Lambda
病 -> _R at long_name each
_R -> São_Paulo at mu_T each
Здоровые, 病, _R, São_Paulo -> at mu_T each
at 10: move 0.5*Здоровые from Здоровые to _R
"""


@pytest.fixture(autouse=True)
def no_open_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture(scope="session")
def awkward(parse):
    """A model whose names and texts mean something to HTML, LaTeX and matplotlib."""
    return parse(AWKWARD)


@pytest.fixture(scope="session")
def library():
    return {name: language.load_system(path) for name, path in language.library().items()}


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    if not (program := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=["--no-sandbox"])
