"""LaTeX as papers spell it, beside the equations that a reader of the printed page would write down."""

import pytest
import sympy

import compartmentc as cc
from compartmentc.language import limits

pytestmark = pytest.mark.filterwarnings("ignore::compartmentc.ModelWarning")

SIR = {"S": "-beta*S*I", "I": "beta*S*I - gamma*I"}
RIGHT = r"-\beta S I", r"\beta S I - \gamma I"
ROWS = r"\dot S &= -\beta S I \\ \dot I &= \beta S I - \gamma I"
SYSTEM = r"\begin{align}" + ROWS + r"\end{align}" + "\n"
PROSE = "The model is then studied in some detail, with all the usual tools of the trade. " * 15


@pytest.fixture
def imported(tmp_path):
    def read(text, **options):
        (tmp_path / "paper.tex").write_text(text, encoding="utf-8")
        return cc.import_latex(tmp_path / "paper.tex", **options)

    return read


def formula(text):
    words = {word: sympy.Symbol(word) for word in ("S", "I", "E1", "N", "beta", "gamma", "Lambda")}
    return sympy.sympify(text.replace("^", "**"), locals=words, rational=True)


def assert_odes(text, wanted):
    odes = {name.name: change for name, change in cc.parse(text).odes.items()}
    assert list(odes) == list(wanted)
    assert {name: sympy.simplify(odes[name] - formula(wanted[name])) for name in odes} == dict.fromkeys(odes, 0)


def remarks(text):
    return " ".join(line.removeprefix("# ") for line in text.splitlines() if line.startswith("#"))


@pytest.mark.parametrize(
    "left",
    [
        r"\frac{dX}{dt}", r"\dfrac{d X(t)}{d t}", r"\frac{\mathrm{d}X}{\mathrm{d}t}", r"\frac{{\rm d}X}{{\rm d}t}",
        r"\frac{\text{d}X}{\text{dt}}", r"\frac{d}{dt}X(t)", r"\frac{d}{dt}\left(X\right)", r"{dX \over dt}", "dX/dt",
        "d X(t) / dt", "d/dt X", r"\dot{X}", r"\dot X(t)", r"\Dot{X(t)}", "X'", "X'(t)", "X(t)'", r"X^{\prime}(t)",
        r"X^\prime", r"\dv{X}{t}", r"\frac{\partial X}{\partial t}", r"\partial_t X", r"D_t X",
        r"\overset{.}{X}", r"\frac{\dd X}{\dd t}",
    ],
)  # fmt: skip
def test_each_way_to_write_a_derivative(imported, left):
    rows = (f"{left.replace('X', name)} &= {right}" for name, right in zip("SI", RIGHT, strict=True))
    assert_odes(imported(r"\begin{align}" + r" \\ ".join(rows) + r"\end{align}"), SIR)


@pytest.mark.parametrize(
    "layout",
    [
        r"\begin{align*} A &= B, \label{a} \\ C &= D. \tag{2b} \end{align*}",
        r"\begin{eqnarray} A &=& B \nonumber \\[6pt] C &=& D \end{eqnarray}",
        r"\begin{equation}\label{m} \begin{cases} A = B, \\ C = D, \end{cases} \end{equation}",
        r"\[ \left\{ \begin{array}{rcl} \displaystyle A & = & B \\ C & = & D \end{array} \right. \]",
        r"\[ \left. \begin{aligned} A &= B \\ C &= D \end{aligned} \right\} \eqno(3) \]",
        r"\begin{subequations}\begin{alignat}{2} A &= B &\qquad C &= D \end{alignat}\end{subequations}",
        r"\begin{equation} A = B \end{equation} and \begin{equation} C = D \end{equation}",
        r"\begin{empheq}[left=\empheqlbrace]{align} A &= B \\ C &= D \end{empheq}",
        r"\begin{align} A &= B && \text{(susceptible)} \\ C &= D && \text{infected} \end{align}",
        r"$$A = B \qquad (1)$$ $$C = D, \quad (2.1a)$$",
        r"$$A = B, \quad C = D, \quad t > 0$$",
        r"$$A = B \text{ and } C = D$$",
        "$$\nA = B\nC = D\n$$",
        "A = B\nC = D\n",
        r"\[ (1) \quad A = B \] \[ \text{Infected} \quad C \] \[ = D \]",
        r"\newenvironment{sys}{\begin{align}}{\end{align}} \begin{sys} A &= B \hskip 1cm \\ C &= \kern-2pt D \end{sys}",
        r"$$\left\{\eqalign{A &= B \rule{0pt}{3ex} \cr C &= D}\right.$$",
        r"We take $A = B$ and \(C = D\).",
        r"$${\displaystyle {\begin{aligned}&A=B\\[6pt]&C=D\end{aligned}}}$$",
        "\\begin{align} A &= B % - \\mu S\n\\\\ % \\dot R = 0 \\\\\n C &= D \\end{align}",
        r"\iffalse $$\dot Q = 1$$ \fi \begin{comment} $$\dot Q = 1$$ \end{comment} $$A = B, C = D$$",
        r"\def\be{\begin{eqnarray}}\def\ee{\end{eqnarray}} \be A &=& B \\ C &=& D \ee",
        r"$$A = B, C = D$$ \end{document} $$\dot X = 1, \dot Y = 1, \dot Z = 1$$",
    ],
)
def test_each_layout(imported, layout):
    parts = dict(zip("ABCD", (r"\frac{dS}{dt}", RIGHT[0], r"\frac{dI}{dt}", RIGHT[1]), strict=True))
    text = "".join(parts.get(letter, letter) for letter in layout)
    assert_odes(imported(text), SIR)


@pytest.mark.parametrize(
    ("right", "meant", "said"),
    [
        (r"\beta SI", "beta*S*I", "read as a product, and not as one name: SI (line 2)"),
        (r"\mu_fS\beta_{h v}I", "mu_f*S*beta_hv*I", ""),
        (r"\beta(1 - p)I", "beta*(1 - p)*I", r"not as a function: \beta(1 - p) (line 2)"),
        (r"\left[a + b\right]\big\{c + I(t)\big\}", "(a + b)*(c + I)", ""),
        (r"\frac12 \frac{a}{b + I} \tfrac{3}{4}", "3*a/(8*(b + I))", ""),
        (r"a I/K S", "a*I*S/K", "slash divides by the next factor alone"),
        (r"a \cdot b \times I * S.c", "a*b*I*S*c", ""),
        (r"I^2 S^{p + 1} \sqrt{a}\sqrt[3]{b}", "I^2*S^(p + 1)*sqrt(a)*b^(1/3)", ""),
        (r"\frac{I^n}{K^n + I^n}", "I^n/(K^n + I^n)", "read as a power, and not as part of the name: I^n"),
        (r"\beta^w_{h} \mu^{v} I", "beta_h_w*mu_v*I", r"read as part of the name, and not as a power: \beta^w_{h}"),
        (r"K^* \bar{a} \hat\beta_1 \alpha^{(2)} k^{\text{max}}", "K_star*a_bar*beta_hat_1*alpha_2*k_max", ""),
        (r"\beta^1 I + \beta^2 S", "beta_1*I + beta_2*S", "part of the name"),
        (r"e^{-\mu\tau} \exp(-a I) \exp\{b\} \ln 2", "exp(-mu*tau)*exp(-a*I)*exp(b)*log(2)", ""),
        (r"e I + e^2", "e*I + e^2", "e with a fixed exponent is read as a parameter"),
        (r"\log(I) + exp(a)", "log(I) + exp(a)", "natural logarithm"),
        (r"\cos^2(2\pi t/365) + \sin \omega t", "cos(2*pi*t/365)^2 + sin(omega*t)", "without brackets"),
        (r"\pi + \cos(\pi t)", "pi_ + cos(pi*t)", "pi as pi_"),
        (r"\max\{0, I\} + |a - S| + \left|b\right|", "Max(0, I) + Abs(a - S) + Abs(b)", ""),
        (r"1{,}000 + 2\,500 + 0{,}5 + 3 \times 10^{-2} + 1e-3 + .25", "3500.781", ""),
        (
            r"\text{VE}\, I + CFR + \mathcal{R}_0",
            "VE*I + CFR + R_0",
            "read as one name each, and not as a product: CFR",
        ),
        (r"\varepsilon + \varphi + \phi", "epsilon + varphi + phi", "phi and varphi"),
        (r"βSI − μ_1 I²", "beta*S*I - mu_1*I^2", ""),
        (r"\mathrm{in} + \text{at}", "in_ + at_", "in as in_"),
        (r"a - t S", "a - t_*S", "t is read as a parameter"),
        (r"a t S", "a*t*S", "t is read as time"),
        (r"a \textcolor{red}{- b I} + \underbrace{c S}_{\text{births}}", "a - b*I + c*S", ""),
        (r"a {b + c}", "a*b + c", "Braces that TeX does not print"),
        (r"a \left( b \right. \nonumber \\ &\quad \left. + c \right) \\ & \times I", "a*(b + c)*I", ""),
        (r"a - \\ & - b", "a - b", "minus on both sides of a line break"),
        (r"a && \text{births} \\ & - b && \text{(all deaths)} \\ & + c", "a - b + c", ""),
        (r"a \end{align} \begin{equation} \label{x} - b", "a - b", ""),
        (r"\text{ωI} + \langle k \rangle", "omega*I + k_mean", ""),
        (r"\text{SI}", "SI", "read as one name each"),
        (r"\cos\frac{2\pi}{365}(t - a)", "cos(2*pi*(t - a)/365)", "without brackets"),
        (r"a \quad \text{for } I < K", "a", "These statements are left out: line 2"),
        (
            r"\begin{cases} a & t \in [1, 5) \\ b & \text{else} \end{cases}",
            "Piecewise((a, (t >= 1) & (t < 5)), (b, True))",
            "",
        ),
        (r"a + \\ & b, \\ & - c", "a + b - c", ""),
        (r"a(I + b) \\ &= a I + a b", "a*I + a*b", "the longest is taken"),
        (r"u(t) I", "u*I", "written as functions of time, but have no formula"),
        (
            r"\beta I_v",
            "beta*I_v",
            "No equation or definition is found for these, so they are constant parameters: I_v",
        ),
        (r"\begin{cases} a, & t < 5 \\ b I & \text{otherwise.} \end{cases}", "Piecewise((a, t < 5), (b*I, True))", ""),
    ],
)
def test_each_spelling_of_a_formula_and_what_is_said_of_it(imported, right, meant, said):
    text = imported("\\begin{align} \\dot S &= -S - I \\\\\n \\dot I &= " + right + "\\end{align}")
    assert_odes(text, {"S": "-S - I", "I": meant})
    assert said in remarks(text)


def test_names_are_as_the_left_sides_have_them(imported):
    text = r"$$\dot S^h = -\beta^h S^hIv, \quad dIv/dt = bS^hIv - E1, \quad \dot{E1} = Iv - \gamma E1^2$$"
    wanted = {"S_h": "-beta_h*S_h*Iv", "Iv": "b*S_h*Iv - E1", "E1": "Iv - gamma*E1^2"}
    assert_odes(imported(text), wanted)


def test_a_factor_on_the_left_divides_the_right(imported):
    text = r"$$-\frac{dS}{d\tau} = b S I, \quad \epsilon \frac{1}{I}\frac{dI}{d\tau} = S - \tau$$"
    assert_odes(imported(text), {"S": "-b*S*I", "I": "I*(S - t)/epsilon"})


def test_macros_are_written_out(imported):
    preamble = r"""
        \newcommand{\der}[2][t]{\frac{\ud #2}{\ud #1}} \def\df{\displaystyle\frac} \def\h{hum} \let\b\beta
        \DeclareMathOperator{\VE}{VE} \newcommand*\lo[1]{_{\textnormal{#1}}} \renewcommand{\epsilon}{\varepsilon}
    """
    text = preamble + r"$$\der{S_\h} = -\b\lo{a} S_\h I, \quad \der I = \df{\VE}{\epsilon} S_{hum}$$"
    assert_odes(imported(text), {"S_hum": "-beta_a*S_hum*I", "I": "VE*S_hum/epsilon"})


def test_definitions_come_from_before_and_after(imported):
    text = imported(
        r"Let $N(t) = S(t) + I(t)$. \[ \dot S = \Lambda - \lambda S, \quad \dot I = \lambda(t) S - f(I) - g(S, I) \]"
        r"where \[\lambda = \beta I/N, \qquad f(x) = \frac{r x}{1 + x},\] and $g(a, b) := a - 2b$."
        r"\section{Analysis} Then $N = \Lambda/\mu$, and $\beta = \gamma N/S$ there. Also $$\dot N = \Lambda - \mu N$$"
    )
    new = "beta*S*I/(S + I)"
    assert_odes(text, {"S": f"Lambda - {new}", "I": f"{new} - r*I/(1 + I) - S + 2*I"})
    assert "are not taken, since each may be a special case, one of several, or in another unit: beta" in remarks(text)


def test_a_total_with_a_compartment_that_has_no_equation_is_a_constant(imported):
    model = cc.parse(imported(r"$$S' = -bSI/N, \quad I' = bSI/N - gI$$ where $S + I + R = N$."))
    assert set(model.parameters) == {"b", "g", "N"}


def test_parameters_without_values_give_r0_at_once(imported):
    text = imported(r"$$S' = \Lambda - \beta SI/N - \mu S, \quad I' = \beta SI/N - (\gamma + \mu)I$$")
    assert cc.parse(text).r0 == formula("beta/(gamma + mu)")
    assert "N is not defined, so it is taken as the sum of all compartments" in remarks(text)


@pytest.mark.parametrize(
    ("prose", "values", "start"),
    [
        (r"with $\beta = 3\times10^{-4}$, $\gamma = 1/7$, $S(0) = 9{,}990$, $I(0)=10 > 0$.", (3e-4, 1 / 7), (9990, 10)),
        (r"$$\beta = \gamma = 50\%, \quad (S(0), I(0)) = (99, 1)$$", (0.5, 0.5), (99, 1)),
        (r"$\beta=1$, $\gamma=2$, $N(0) = 100$, $I(0) = 1$, $S(0) = N(0) - I(0)$", (1, 2), (99, 1)),
        (r"$\beta$ = 0.3, $1/\gamma = 5$, $S(0) = 10^3 - 10$, $I(0)$ = 10.", (0.3, 0.2), (990, 10)),
        (r"$\beta = 1/3 \approx 0.33$, $\gamma^{-1} = 4$, $S(0) = 1$", (1 / 3, 0.25), (1, 0)),
        (r"$\beta$ = 0.3. 10 runs have $\gamma$ = 0.2, 5 of them $S(0)$ = 1,000.", (0.3, 0.2), (1000, 0)),
        (r"$\beta=1$, $\gamma=2$, $S_0 = 99$, $I_0 = 1$", (1, 2), (99, 1)),
    ],
)
def test_values_and_initial_values(imported, prose, values, start):
    model = cc.parse(imported(SYSTEM + prose))
    run = model.simulate(to=1e-3, every=1e-3)
    assert (model.parameters["beta"], model.parameters["gamma"]) == pytest.approx(values)
    assert (run["S"][0], run["I"][0]) == start


def test_units_in_the_formula_or_after_it(imported):
    text = imported(SYSTEM + r"Here $\beta = 0.5\,\mathrm{day}^{-1}$, $\gamma = 73.05$ per year, $S(0) = 1$.")
    assert cc.parse(text).analyze().r0.value == pytest.approx(0.5 / 0.2)


@pytest.mark.parametrize(
    "prose",
    [
        r"If $\gamma = 1$, then", r"we set $\gamma = 0$", r"$\gamma = 0.1$ or $\gamma = 0.2$", r"$\gamma = 0.1, 0.2$",
        r"$\gamma = 2$ per 1000", r"$\gamma = 1/5$ days", r"$\gamma \approx 0.1$", r"$\gamma = 0,5$",
        r"$\gamma = 3$e-5", r"$\gamma = 10$,000", r"$\gamma = 2$ × 10$^{-4}$", r"$\gamma = 2.5e^{-4}$",
        r"$\gamma = 2E - 3$",
        r"$\gamma = 0.1 - 0.3$ per day", r"$\gamma = 0.14\,(0.1 - 0.2)$", r"$\gamma = 0.5\ [12]$",
        r"$\gamma = 0.1$--$0.3$",
        r"$\gamma = 0.02$ in a year", r"$\gamma = 0.1$ min$^{-1}$", r"$\gamma = 0.5\ (95\%\ CI: 0.4-0.6)$",
        r"$\gamma = 1$ is fast and $\gamma = 0$ none", r"Increasing it to $\gamma = 0.9$ helps", r"$\gamma = -0.83$",
        r"At an equilibrium, \[\gamma = \beta S\]", r"Setting $\gamma = \gamma^*$", PROSE + r"So $\gamma = \beta/R_0$.",
        r"$\gamma = 0.9$ \begin{tabular}{ll} $\gamma$ & 0.1 \end{tabular}",
    ],
)  # fmt: skip
def test_a_value_in_doubt_is_not_taken(imported, prose):
    assert "\nparam gamma\n" in imported(SYSTEM + prose)


def test_a_value_from_a_sentence_is_named_and_r0_is_no_initial_value(imported):
    text = imported(
        r"$$S' = -bS, \quad R' = bS$$ with $b = 2.5$ $\times$ $10^{-4}\ day^{-1}$, $R(0) = R_0$, $R_0 = 2$."
    )
    assert cc.parse(text).parameters == pytest.approx({"b": 2.5e-4})
    assert "10^(-4) per day" in text
    assert "taken from the text, which may give them for one example only: b" in remarks(text)
    assert "left out: R(0)" in remarks(text)


def test_the_definition_of_the_systems_own_section_is_taken(imported):
    text = imported(r"Others had $g(x) = x$. \section{Model} $$S' = -g(S)$$ " + PROSE[:80] + "We use $g(x) = x^2$.")
    assert_odes(text, {"S": "-S^2"})
    assert "have other definitions too" in remarks(text)


def test_the_axis_is_the_one_that_the_text_states(imported):
    assert "\ntime in years\n" in imported(SYSTEM + r"with $t$ in years and $\gamma = 0.2$ per day.")


MANUSCRIPT = (
    "\\section{Introduction}\n" + SYSTEM + PROSE + "\n\\section{Model}\n"
    "Hosts: $$\\dot S = -a S V, \\quad \\dot I = a S V - g I$$\n" + PROSE + "\n"
    "Vectors: $$\\dot V = b I (1 - V) - m V$$\n\\section{Control}\n"
    "$$\\dot S = -a S V - u S, \\quad \\dot I = a S V - g I, \\quad \\dot V = b I (1 - V) - m V$$\n"
    "$$\\dot\\lambda_1 = \\lambda_1 a V, \\quad \\dot\\lambda_2 = g \\lambda_2, \\quad \\dot\\lambda_3 = m$$\n"
)  # fmt: skip


def test_of_several_systems_the_first_of_the_largest_is_taken_and_named(imported):
    text = imported(MANUSCRIPT)
    assert_odes(text, {"S": "-a*S*V", "I": "a*S*V - g*I", "V": "b*I*(1 - V) - m*V"})
    assert "system 2 of 4, at lines 5 to 7 (S, I, V)" in remarks(text)
    assert "1 at line 2 (S, I)" in remarks(text)
    assert_odes(imported(MANUSCRIPT, system=1), SIR)
    with pytest.raises(cc.ModelError, match="has 4 systems"):
        imported(MANUSCRIPT, system=5)


@pytest.mark.parametrize(
    "later",
    [
        r"Adding gives \[N' = -\gamma I.\]",
        r"Adding the equations, \[\frac{dN}{dt} = \frac{dS}{dt} + \frac{dI}{dt}.\]",
        r"For a Lyapunov function, \[\dot L = (R_0 - 1) I.\]",
        r"\section{Stability} \[\dot L = (R_0 - 1) I\] \section{Control} $$\dot S = -u S I, \quad \dot I = u S I$$",
        r"\section{Control} $$\dot S = -uSI, \dot I = uSI, \dot\lambda_1 = \lambda_1 I, \dot\lambda_2 = \lambda_2 S$$",
    ],
)
def test_what_the_analysis_derives_is_no_part_of_the_model(imported, later):
    assert_odes(imported(SYSTEM + later), SIR)


def test_a_model_in_the_introduction_gives_way_to_one_of_its_size(imported):
    assert_odes(imported(r"\section{Introduction} $$S' = -S, \quad I' = S$$ \section{Model}" + SYSTEM), SIR)


def test_a_label_and_the_names_of_the_right_sides_are_passed_over(imported):
    text = (
        r"\[(P)\quad \begin{cases} S' = -\beta SI = f_1(S, I, t) \\ I' = f_2(S, I) = \beta SI - \gamma I \end{cases}\]"
    )
    assert_odes(imported(text), SIR)


@pytest.mark.parametrize(
    "text",
    [
        r"$$S' = -bSI/N + w(N - S - I), \quad I' = bSI/N - gI$$", r"$$I' = bI(1 - I/N) - gI, \quad C' = I$$",
        r"$$S' = -bSI/N, \quad I' = bSI/N - \gamma I$$",
        r"$$S' = -bSI/N, \quad I' = bSI/N - gI$$ where $N$ is constant",
    ],
)  # fmt: skip
def test_n_is_a_parameter_where_it_cannot_be_the_sum(imported, text):
    assert "N" in cc.parse(imported(text)).parameters


def test_the_size_of_a_total_serves_the_initial_values(imported):
    text = imported(r"$$S' = -SI/N, \quad I' = SI/N$$ where $N = S + I$. We set $N = 1000$, $S(0) = N - 1$.")
    assert cc.parse(text).simulate(to=1)["S"][0] == 999
    assert "so they start at 0: I" in remarks(text)


def test_a_definition_with_an_index_holds_for_each_value_of_it(imported):
    text = imported(r"$$A' = -k_1 A, \quad B' = -k_2 B$$ where $k_i = g_i + m$ for $i = 1, 2$.")
    assert_odes(text, {"A": "-(g_1 + m)*A", "B": "-(g_2 + m)*B"})


def test_a_pulse_beside_the_equations_is_not_dropped_in_silence(imported):
    text = imported("\\begin{align}" + ROWS + "\\\\\n S(t^+) &= (1 - p) S(t) \\end{align}")
    assert "These statements are left out: line 2" in remarks(text)


@pytest.mark.parametrize(
    ("row", "column", "words"),
    [
        (r"\dot I = S I(t - \tau)", 12, "delay"),
        (r"\dot I = b(t) S - b(t - 1) I", 19, "delay"),
        (r"\dot I = \sum_j S_j", 10, "a sum or a product over an index"),
        (r"\dot I = \int_0^t S", 10, "no integral"),
        (r"\dot I = S_{i+1}", 11, "more than a label"),
        (r"\dot I = \foo S", 10, r"the command \foo is not known"),
        (r"\dot I = \input{secret}", 10, "no other file is opened"),
        (r"\dot I = f(S, I)", 10, "used as a function"),
        (r"\dot I = g(I) S", 10, "used as a function"),
        (r"\dot I = sgn(S)", 10, "no function sgn"),
        (r"\dot I = (a + S", 10, "never closed"),
        (r"\dot I = a + S)", 15, "cannot stand here"),
        (r"\dot I = S -", 12, "ends too soon"),
        (r"\dot I = 0,5 S", 11, "mathematics follows"),
        (r"\dot I = a \text{ contact rate } S", 12, "mathematics follows"),
        (r"\dot I = 2 3", 12, "side by side"),
        (r"\dot I = -\dot S", 11, "derivative cannot stand on the right"),
        (r"\dot I = k \frac{\partial^2 I}{\partial x^2}", 12, "derivative cannot stand on the right"),
        (r"\dot I = k \frac{d^2 I}{d x^2}", 12, "derivative cannot stand on the right"),
        (r"\dot I = S \dot R = I", 17, "two equations run together"),
        (r"\dot I = S/0", 1, "divides by zero"),
        (r"\dot I = 9^{9^{9^9}}", 1, "too large"),
        (r"\ddot I = S", 1, "first order"),
        (r"\frac{d^2 I}{dt^2} = S", 7, "first order"),
        (r"{}^C D_t^\alpha I = S", 3, "fractional"),
        (r"\frac{\partial I(t, a)}{\partial t} = S", 1, "partial differential"),
        (r"\dot S = I", 1, "already has an equation on line 1"),
        (r"\vdots", 1, "not written out"),
        (r"\dot I = S & \dot R = I \\ + a & - a", 28, "several equations"),
        (r"\mu S", 1, "neither an equation nor the rest of one"),
        (r"\dot I_i = S, \quad i = 1, 2", 21, "a family, one for each i"),
    ],
)
def test_what_cannot_be_read_is_refused_at_its_place(imported, row, column, words):
    with pytest.raises(cc.ModelError) as caught:
        imported("\\begin{gather} \\dot S = -S \\\\\n" + row + "\n\\end{gather}")
    assert f"paper.tex:2:{column}: error: " in str(caught.value)
    assert words in str(caught.value)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (r"\input{model}", "no other file is opened"),
        (r"$$S_{t+1} = S_t - b S_t I_t$$", "discrete time"),
        (r"$$dS = -b S I dt + s S dW$$", "stochastic"),
        (r"\begin{align} \dot S &= -S", "never closed"),
        ("", "no differential equation"),
        (r"\def\a{\a\a} $$\dot S = \a$$", "calls itself"),
        (r"\def\a#1{\a{#1#1}} $$\dot S = \a S$$", "calls itself"),
        (r"$$\dot S = f(S)$$ where $f(x) = f(x) + 1$", "defined by itself"),
        (r"$$\dot S = " + "f(" * 20 + "S" + ")" * 20 + "$$ where $f(x) = x + x + x$", "past the limit"),
        (r"$$\dot S = " + "(" * 5000 + "S" + ")" * 5000 + "$$", "nested deeper than the limit"),
        (r"$$\dot S = " + "{" * 5000 + "S" + "}" * 5000 + "$$", "nested deeper than the limit"),
        (r"$$\dot S = " + r"\frac{1}{" * 500 + "S" + "}" * 500 + "$$", "nested deeper than the limit"),
        (r"$$\dot S = " + "S + " * limits.TOKENS + "S$$", "more than the limit"),
        ("%" * (limits.FILE_BYTES + 1), "larger than the limit"),
    ],
    ids=lambda value: value[:30],
)
def test_other_kinds_of_model_and_the_limits(imported, tmp_path, text, words):
    (tmp_path / "model.tex").write_text(SYSTEM)
    with pytest.raises(cc.ModelError, match=words):
        imported(text)


def test_a_slip_in_the_paper_is_told_at_its_line(imported):
    with pytest.warns(cc.ModelWarning, match=r"paper.tex:2:1: warning: S gains beta\*S\*I"):
        imported("$$\n\\dot S = \\beta S I, \\quad \\dot I = \\beta S I - \\gamma I$$")


def test_the_command_writes_a_model_and_says_what_it_took(command, tmp_path):
    (tmp_path / "paper.tex").write_bytes(("\ufeff" + MANUSCRIPT).replace("\n", "\r\n").encode("utf-16-le"))
    assert "system 1 of 4" in command("import", "paper.tex", "--system", 1, "-o", "paper.cmp").stderr
    assert_odes((tmp_path / "paper.cmp").read_text(encoding="utf-8"), SIR)
    assert "compartmentc import paper.tex" in command("analyze", "paper.tex", status=2).stderr
    assert "would overwrite" in command("import", "paper.tex", "-o", "paper.tex", status=2).stderr
