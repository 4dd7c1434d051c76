import numpy as np
import pytest

import engine
from engine import charts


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
