import threading
from concurrent.futures import CancelledError

import numpy as np
import pytest

import engine
from engine import charts
from engine.model.spectrum import Band


def test_each_row_equals_the_single_run():
    study = engine.vary(engine.recurrence_experiment, "beta", range(5), amplitude=1.0)
    periods = study.table["recurrence_periods"].round(1).tolist()
    assert periods == [153.6, 144.6, 134.8, 124.2, 115.3] and "falls" in study.summary
    for beta, row in study.table.set_index("beta").iterrows():
        numbers = engine.recurrence_experiment(beta=beta).numbers
        np.testing.assert_array_equal(row[list(numbers)].to_numpy(float), list(numbers.values()))


def test_an_escape_and_a_refusal_are_rows_that_say_so():
    study = engine.vary(engine.recurrence_experiment, "amplitude", [0.3, 5, "x"], n=16, alpha=1)
    assert study.table["status"].tolist() == ["recurs", "escaped", "refused"]
    assert study.results[2] is None and "amplitude" in study.table["cautions"][2]
    assert "refused" in study.cautions[0]


def test_a_setting_of_a_given_chain_is_varied_and_errors_become_bars():
    study = engine.vary(engine.heat_flow, "n", [4.0, 8.0], chain=engine.Chain(8), t_end=100)
    assert [each.settings["n"] for each in study.results] == [4, 8]
    bars = next(x for x in charts.variation.drawing(study, "current").series if x.style == "bars")
    assert (bars.high - bars.y) / 2 == pytest.approx(study.table["current_error"])


def test_a_power_is_fitted_only_if_it_fits():
    amplitudes = np.geomspace(1, 4, 5)
    study = engine.vary(engine.recurrence_experiment, "amplitude", amplitudes)
    assert study.power_law().exponent == pytest.approx(-0.5, abs=0.03)
    wide = engine.vary(engine.recurrence_experiment, "amplitude", amplitudes**4 / 100, n=16)
    assert wide.power_law() is None  # a weak wave beats at a rate that hardly depends on it


def test_it_is_priced_as_one_request_and_then_cached():
    costs, cache = [], engine.Cache()
    runner = engine.Runner(cache=cache, approve=costs.append)
    for _ in range(2):
        engine.vary(engine.recurrence_experiment, "n", [8, 10, 12], runner=runner)
    assert len(costs) == 1
    tight = engine.Runner(limit=engine.Cost(costs[0].seconds / 1.5, 1e9))
    with pytest.raises(engine.TooCostlyError, match="3 runs"):
        engine.vary(engine.recurrence_experiment, "n", [8, 10, 12], runner=tight)


def test_a_wrong_call_is_refused_at_once():
    for name, fixed in ("colour", {}), ("beta", {"beta": 1}), ("beta", {"colour": 1}):
        with pytest.raises(engine.ParameterError, match=f"{name}|colour"):
            engine.vary(engine.recurrence_experiment, name, [1], **fixed)


def test_the_ends_run_first_and_a_refusal_comes_before_the_rest():
    called = []

    def experiment(n, runner):
        called.append(n)
        return engine.recurrence_experiment(n, runner=runner)

    def decline(cost):
        raise RuntimeError

    with pytest.raises(RuntimeError):
        engine.vary(experiment, "n", range(8, 16), runner=engine.Runner(approve=decline))
    assert called == [8, 15]


def test_cached_ends_do_not_hide_the_cost_of_the_rest():
    costs, cache = [], engine.Cache()
    runner = engine.Runner(cache=cache, approve=costs.append)
    engine.vary(engine.recurrence_experiment, "n", [8, 15], runner=runner)
    engine.vary(engine.recurrence_experiment, "n", range(8, 16), runner=runner)
    assert [cost.seconds / costs[0].seconds for cost in costs] == pytest.approx([1, 4])


def test_a_host_that_turns_out_slow_refuses_no_point_of_an_admitted_study(monkeypatch):
    def approve(cost):
        monkeypatch.setattr(engine.Cache, "pace", 1e6)

    runner = engine.Runner(limit=engine.Cost(10, 1e9), approve=approve)
    study = engine.vary(engine.recurrence_experiment, "n", range(8, 14), runner=runner)
    assert set(study.table["status"]) == {"recurs"}


def test_all_points_draw_on_one_budget():
    runner = engine.Runner(limit=engine.Cost(1, 1e9))
    with pytest.raises(engine.TooCostlyError, match="3 runs"):
        engine.vary(engine.recurrence_experiment, "periods", [10, 1e6, 10], runner=runner)


def test_each_long_uneven_chain_has_its_modes_found_once(monkeypatch):
    solved, solve = [], Band.__init__
    monkeypatch.setattr(Band, "__init__", lambda *given: solved.append(1) or solve(*given))

    def experiment(heavy, runner):
        chain = engine.Chain(1030, 0.25, masses=(1, heavy))
        return engine.lab_experiment(chain, engine.normal_mode(chain), 1, runner=runner)

    engine.vary(experiment, "heavy", np.linspace(2, 3, 6))
    assert len(solved) == 6


def test_ctrl_c_stops_a_function_that_takes_no_runner():
    threads = []

    def experiment(n):
        threads.append(threading.current_thread())
        if n == 10:
            raise KeyboardInterrupt
        return engine.recurrence_experiment(n)

    with pytest.raises(KeyboardInterrupt):
        engine.vary(experiment, "n", range(8, 16))
    assert threads == [threading.current_thread()] * 3  # the thread that Ctrl-C is raised in


def test_cancelling_stops_the_points_that_are_running():
    cache, started, stopped = engine.Cache(), threading.Event(), threading.Event()

    def experiment(periods, runner):
        if periods == 10:
            return engine.recurrence_experiment(periods=periods, runner=runner)
        started.set()
        try:
            return engine.recurrence_experiment(periods=periods, runner=runner)
        except CancelledError:
            stopped.set()
            raise

    def leave(fraction):
        if started.is_set():
            raise KeyboardInterrupt

    runner = engine.Runner(cache=cache, progress=leave)
    with pytest.raises(KeyboardInterrupt):
        engine.vary(experiment, "periods", [10, 1e8, 10], runner=runner)
    assert stopped.wait(60) and not cache.under_way


def test_a_study_of_studies_runs():
    def inner(beta, runner):
        return engine.vary(engine.recurrence_experiment, "n", [8, 9, 10], beta=beta, runner=runner)

    study = engine.vary(inner, "beta", [0, 0.1, 0.2, 0.3])
    assert study.table["points"].tolist() == [3] * 4
