"""Public data and further models, which the repository does not hold. Tests that need them skip without them."""

import os
from pathlib import Path

FOLDER = Path(os.environ.get("COMPARTMENTC_REFERENCE", Path(__file__).parent / "no reference"))
DATA, CASES = FOLDER / "data", FOLDER / "cases"
NO_DATA = "COMPARTMENTC_REFERENCE names no folder with the public data"
