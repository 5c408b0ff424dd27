"""The daemon sets its own faults aside. A test must not pass because of that."""

import pytest

from replan.daemon.core.containment.faults import Faults


@pytest.fixture
def faults_are_expected():
    """For a test that causes faults on purpose."""


@pytest.fixture(autouse=True)
def no_fault_is_hidden(request, monkeypatch):
    errors, caught = [], Faults.caught

    def keep(faults, subject, error):
        errors.append(error)
        caught(faults, subject, error)

    monkeypatch.setattr(Faults, "caught", keep)
    yield
    if errors and "faults_are_expected" not in request.fixturenames:
        raise errors[0]
