import warnings
from pathlib import Path

import pytest
from fitting import outbreak

import compartmentc as cc


@pytest.fixture(autouse=True)
def quiet():
    """Results carry their warnings, and the tests read them there."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cc.ModelWarning)
        yield


@pytest.fixture(scope="session")
def model(parse):
    return parse(outbreak.TEXT)


@pytest.fixture(scope="session")
def public_data():
    folder = Path(__file__).parents[3] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data in ../shared/data is absent")
    return folder
