"""The shared studies of one number, as fixtures."""

import pytest

from tests.analysis import studies


@pytest.fixture
def pooled():
    return studies.pooled()


@pytest.fixture
def global_local():
    return studies.global_local()


@pytest.fixture
def awkward():
    return studies.awkward()


@pytest.fixture
def exact():
    return studies.exact()


@pytest.fixture
def tiny():
    return studies.tiny()


@pytest.fixture
def wide():
    return studies.wide()
