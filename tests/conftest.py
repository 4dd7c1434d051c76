import math
import os

import pytest
from hypothesis import settings

import engine
from engine.kernel import compiling

os.environ["FPUTLAB_WARM"] = "0"  # for every server and page that the tests start
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"No test may skip in CI: {report.longrepr}"
    return report


@pytest.fixture
def cluster():
    """Two Dask worker processes. Unless told, its status pages would listen on every interface."""
    from distributed import LocalCluster

    pages = dict.fromkeys(("dashboard_address", "worker_dashboard_address"), "127.0.0.1:0")
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", **pages) as running:
        yield running


@pytest.fixture(autouse=True)
def each_test_has_the_formula_limit_of_a_new_process():
    compiling._typed.clear()
    yield
    engine.limit_formulas(math.inf)


@pytest.fixture(autouse=True)
def a_busy_machine_changes_no_estimate(monkeypatch, request):
    if not request.node.get_closest_marker("measures_pace"):
        monkeypatch.setattr(engine.Cache, "pace", 1.0)
