"""Generated modules on disk, where numba keeps their machine code.

An entry is named by its kernel's fingerprint. numba trusts its own files, so each gets a seal with its hash, and one
without a matching seal is removed. The linked source is sealed too, and without its seal is linked anew.
"""

import importlib
import linecache
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any

import platformdirs

from compartmentc.codegen.module import Generated, digest
from compartmentc.diagnostics import ModelError
from compartmentc.files import write_text

MOST_ENTRIES = 300


def _home() -> Path:
    return Path(os.environ.get("COMPARTMENTC_CACHE") or platformdirs.user_cache_dir("compartmentc"))


def _roots() -> Iterator[Path]:
    yield _home() / "kernels"
    with suppress(OSError):
        user = getattr(os, "getuid", lambda: 0)()
        shared = Path(tempfile.gettempdir()) / f"compartmentc-{user}"
        shared.mkdir(mode=0o700, exist_ok=True)
        # Whoever can write here can run code as this user.
        if os.name == "nt" or (shared.lstat().st_uid == user and not shared.lstat().st_mode & 0o022):
            yield shared


def _machine_code(entry: Path) -> dict[Path, Path]:
    """Each of numba's files, and the seal that it should have."""
    found = {}
    for file in entry.glob("__pycache__/*.nb[ic]"):
        with suppress(OSError):
            found[file] = entry / f"{digest(file.name.encode() + file.read_bytes())}.seal"
    return found


def has_machine_code(kernel: Generated) -> bool:
    with suppress(OSError):
        return any((next(_roots()) / kernel.fingerprint).glob("*.seal"))
    return False


def _write(entry: Path, name: str, source: str) -> Path:
    file = entry / name
    if entry.is_file():
        entry.unlink()
    entry.mkdir(parents=True, exist_ok=True)
    os.utime(entry)
    if not file.is_file() or file.read_bytes().replace(b"\r\n", b"\n") != source.encode():
        write_text(file, source)
        _prune(entry.parent)
    return file


def _sealed_source(kernel: Generated) -> str | None:
    with suppress(OSError, UnicodeError):
        file = next(_roots()) / kernel.fingerprint / "kernel.py"
        source = file.read_text(encoding="utf-8")
        if file.with_name(f"{digest(source)}.source").exists():
            return source
    return None


def _store(kernel: Generated, source: str) -> Path | None:
    for root in _roots():
        with suppress(OSError, ModelError):
            file = _write(root / kernel.fingerprint, "kernel.py", source)
            file.with_name(f"{digest(source)}.source").touch()
            for code, seal_file in _machine_code(file.parent).items():
                if not seal_file.exists():
                    code.unlink(missing_ok=True)
            return file
    return None


def _prune(root: Path) -> None:
    with suppress(OSError):
        for entry in sorted(root.iterdir(), key=os.path.getmtime)[:-MOST_ENTRIES]:
            shutil.rmtree(entry, ignore_errors=True)


def source_file(source: str) -> str:
    """A name under which tracebacks and debuggers find generated text. Its file is only ever read by people."""
    with suppress(OSError, ModelError):
        return str(_write(_home() / "sources" / digest(source), "model.py", source))
    name = f"<compartmentc {digest(source)}>"
    linecache.cache[name] = len(source), None, source.splitlines(keepends=True), name
    return name


def load(kernel: Generated) -> ModuleType:
    """Where nothing can be written, the module still works, and compiles again in each process."""
    source = _sealed_source(kernel) or kernel.compiled
    module, file = ModuleType(f"compartmentc_kernel_{digest(source)}"), _store(kernel, source)
    if file:
        # Only a registered module with a file lets numba cache it.
        module.__file__, sys.modules[module.__name__] = str(file), module
    if "compartmentc.cli" in sys.modules:
        _start_numba_without_blas()
    exec(compile(source, file or source_file(source), "exec"), vars(module))
    return module


def _start_numba_without_blas() -> None:
    """numba imports scipy.linalg only to learn whether it could, which takes a fifth of a second. No kernel needs it,
    but other code in the process might, so this is for the command line alone."""
    blas = "scipy.linalg.cython_blas"
    if "numba" not in sys.modules and "scipy.linalg" not in sys.modules:
        modules: dict[str, Any] = sys.modules
        modules[blas] = None
        try:
            with suppress(ImportError):
                importlib.import_module("numba.np.arraymath")
        finally:
            del modules[blas]


def seal(module: ModuleType) -> None:
    if file := getattr(module, "__file__", None):
        for seal_file in _machine_code(Path(file).parent).values():
            with suppress(OSError):
                seal_file.touch()
