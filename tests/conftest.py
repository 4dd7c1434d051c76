"""Settings and fixtures that all tests share."""

import math
import os

import pytest
from hypothesis import settings

import engine
from engine.kernel import compiling

# The servers and pages that the tests start must not warm their caches in the background.
os.environ["FPUTLAB_WARM"] = "0"

# Hypothesis tries the same 40 examples on every run, with no time limit.
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """Report a skipped test as failed in CI, so that a missing dependency cannot hide a test."""
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"No test may skip in CI: {report.longrepr}"
    return report


@pytest.fixture
def cluster():
    """Provide a local Dask cluster with two worker processes."""
    from distributed import LocalCluster

    # By default, the dashboards would listen on every network interface.
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
    ) as local_cluster:
        yield local_cluster


@pytest.fixture(autouse=True)
def each_test_has_the_formula_limit_of_a_new_process():
    """Reset the count of compiled typed formulas before each test, and remove any limit after."""
    compiling._typed.clear()
    yield
    engine.limit_formulas(math.inf)


@pytest.fixture(autouse=True)
def a_busy_machine_changes_no_estimate(monkeypatch, request):
    """Fix the speed factor of cost estimates at 1, except in tests marked `measures_pace`."""
    if not request.node.get_closest_marker("measures_pace"):
        monkeypatch.setattr(engine.Cache, "pace", 1.0)
