import pytest

from replan.solvers import engine
from tests.mixing.cases import case


@pytest.fixture(autouse=True, scope="package")
def kernels():
    engine.prepare("filling", print, case([]).plant)
