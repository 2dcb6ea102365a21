import shutil
import subprocess

import pytest

needs_pdflatex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")


def assert_compiles_and_fits(source, folder):
    assert source.isascii()
    (folder / "model.tex").write_text(source)
    call = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "model.tex"]
    result = subprocess.run(call, cwd=folder, capture_output=True, text=True, errors="replace", timeout=120)
    assert result.returncode == 0, result.stdout[-1500:]
    assert "Overfull \\hbox" not in result.stdout
