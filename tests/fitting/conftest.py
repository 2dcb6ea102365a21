import warnings

import pytest
from fitting import outbreak
from reference import DATA, NO_DATA

import compartmentc as cc

BODY = "\ncompartments X\nparam k = 2, start = 0\nmade: -> X at k*(t - start)"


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


@pytest.fixture
def score(tmp_path):
    """Scores a model whose flow is 2t, so that its amount from a to b is b² - a². Spaces part the rows of a file."""

    def scored(rows, axis="", start=0, body=BODY, **options):
        files = {"data.csv": rows} if isinstance(rows, str) else rows
        for name, text in files.items():
            (tmp_path / name).write_text(text.replace(" ", "\n").replace("~", " "))
        return cc.parse(axis + body).fit([tmp_path / name for name in files], params={"start": start}, **options)

    return scored
