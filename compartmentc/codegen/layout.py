"""Where each value lives in the generated code, and what it is called there."""

import re
from collections import Counter

from compartmentc.codegen.names import python_names
from compartmentc.ir import Index, System

LONGEST_NAME = 40


class Layout:
    """States lie in `y`. `p` has the parameters first, then room for everything else that a run keeps."""

    def __init__(self, system: System) -> None:
        self.size = self.parameter_count = sum(parameter.size for parameter in system.parameters)
        self.offsets = dict(system.offsets)
        self.shapes = {name: declared.indices for name, declared in system.declarations.items()}
        self.data: dict[tuple[float, ...], str] = {}
        self._names = python_names([*system.declarations, *(index.name for index in system.indices)])
        self._taken = set(self._names.values())
        self._uses: Counter[str] = Counter()

    def reserve(self, size: int) -> int:
        self.size += size
        return self.size - size

    def offset(self, name: str, size: int) -> int:
        if name not in self.offsets:
            self.offsets[name] = self.reserve(size)
        return self.offsets[name]

    def local(self, name: str | Index) -> str:
        """The compiler's own values are named by their words, without the number that keeps them apart."""
        key = name.name if isinstance(name, Index) else name
        if key not in self._names:
            words = re.sub(r"^#| #?\d+$", "", key)[:LONGEST_NAME]
            local = stem = python_names([words])[words]
            while local in self._taken:
                self._uses[stem] += 1
                local = f"{stem}_{self._uses[stem] + 1}"
            self._names[key] = local
            self._taken.add(local)
        return self._names[key]

    def array(self, values: tuple[float, ...]) -> str:
        return self.data.setdefault(values, f"_DATA_{len(self.data)}")
