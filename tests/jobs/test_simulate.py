import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import naive
import numpy as np
import pytest

import engine
from engine.dynamics import integration

CHAIN = engine.Chain(32, 0.25)
START = engine.normal_mode(CHAIN)
METHODS = pytest.mark.parametrize("method", ["leapfrog", "rkn6"])


def rough_start(n):
    return engine.State(*np.random.default_rng(1).uniform(-0.3, 0.3, (2, n)))


def distance(run, exact):
    return np.abs(np.array([run.u[-1], run.p[-1]]) - exact).max()


@pytest.mark.parametrize("boundary", ["fixed", "periodic"])
@pytest.mark.parametrize("spring", naive.SPRINGS)
def test_every_spring_and_boundary_agrees_with_dop853(spring, boundary):
    chain, start = engine.Chain(11, **naive.SPRINGS[spring], boundary=boundary), rough_start(11)
    exact = naive.dop853(chain, start, 20)
    assert distance(engine.simulate(chain, start, 20, method="rkn6", dt=0.1), exact) < 1e-10
    assert distance(engine.simulate(chain, start, 20, dt=0.001), exact) < 1e-5


@pytest.mark.parametrize(("method", "dt", "order"), [("leapfrog", 0.02, 2), ("rkn6", 0.4, 6)])
def test_the_measured_order(method, dt, order):
    chain, start = engine.Chain(9, 0.3, 0.5), rough_start(9)
    exact = naive.dop853(chain, start, 20)
    coarse, fine = (
        distance(engine.simulate(chain, start, 20, method=method, dt=h), exact)
        for h in (dt, dt / 2)
    )
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.2)


def test_the_reference_state_at_ten_thousand():
    run = engine.simulate(CHAIN, START, 1e4, method="rkn6")
    assert run.u[-1, [0, 7, 15, 23]] == pytest.approx(
        [0.07554982, 0.52278638, 0.64384657, 0.48375764], abs=1e-8
    )
    assert run.mode_energies[-1, :4] == pytest.approx(
        [7.28811059e-2, 3.28117455e-4, 1.23142395e-3, 8.87500561e-6], rel=1e-6
    )


@METHODS
def test_the_motion_is_time_reversible(method):
    there = engine.simulate(CHAIN, START, 2000, method=method)
    back = engine.simulate(CHAIN, there.state().reversed(), 2000, method=method)
    assert distance(back, [START.u, START.p]) < 1e-11


def test_the_energy_error_stays_bounded():
    short, long = (engine.simulate(CHAIN, START, t).energy_error for t in (1e4, 1e6))
    assert long < 2 * short < 1e-4


@METHODS
def test_a_ring_keeps_its_momentum(method):
    run = engine.simulate(
        engine.Chain(21, 0.3, 1, boundary="periodic"), rough_start(21), 500, method=method
    )
    assert np.ptp(run.p.sum(axis=1)) < 1e-12


def test_the_force_is_counted_in_the_energy():
    chain = engine.Chain(15, 0, 0.1, force=1)
    run = engine.simulate(chain, engine.at_rest(chain), 300, method="rkn6")
    assert np.abs(run.energy).max() < 1e-8 < 0.1 < np.abs(run.p).max()


@pytest.mark.parametrize(
    ("t_end", "dt", "samples", "steps"),
    [(1.1, 0.1, 2000, 11), (1.01, 0.1, 4, 11), (0.01, 0.3, 9, 1)],
)
def test_samples_fall_on_whole_steps(t_end, dt, samples, steps):
    run = engine.simulate(CHAIN, START, t_end, dt=dt, samples=samples)
    assert run.state(0) == START
    assert len(run.t) == min(samples, steps + 1)
    assert run.t[-1] == steps * dt
    assert run.t / dt == pytest.approx(np.round(run.t / dt))


@METHODS
def test_sampling_and_chunks_change_no_bit(method, monkeypatch):
    start = engine.normal_mode(CHAIN, 1, 8)
    ends = [engine.simulate(CHAIN, start, 3e4, method=method, samples=n).state() for n in (2, 777)]
    monkeypatch.setattr(integration, "CHUNK_SECONDS", 1e-5)
    assert ends[0] == ends[1] == engine.simulate(CHAIN, start, 3e4, method=method).state()


@pytest.mark.parametrize("workers", [1, 3])
def test_an_ensemble_equals_its_members_run_alone(workers):
    starts = [engine.normal_mode(CHAIN, 1, a) for a in np.linspace(1, 8, 13)]
    with ThreadPoolExecutor(workers) as pool:
        runs = engine.simulate_many(CHAIN, starts, 5000, samples=50, executor=pool)
    for start, run in zip(starts, runs, strict=True):
        alone = engine.simulate(CHAIN, start, 5000, samples=50)
        assert np.array_equal([run.u, run.p], [alone.u, alone.p])


def test_an_escape_is_dated_from_the_last_crossing_whatever_the_sampling(monkeypatch):
    start = engine.normal_mode(CHAIN, 32, 1)  # the paper's Zabusky–Deem start
    with pytest.warns(engine.EscapeWarning):
        dense, sparse = (engine.simulate(CHAIN, start, 1000, samples=n) for n in (10**6, 2))
        ends_mid_flight = engine.simulate(CHAIN, start, dense.escaped_at + 0.5)
        monkeypatch.setattr(integration, "CHUNK_SECONDS", 1e-7)
        chunked = engine.simulate(CHAIN, start, 1000)
    assert dense.escaped_at == sparse.escaped_at == chunked.escaped_at == ends_mid_flight.escaped_at
    assert dense.escaped_at == pytest.approx(370, rel=0.05)
    assert -4 < dense.strain[-1].min() < -3.8
    assert dense.energy_error < 0.01


def test_the_others_go_on_when_one_escapes():
    starts = [
        START,
        engine.normal_mode(CHAIN, 32, 1),
        *(engine.normal_mode(CHAIN, 2, a) for a in (1, 2, 3)),
    ]
    with pytest.warns(engine.EscapeWarning):
        runs = engine.simulate_many(CHAIN, starts, 1000)
    assert [run.escaped_at is None for run in runs] == [True, False, True, True, True]
    assert runs[0].state() == engine.simulate(CHAIN, START, 1000).state()


@pytest.mark.parametrize(
    ("chain", "amplitude", "dt"),
    [
        (CHAIN, 1, 0.99),
        (CHAIN, 9, 1.3),
        (engine.Chain(32), 1, 1.1),
        (engine.Chain(8, 0, 9), 5, 0.5),
        (engine.Chain(8, 1, potential="toda"), 9, 0.5),
    ],
)
def test_too_long_a_step_is_an_error_that_carries_the_run(chain, amplitude, dt):
    with pytest.raises(engine.StepTooLongError, match="Shorten the step") as caught:
        engine.simulate(chain, engine.normal_mode(chain, 1, amplitude), 1e5, dt=dt)
    run = pickle.loads(pickle.dumps(caught.value)).run
    assert run.escaped_at is None
    assert np.isfinite(run.mode_energies).all()


@pytest.mark.parametrize(
    "bad",
    [
        {"t_end": -1},
        {"t_end": np.nan},
        {"t_end": 1e300},
        {"dt": 0},
        {"samples": 1},
        {"samples": 2.5},
        {"method": "rk4"},
        {"start": engine.State([1.0])},
        {"start": [1.0]},
        {"chain": 32},
        {"progress": 1},
    ],
)
def test_a_bad_argument_is_named(bad):
    with pytest.raises(engine.ParameterError, match=next(iter(bad))):
        engine.simulate(**{"chain": CHAIN, "start": START, "t_end": 10} | bad)


def peak_memory(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_too_many_samples_are_refused_before_anything_is_allocated(monkeypatch):
    def ask():
        with pytest.raises(engine.TooCostlyError, match="fewer samples"):
            engine.simulate(CHAIN, START, 1e9, samples=10**9)

    assert peak_memory(ask) < 1e6
    monkeypatch.setenv("FPUTLAB_MEMORY_LIMIT", "1e5")
    with pytest.raises(engine.TooCostlyError):
        engine.simulate(CHAIN, START, 100)
    assert len(engine.simulate(CHAIN, START, 100, memory_limit=1e7).t) == 2000


@pytest.mark.parametrize("function", [engine.simulate, engine.time_averages])
def test_memory_does_not_follow_the_steps(function):
    function(CHAIN, START, 1)
    short, long = (peak_memory(lambda t=t: function(CHAIN, START, t)) for t in (1e4, 1e6))
    assert long < 1.2 * short


def test_progress_rises_to_one_and_can_stop_the_run():
    heard = []
    engine.simulate(CHAIN, START, 1e6, samples=2, progress=heard.append)
    assert heard == sorted(heard) and len(heard) > 1 and heard[-1] == 1

    def interrupt(fraction):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        engine.simulate(CHAIN, START, 1e12, progress=interrupt)


@pytest.mark.parametrize("spacing", ["log", "linear"])
def test_running_averages_match_the_mean_of_a_dense_run(spacing, monkeypatch):
    averages = engine.time_averages(CHAIN, START, 1e4, spacing=spacing)
    dense = engine.simulate(CHAIN, START, 1e4, samples=20_000).mode_energies
    assert averages.mean[-1, :5] == pytest.approx(dense.mean(axis=0)[:5], rel=0.01)
    monkeypatch.setattr(integration, "CHUNK_SECONDS", 1e-5)
    assert np.array_equal(
        engine.time_averages(CHAIN, START, 1e4, spacing=spacing).mean, averages.mean
    )
