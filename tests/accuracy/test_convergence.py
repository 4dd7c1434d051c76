"""A method that is asked for is used, and every study makes a second measurement."""

import gc
import time
import weakref

import pytest

import engine
from engine.accuracy import convergence
from engine.jobs.job import ChainJob

STUDIES = {
    "chaos_experiment": {"n": 8, "amplitude": 1, "t_end": 300},
    "threshold_experiment": {"n": 8, "amplitudes": [0.5, 1, 2], "t_end": 300},
    "equilibrium_times": {"energies": [0.08, 0.16], "n": 31, "seeds": [0]},
    "force_sweep": {"n": 4, "forces": [0.5, 1, 2], "t_end": 300},
    "zabusky_deem_sweep": {"sizes": [16], "amplitudes": [0.2, 0.3]},
    "quartic_scaling_experiment": {"sizes": [15], "strengths": [2]},
    "saito_hirooka_experiment": {"n": 4, "t_end": 300},
}


@pytest.fixture
def steps(monkeypatch):
    """The method and the step of everything that is integrated."""
    seen, integration = set(), ChainJob.integration

    def noting(self, batch, **options):
        seen.add((self.method, self.dt))
        return integration(self, batch, **options)

    monkeypatch.setattr(ChainJob, "integration", noting)
    return seen


@pytest.mark.parametrize("method", ["leapfrog", "yoshida4"])
@pytest.mark.parametrize("name", STUDIES)
def test_a_method_that_is_asked_for_is_used(name, method, steps):
    result = getattr(engine, name)(**STUDIES[name], method=method)
    assert {each for each, _ in steps} == {method, "rkn6"}
    assert f"Method: {method.replace('yoshida4', 'fourth order')}." in result.checks


@pytest.mark.parametrize("name", STUDIES)
def test_left_to_itself_a_study_is_converged_and_checked_at_half_its_step(name, steps):
    getattr(engine, name)(**STUDIES[name])
    assert {method for method, _ in steps} == {"rkn6"}
    assert any(("rkn6", dt / 2) in steps for _, dt in steps)


def test_the_check_of_a_study_notices_a_step_that_is_not_converged(monkeypatch):
    monkeypatch.setattr(convergence, "converged_step", lambda chain, start: 2.9)
    assert engine.zabusky_deem_sweep(**STUDIES["zabusky_deem_sweep"]).cautions


def test_a_second_attempt_keeps_the_method_that_was_asked_for():
    chain = engine.Chain(8, 0, 16)
    start = engine.normal_mode(chain, 8, 6)
    result = engine.lab_experiment(chain, start, 5, method="leapfrog")
    assert result.run.method == "leapfrog" and result.run.dt < 0.05 and result.energy_error < 0.01


def test_a_dropped_result_is_freed_at_once_with_no_collection():
    gc.disable()
    try:
        run = weakref.ref(engine.recurrence_experiment(8).run)
        for _ in range(200):  # a worker thread may still be letting go of it
            if run() is not None:
                time.sleep(0.01)
        assert run() is None
    finally:
        gc.enable()
