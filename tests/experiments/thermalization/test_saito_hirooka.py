import numpy as np
import pandas as pd
import pytest

import engine
from engine.accuracy.checks import Checks
from engine.experiments.thermalization.force_sweep import (
    _check_comeback,
    _check_fall_is_clear,
    _describe,
    _measure,
)


def test_a_gentle_push_gives_equal_temperatures_but_no_equilibrium():
    result = engine.saito_hirooka_experiment()
    assert list(result.profile["harmonic_v2"]) == pytest.approx([1 / 32] * 15, rel=0.05)
    assert result.harmonic_correlation == pytest.approx(0.5, abs=0.01)
    assert result.profile["v2"].between(0.024, 0.033).all()
    assert 0.35 < result.correlation < 0.5
    assert 2.7 < result.kurtosis < 2.9 and 2.7 < result.harmonic_kurtosis < 2.9
    histogram = result.histogram
    assert histogram["density"].sum() * histogram["v"].diff().mean() == pytest.approx(1, abs=1e-3)


def test_a_hard_push_ends_the_correlation():
    result = engine.saito_hirooka_experiment(beta=1, force=2)
    assert abs(result.correlation) < 0.1
    assert 0.081 < result.temperature < 0.087
    assert 1 < engine.force_sweep().threshold < 6.3  # between the two reference cases


@pytest.mark.parametrize(
    ("later", "cautioned", "told"),
    [((0.11, 0.0), False, False), ((0.28, 0.0), True, False), ((0.0, 0.28), False, True)],
)
def test_a_correlation_that_comes_back_is_told_and_close_by_cautioned(later, cautioned, told):
    table = pd.DataFrame({"force": [1, 2, 3, 6], "correlation": [0.4, 0.05, *later]})
    checks, numbers = Checks(), _measure(table, table[["correlation"]].to_numpy(), t_end=1e5)
    _check_comeback(checks, numbers)
    assert ("at F = 6.0" in _describe(numbers).summary) == told
    assert any("at F = 3.0" in text for text in checks.cautions) == cautioned


def test_the_induction_time_is_logarithmic_in_the_seed():
    result = engine.induction_experiment(method="rkn6")
    times = result.table[result.table["sweep"] == "seed_size"].set_index("seed_size")["time"]
    assert list(times[[1e-4, 1e-7, 1e-10]]) == pytest.approx([525, 982, 1441], rel=0.005)
    assert result.wait_per_decade == pytest.approx((1441 - 525) / 6, rel=0.03)


def test_a_short_induction_time_does_not_depend_on_how_long_the_run_goes_on():
    given = {"n": 15, "beta": 1, "mode": 10, "amplitude": 1, "seed_size": 0.00598}
    short, long = (engine.induction_experiment(**given, t_end=t).time for t in (200, 1e5))
    assert long == pytest.approx(short, rel=0.02)


@pytest.mark.parametrize(
    ("members", "reason"),
    [
        ([[0.4, 0.05, 0.02, 0.0]] * 3, None),
        ([[0.4, 0.09, 0.15, 0.0]] * 3, "at F = 3.0 the correlation is 0.15 again"),
        ([[0.4, 0.09, 0.05, 0.0]] * 2 + [[0.4, 0.12, 0.12, 0.12]], "never falls that far"),
        ([[0.4, 0.09, 0.05, 0.0]] * 2 + [[0.4, 0.12, 0.12, 0.0]], "up to F = 3.2"),
    ],
)
def test_a_correlation_that_stays_near_its_limit_is_cautioned(members, reason):
    table = pd.DataFrame({"force": [1, 2, 3, 4], "correlation": np.median(members, axis=0)})
    checks = Checks()
    _check_fall_is_clear(checks, table, _measure(table, np.transpose(members), t_end=1e5))
    assert [reason in text for text in checks.cautions] == ([True] if reason else [])


def test_a_sweep_that_starts_above_the_threshold_does_not_locate_it():
    sweep = engine.force_sweep(8, beta=1, t_end=1e4, forces=[20, 30])
    assert "already below 0.1 at the smallest force, F = 20" in sweep.summary


def test_a_chain_of_three_is_cautioned_only_where_its_starts_disagree():
    chaotic = engine.saito_hirooka_experiment(3, beta=0.37, force=10, t_end=1e4)
    assert any("can lie outside that range" in text for text in chaotic.cautions)
    assert not engine.saito_hirooka_experiment(3, beta=0.1, force=1, t_end=1e4).cautions


def test_an_undecided_push_gives_the_limits_and_the_reason():
    result = engine.saito_hirooka_experiment(8, beta=1, force=10, t_end=200)
    assert result.summary.startswith("We cannot tell")
    assert "Not all are within the limits (0 ± 0.1 and 1 ± 0.15), but" in result.summary


def test_a_mode_that_keeps_its_energy_gets_no_advice_to_raise_a_control():
    result = engine.induction_experiment(3, beta=4, mode=3, amplitude=1, t_end=100)
    assert result.summary.startswith("No induction is seen up to t = 100.")
