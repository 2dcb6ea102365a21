"""What LaTeX's commands and signs mean in a formula."""

import itertools
from collections.abc import Iterable

from lark import Token

from compartmentc.greek import GREEK
from compartmentc.ir.functions import FUNCTIONS


def _commands(names: str) -> frozenset[str]:
    return frozenset(f"\\{name}" for name in names.split())


def _meaning(kind: str, value: str, spellings: str) -> dict[str, tuple[str, str]]:
    return dict.fromkeys(spellings.split(), (kind, value))


VARIANTS = {"varepsilon": "ε", "vartheta": "ϑ", "varphi": "φ", "varrho": "ϱ", "varsigma": "ς", "varpi": "ϖ"}
LETTERS = {f"\\{name}": name for name in (*GREEK, *VARIANTS, "varkappa", "ell", "omicron")}
LETTERS |= {f"\\up{name}": name for name in GREEK} | {f"\\var{name}": name for name in GREEK if name[0].isupper()}
LETTERS |= {letter: name for name, letter in (VARIANTS | GREEK).items()} | {"µ": "mu", "ϵ": "epsilon", "ϕ": "phi"}
FUNCTION_NAMES = {name: name for name in FUNCTIONS} | {"ln": "log", "arctan": "atan"}

SIGNS = {
    **{spelling: ("GREEK", name) for spelling, name in LETTERS.items()},
    **{f"\\{spelling}": ("FUNCTION", spelling) for spelling in FUNCTION_NAMES if spelling != "sqrt"},
    **_meaning("LETTER", "∂", r"\partial ∂"),
    **_meaning("PLUS", "+", "+"),
    **_meaning("MINUS", "-", "- − – \\textminus"),
    **_meaning("TIMES", "*", r"* \cdot \times \ast \cdotp \centerdot \bullet × · ⋅ ∗"),
    **_meaning("OVER", "/", r"/ \div \slash ÷"),
    **_meaning("EQUALS", "==", r"= \equiv \triangleq \coloneqq \coloneq \doteq \eqqcolon ≡"),
    **_meaning("COMPARE", "<", r"< \lt"),
    **_meaning("COMPARE", ">", r"> \gt"),
    **_meaning("COMPARE", "<=", r"\le \leq \leqslant \leqq ≤"),
    **_meaning("COMPARE", ">=", r"\ge \geq \geqslant \geqq ≥"),
    **_meaning("COMPARE", "!=", r"\ne \neq ≠"),
    **_meaning("RELATION", "in", r"\in ∈"),
    **_meaning("RELATION", "", r"\approx \sim \simeq \ll \gg \propto \to \rightarrow \mapsto ≈"),
    **_meaning("TEXT", "so", r"\Rightarrow \implies \Longrightarrow \iff \Leftrightarrow \therefore"),
    **_meaning("TEXT", "for all", r"\forall"),
    **_meaning("_AND", "and", r"\wedge \land"),
    **_meaning("_OR", "or", r"\vee \lor"),
    **_meaning("COMMA", ",", ", ;"),
    **_meaning("STOP", ".", "."),
    **_meaning("PRIME", "'", "' ′ ’"),
    **_meaning("PERCENT", "%", r"\%"),
    **_meaning("LPAR", "(", r"( \lparen"),
    **_meaning("_RPAR", ")", r") \rparen"),
    **_meaning("LSQB", "[", r"[ \lbrack"),
    **_meaning("_RSQB", "]", r"] \rbrack"),
    **_meaning("LBRACE", "{", r"\{ \lbrace"),
    **_meaning("_RBRACE", "}", r"\} \rbrace"),
    **_meaning("BAR", "|", r"| \vert"),
    **_meaning("LBAR", "|", r"\lvert"),
    **_meaning("_RBAR", "|", r"\rvert"),
    **_meaning("LFLOOR", "", r"\lfloor"),
    **_meaning("_RFLOOR", "", r"\rfloor"),
    **_meaning("TAB", "&", "&"),
    **_meaning("WIDE", "", r"\quad \qquad \hfill"),
    **_meaning("THIN", "", r"\, \; \: \> ~ \thinspace \enspace"),
    "\\ ": ("THIN", ""),
}
DEPTH = {"LPAR": 1, "LSQB": 1, "LBRACE": 1, "LBAR": 1, "LFLOOR": 1, "_OPEN": 1, "CASES": 1}
DEPTH |= {"_RPAR": -1, "_RSQB": -1, "_RBRACE": -1, "_RBAR": -1, "_RFLOOR": -1, "_CLOSE": -1, "_END_CASES": -1}
GAPS = ("TAB", "WIDE")
LAYOUT = (*GAPS, "THIN")
OPERATORS = ("PLUS", "MINUS", "TIMES", "OVER")
RELATIONS = ("EQUALS", "COMPARE", "RELATION")

FRACTIONS = _commands("frac dfrac tfrac cfrac nicefrac sfrac")
ACCENTS = {"\\overline": "bar", "\\widehat": "hat", "\\widetilde": "tilde", "\\Dot": "dot", "\\underline": "under"}
ACCENTS |= {f"\\{name}": name for name in ("dot", "ddot", "bar", "hat", "tilde", "check", "breve")}
# Letters in these are one word.
UPRIGHT = _commands("mathrm mathit mathsf mathtt operatorname mathop")
TEXTS = _commands("text textrm textit textnormal textup textsf textbf textsc texttt mbox hbox emph")
ALPHABETS = {"\\mathcal": "cal", "\\cal": "cal", "\\mathscr": "cal", "\\mathfrak": "frak", "\\mathbb": "bb"}
SIZES = _commands(
    "left right middle mleft mright big Big bigg Bigg bigl Bigl biggl Biggl bigr Bigr biggr Biggr bigm Bigm"
)
# They change only how their argument, or what follows them, looks.
LOOKS = _commands(
    "displaystyle textstyle scriptstyle nonumber notag limits nolimits ! ensuremath xspace protect relax par rm it bf "
    "sf tt mathbf boldsymbol bm pmb mathnormal boxed lefteqn mathclap mathrlap mathllap smash num numprint small "
    "footnotesize scriptsize normalsize large Large tiny allowbreak nobreak allowdisplaybreaks displaybreak strut "
    "mathstrut linebreak hline centering noindent shoveleft shoveright MoveEqLeft IEEEnonumber IEEEyesnumber "
    "IEEEyessubnumber medskip smallskip bigskip negthinspace"
)
# Their first argument is not part of the formula.
NOTES = _commands("label tag color textcolor phantom hphantom vphantom vspace noalign underset cite eqref ref footnote")
ROW_ENDS = _commands("\\ cr newline tabularnewline")
# The arguments that an environment takes before its rows.
ARGUMENTS = {
    "array": 1, "alignat": 1, "alignedat": 1, "xalignat": 1, "IEEEeqnarray": 1, "numcases": 1, "subnumcases": 1,
    "empheq": 1,
}  # fmt: skip
GROUPS_HINT = "write a model with groups in the language, which has indices and sums"
REFUSED = {
    **dict.fromkeys(_commands("sum prod"), ("a sum or a product over an index cannot be imported", GROUPS_HINT)),
    **dict.fromkeys(
        _commands("vdots cdots ldots dots dotsb ddots") | {"…"},
        ("dots stand for terms or equations that are not written out", f"write them out, or {GROUPS_HINT}"),
    ),
    **dict.fromkeys(_commands("int iint oint"), ("a model of ordinary differential equations has no integral", "")),
    **dict.fromkeys(_commands("nabla"), ("a model of ordinary differential equations has no derivative in space", "")),
    **dict.fromkeys(_commands("input include"), ("no other file is opened", "paste its text in here")),
}


def levels_of(signs: Iterable[Token]) -> list[int]:
    """The number of brackets that are open after each sign."""
    return list(itertools.accumulate(DEPTH.get(sign.type, 0) for sign in signs))
