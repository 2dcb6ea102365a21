"""What is wrong with a name before round brackets that is no function: a delay, a product or a subscript."""

from compartmentc.diagnostics import ModelError, choices_hint
from compartmentc.ir import expr as ir
from compartmentc.ir.functions import FUNCTIONS
from compartmentc.language import catalogue
from compartmentc.language.guessing import factors_of
from compartmentc.language.hints import PRODUCT_HINT, bracketed_after
from compartmentc.language.scope import Scope, already_reported
from compartmentc.language.source import Node, bare_name, tokens_in

CALLABLE = (*FUNCTIONS, *ir.TABLES, "sum", "ln")
# The nearest name would be another function.
OTHER_FUNCTIONS = {
    "log10": "log(x)/log(10)", "log2": "log(x)/log(2)", "log1p": "log(1 + x)", "expm1": "exp(x) - 1",
    "pow": "x^y", "ceil": "-floor(-x)", "round": "floor(x + 1/2)", "arctan": "atan(x)", "cot": "1/tan(x)",
    "asin": "atan(x/sqrt(1 - x^2))", "acos": "pi/2 - atan(x/sqrt(1 - x^2))", "sign": "(x > 0) - (x < 0)",
    "expit": "1/(1 + exp(-x))", "logistic": "1/(1 + exp(-x))", "logit": "log(x/(1 - x))", "step": "(x >= 0)",
    "sech": "1/cosh(x)", "coth": "1/tanh(x)", "atanh": "log((1 + x)/(1 - x))/2",
}  # fmt: skip
STAGES_HINT = "a delay of mean D is near a chain of n stages, each left at the rate n/D: see Groups in the manual"


def not_a_function(node: Node, scope: Scope) -> ModelError:
    name, source = node.children[0], scope.source
    span, is_element = source.span(name), node.data == "element_at"
    arguments = node.children[-1:] if is_element else node.children[1:]
    if name == "sum":
        return catalogue.ARGUMENTS.error(span, "sum runs over an index", "write sum(I[a] for a), or add with +")
    if name == "csv":
        hint = "use it as a whole value, param C[a, b] = csv(…), or inside steps(…) or linear(…)"
        return catalogue.WRONG_KIND.error(span, "a file cannot stand here", hint)
    if name in scope.doubtful and name not in scope.symbols:
        return already_reported()
    if name not in scope.symbols and name not in ("N", "pi", "t"):
        return _unknown(node, scope)
    if len(arguments) == 1 and scope.varies(name) and name != "t" and (fault := _other_time(node, scope)):
        return fault
    hint = PRODUCT_HINT + bracketed_after(source.sign_before(name), f"{name}{'[…]' if is_element else ''}*(…)")
    indices = [bare_name(argument) for argument in arguments if bare_name(argument) != "t"]
    if indices and all(index in scope.indices for index in indices):
        hint = f"a subscript takes square brackets: write {name}[{', '.join(indices)}]"
    elif len(arguments) != 1 or (scope.kind_of(name) == "let" and bare_name(arguments[0]) in scope.symbols[name].uses):
        hint = f"a name takes no arguments: write {name}"
    return catalogue.IMPLIED_PRODUCT.error(span, f"{name} is not a function", hint)


def _other_time(node: Node, scope: Scope) -> ModelError | None:
    name, moment = node.children[0], node.children[-1]
    span, text = scope.source.span(node), scope.source.quote(node)[:40]
    if "t" in tokens_in(moment):
        message = f"{text} is {name} at another time, and a model cannot have a delay"
        return catalogue.OTHER_TIME.error(span, message, STAGES_HINT)
    if moment.data == "number" and name.end_pos + 1 < moment.meta.start_pos:
        return catalogue.OTHER_TIME.error(
            span, f"{text} has a number in brackets", "if it is the equation's, remove it"
        )
    if moment.data == "number":
        hint = f"for its initial value, declare param {name}0 = … and use that in both places"
        return catalogue.OTHER_TIME.error(span, f"{text} is {name} at a fixed time, which only a run can tell", hint)
    return None


def _unknown(node: Node, scope: Scope) -> ModelError:
    name, *arguments = node.children
    if [bare_name(argument) for argument in arguments] == ["t"] and name.lower() not in (*CALLABLE, *OTHER_FUNCTIONS):
        return scope.unknown(name)
    hint = choices_hint(name, CALLABLE)
    if name in OTHER_FUNCTIONS:
        is_whole = scope.source.sign_before(name) not in "*/÷∕^-−"
        hint = f"write {OTHER_FUNCTIONS[name]}" if is_whole else f"write ({OTHER_FUNCTIONS[name]})"
    elif factors := factors_of(name, [*scope.symbols, *CALLABLE]):
        product = "*".join(factors) + ("(…)" if factors[-1] in CALLABLE else "*(…)")
        hint = f"did you mean {bracketed_after(scope.source.sign_before(name), product)}?"
    return catalogue.UNKNOWN_NAME.error(scope.source.span(name), f"unknown function {name}", hint)
