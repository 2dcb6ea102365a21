"""The code that `solvers/decimals.py` runs in, which is the same for every model."""

from compartmentc.codegen.module import Generated


class _Decimals(Generated):
    _template, _offered = "decimals.py.j2", ("_put_rows", "_LONGEST_NUMBER")
    _context = {"constants": {"_USES_NUMBA": True, "_IS_LIGHT": True}}


DECIMALS = _Decimals()
