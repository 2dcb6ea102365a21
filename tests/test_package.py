"""The built package works away from the checkout."""

import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def test_a_wheel_built_from_the_sdist_has_its_data(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "build", "--no-isolation", "-o", tmp_path, ROOT], check=True, capture_output=True
    )
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")

    def python(*arguments):
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
        return subprocess.check_output([sys.executable, *arguments], cwd=tmp_path, env=environment, encoding="utf-8")

    assert python("-c", "from compartmentc.files import bundled; print(bundled('models'))").startswith(str(tmp_path))
    analysis = json.loads(python("-m", "compartmentc", "analyze", "seir_north_sumatra", "--json"))
    assert analysis["r0"]["value"] == pytest.approx(2.222290, rel=1e-6)
    assert "def simulate_many(" in python("-m", "compartmentc", "compile", "sir")
    templates = {path.relative_to(ROOT) for path in (ROOT / "compartmentc").rglob("templates/*")}
    assert [path for path in templates if not (tmp_path / "site" / path).exists()] == []
