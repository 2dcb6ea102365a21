import ast
import gc

from compartmentc.codegen.linker import link


class Litter:
    """Garbage that parses Python as it is collected, as a lost task of a cluster does to log its traceback."""

    def __init__(self, pending):
        self.cycle, self.pending = self, pending

    def __del__(self):
        ast.parse("1")
        if self.pending:
            Litter(self.pending)


def test_garbage_that_is_collected_meanwhile_does_no_harm():
    pending, threshold = [True], gc.get_threshold()
    gc.set_threshold(50)
    Litter(pending)
    try:
        text = link("".join(f"x{at} = {at}\n" for at in range(500)), ["x7"], {})
    finally:
        pending.clear()
        gc.set_threshold(*threshold)
    assert text == "x7 = 7\n" and gc.isenabled()
