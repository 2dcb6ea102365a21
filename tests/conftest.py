import gc
import os
import subprocess
import sys
import warnings

import pytest

import compartmentc as cc

# As on the command line: numba and sympy make many objects that live long, and collecting often finds nothing.
gc.set_threshold(100_000)


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    """One cache for all test processes, and never the user's."""
    base = tmp_path_factory.getbasetemp()
    os.environ["COMPARTMENTC_DEBUG"] = "1"
    # With it, text is broken to fit a screen.
    os.environ.pop("COLUMNS", None)
    os.environ.setdefault(
        "COMPARTMENTC_CACHE", str((base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "cache")
    )


@pytest.fixture
def command(tmp_path):
    """Runs the command line in an empty folder. No call may end in a traceback."""

    def run(*arguments, status=0, **options):
        call = [sys.executable, "-m", "compartmentc", *map(str, arguments)]
        result = subprocess.run(call, cwd=tmp_path, capture_output=True, encoding="utf-8", timeout=300, **options)
        assert "Traceback" not in result.stderr, result.stderr
        assert result.returncode == status, result.stderr
        return result

    return run


@pytest.fixture(scope="session")
def parse():
    """A model from text, without the checker's warnings."""

    def quietly(text):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", cc.ModelWarning)
            return cc.parse(text)

    return quietly
