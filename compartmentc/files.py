"""Reading text as people save it, writing without losing what was there, and finding the package's data."""

import codecs
import glob
import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from importlib.util import cache_from_source
from pathlib import Path

from compartmentc.diagnostics import ModelError, import_extra

MODEL_SUFFIX = ".cmp"
FIGURE_SUFFIXES = (".png", ".svg", ".pdf")
CSV_SUFFIXES = ("", ".csv", ".txt", ".dat", ".out", ".tmp")
OTHER_TABLE_SUFFIXES = (".tsv", ".xlsx", ".tex", ".md", ".parquet")
# A call that asks for CSV by name takes any ending but these.
NOT_CSV = (*OTHER_TABLE_SUFFIXES, *FIGURE_SUFFIXES, ".xls", ".ods", ".docx", ".html", ".json")
TABLE_ENDINGS = ".csv, .tsv, .xlsx, .parquet, .tex or .md"
# The formats that the reader of tables takes too.
READABLE_FORMATS, READABLE_ENDINGS = ("csv", "tsv", "xlsx"), ".csv, .tsv or .xlsx"
# Where the system shows a process its own open files, as /dev/stdout leads to.
DESCRIPTOR = re.compile(r"/(?:dev|proc/[^/]+(?:/task/\d+)?)/fd/(\d+)")
MOST_LINKS = 16

# The files that are half written.
_drafts: set[Path] = set()
FilePath = str | os.PathLike[str]


def bundled(folder: str) -> Path:
    """A data folder: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parent
    return package / folder if (package / folder).is_dir() else package.parent / folder


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except (OSError, ValueError) as error:
        raise ModelError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from error
    if len(content) > limit:
        raise ModelError(f"{path} is larger than the limit of {limit / 1e6:g} MB")
    return content


def decode(content: bytes, name: str) -> str:
    """Text with plain line ends, from UTF-8, UTF-16 or UTF-32 with or without a mark, or from cp1252."""
    for encoding in _likely_encodings(content):
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return plain_lines(text)
    raise ModelError(f"{name} is not a text file", "save it as plain text in UTF-8")


def plain_lines(text: str) -> str:
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _likely_encodings(content: bytes) -> tuple[str, ...]:
    # UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return ("utf-32",)
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return ("utf-16",)
    even, odd = content[0::2].count(0), content[1::2].count(0)
    if max(even, odd) > len(content) / 4:
        return ("utf-16-be" if even > odd else "utf-16-le",)
    return ("utf-8", "cp1252")


def read_text(path: Path, limit: int) -> str:
    return decode(read_bytes(path, limit), str(path))


def _descriptor(path: Path) -> int | None:
    for _ in range(MOST_LINKS):
        if found := DESCRIPTOR.fullmatch((path.parent.resolve() / path.name).as_posix()):
            return int(found[1])
        if not path.is_symlink():
            break
        path = path.parent / path.readlink()
    return None


@contextmanager
def _draft(beside: Path) -> Iterator[Path]:
    draft = beside.with_name(f".{beside.name[:40]}.{os.urandom(4).hex()}.partial")
    _drafts.add(draft)
    try:
        draft.touch()
        yield draft
    finally:
        draft.unlink(missing_ok=True)
        _drafts.discard(draft)


def discard_drafts() -> None:
    """For a process that must end without unwinding."""
    for draft in list(_drafts):
        with suppress(OSError):
            draft.unlink()


def refuse_input(path: FilePath, inputs: Iterable[Path | None]) -> None:
    if Path(path).is_file() and any(each and each.is_file() and each.samefile(path) for each in inputs):
        raise ModelError(f"{path} is an input, which this would overwrite", "write to another file")


def refuse_model_name(path: FilePath, what: str, hint: str = "choose another ending") -> None:
    if Path(path).suffix.lower() == MODEL_SUFFIX:
        raise ModelError(f"{path} is the name of a model, and this writes {what}", hint)


def figure_format(path: FilePath) -> str:
    if (suffix := Path(path).suffix.lower()) not in FIGURE_SUFFIXES:
        raise ModelError(f"cannot tell the format of {path}", "end its name in .png, .svg or .pdf")
    return suffix.removeprefix(".")


def _means_csv(path: Path) -> bool:
    suffix = path.suffix.lower()
    if suffix in OTHER_TABLE_SUFFIXES:
        return False
    is_device = os.path.exists(path) and not (path.is_file() or path.is_dir())
    # The end of a number, as in beta_0.25, is no extension.
    return suffix in CSV_SUFFIXES or suffix[1:].isdigit() or is_device


def table_format(path: FilePath, endings: str = TABLE_ENDINGS) -> str:
    """The ending without its point. Where no table could be written under this name, the error offers `endings`."""
    hint = f"end its name in {endings}"
    refuse_model_name(path, "a table", hint)
    if _means_csv(Path(path)):
        return "csv"
    suffix = Path(path).suffix.lower()
    if suffix not in OTHER_TABLE_SUFFIXES:
        raise ModelError(f"cannot write {path}: {suffix} is no format for a table", hint)
    if suffix == ".xlsx":
        import_extra("openpyxl", "openpyxl", f"writing {path}")
    if suffix == ".parquet":
        import_extra("pyarrow", "pyarrow", f"writing {path}")
    return suffix.removeprefix(".")


def refuse_unreadable_draws(path: FilePath) -> None:
    if table_format(path, READABLE_ENDINGS) not in READABLE_FORMATS:
        message = f"cannot write the draws to {path}: a sweep could not read them back"
        raise ModelError(message, f"end its name in {READABLE_ENDINGS}")


def refuse_other_than_csv(path: FilePath) -> None:
    refuse_model_name(path, "a table")
    if Path(path).suffix.lower() in NOT_CSV:
        hint = f"end its name in .csv, or call sweep_to_file or save, which write {TABLE_ENDINGS}"
        raise ModelError(f"{path} is the name of another format, and this writes CSV", hint)


@contextmanager
def replacing(path: FilePath) -> Iterator[Path]:
    """A draft to write to, which takes the place of `path` only when the block ends without an exception."""
    target = Path(path)
    try:
        if target.exists() and not target.is_file():
            # A device or a pipe cannot be replaced; a folder fails when it is opened.
            yield target
            return
        if (descriptor := _descriptor(target)) is not None:
            # A file that the shell opened, as with `-o /dev/stdout >> log`, is written to as it was opened.
            with _draft(Path(tempfile.gettempdir(), "compartmentc")) as draft:
                yield draft
                with draft.open("rb") as content, open(descriptor, "wb", closefd=False) as stream:
                    shutil.copyfileobj(content, stream)
            return
        target = target.resolve()
        with _draft(target) as draft:
            yield draft
            if target.exists():
                draft.chmod(target.stat().st_mode)
            draft.replace(target)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise ModelError(f"cannot write {path}: {error.strerror or error}") from error


def write_text(path: FilePath, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="backslashreplace")


def written(text: str, path: FilePath | None) -> str:
    """The text, which is also written where a path is given."""
    if path is not None:
        write_text(path, text)
    return text


def write_module(path: FilePath, source: str) -> None:
    """Python knows its bytecode to be current by the second and the size, which two versions may share."""
    write_text(path, source)
    for module in {Path(path), Path(path).resolve()}:
        beside = module.parent.glob(f"__pycache__/{glob.escape(module.stem)}.*.pyc")
        for stale in (*beside, Path(cache_from_source(str(module)))):
            with suppress(OSError):
                stale.unlink()
