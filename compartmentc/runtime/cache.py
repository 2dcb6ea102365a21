"""Generated modules on disk, where numba keeps their machine code.

An entry is named by the hash of its source, and the code that runs is always the fresh source, so nothing stale can be
served. numba trusts its own files, so each gets a seal with its hash, and one without a matching seal is removed.
"""

import hashlib
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import ModuleType

import platformdirs

from compartmentc.diagnostics import ModelError
from compartmentc.files import write_text

MOST_ENTRIES = 300


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:24]


def _roots() -> Iterator[Path]:
    yield Path(os.environ.get("COMPARTMENTC_CACHE") or platformdirs.user_cache_dir("compartmentc")) / "kernels"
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
            found[file] = entry / f"{_digest(file.name.encode() + file.read_bytes())}.seal"
    return found


def has_machine_code(source: str) -> bool:
    with suppress(OSError):
        return any((next(_roots()) / _digest(source.encode())).glob("*.seal"))
    return False


def _store(source: str) -> Path | None:
    for root in _roots():
        with suppress(OSError, ModelError):
            entry = root / _digest(source.encode())
            file = entry / "kernel.py"
            if entry.is_file():
                entry.unlink()
            entry.mkdir(parents=True, exist_ok=True)
            os.utime(entry)
            if not file.is_file() or file.read_bytes().replace(b"\r\n", b"\n") != source.encode():
                write_text(file, source)
                _prune(root)
            for code, seal_file in _machine_code(entry).items():
                if not seal_file.exists():
                    code.unlink(missing_ok=True)
            return file
    return None


def _prune(root: Path) -> None:
    with suppress(OSError):
        for entry in sorted(root.iterdir(), key=os.path.getmtime)[:-MOST_ENTRIES]:
            shutil.rmtree(entry, ignore_errors=True)


def execute(source: str, file: Path | None = None) -> ModuleType:
    """A module from source. Only one with a file is registered, which is what lets numba cache it."""
    module = ModuleType(f"compartmentc_kernel_{_digest(source.encode())}")
    if file:
        module.__file__, sys.modules[module.__name__] = str(file), module
    exec(compile(source, file or "<generated>", "exec"), module.__dict__)
    return module


def load(source: str) -> ModuleType:
    """Where nothing can be written, the module still works, and compiles again in each process."""
    return execute(source, _store(source))


def seal(module: ModuleType) -> None:
    if file := getattr(module, "__file__", None):
        for seal_file in _machine_code(Path(file).parent).values():
            with suppress(OSError):
                seal_file.touch()
