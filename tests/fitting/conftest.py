import warnings

import pytest
from fitting import outbreak
from reference import DATA, NO_DATA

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
    if not DATA.is_dir():
        pytest.skip(NO_DATA)
    return DATA
