import warnings

import pytest

from compartmentc import ModelWarning


@pytest.fixture(autouse=True)
def quiet_about_unused_names():
    """SBML files declare much that nothing uses."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(?s).*is never used", ModelWarning)
        yield
