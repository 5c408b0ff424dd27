import gc
import os
import sys

import pytest
import structlog
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

from tests.support.faults import faults_are_expected, no_fault_is_hidden  # noqa: F401
from tests.support.site import site  # noqa: F401

# As in `replan run`. On standard output, a service's log would mix with what a command under test prints.
structlog.configure(logger_factory=structlog.PrintLoggerFactory(sys.__stderr__))
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")
# Hypothesis also draws the constants of our modules, but which of them are loaded depends on earlier tests.
providers._get_local_constants = lambda: providers._local_constants
gc.set_threshold(50_000)


def pytest_collection_finish():
    """Otherwise every full collection of garbage would search all the modules and the thousands of tests."""
    gc.freeze()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """In CI nothing may be skipped: a missing broker or browser is a failure there."""
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
    return report
