"""The shared studies of one number, as fixtures."""

import pytest

from tests.analysis import studies


@pytest.fixture
def pooled():
    return studies.pooled()


@pytest.fixture
def other_method():
    return studies.other_method()


@pytest.fixture
def awkward():
    return studies.awkward()


@pytest.fixture
def exact():
    return studies.exact()


@pytest.fixture
def tiny():
    return studies.tiny()
