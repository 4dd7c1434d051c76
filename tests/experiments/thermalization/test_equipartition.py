import numpy as np
import pytest

import engine
from engine.analysis.chaos import Lyapunov
from engine.experiments.thermalization.threshold import _interpolate_exponent


@pytest.mark.slow
@pytest.mark.parametrize(
    ("amplitude", "t_end", "verdict", "spread", "within", "toda"),
    [
        (1, 1e5, "recurrent", 0.154, 0.003, 0.154),
        (2, 1e5, "recurrent", 0.223, 0.003, None),
        (6, 1e5, "relaxing", 0.56, 0.12, 0.39),
        (8, 1e6, "in equipartition", 0.99, 0.04, 0.45),
        (15, 1e5, "escaped", None, None, None),
    ],
)
def test_the_verdict_and_the_median_of_an_ensemble(amplitude, t_end, verdict, spread, within, toda):
    result = engine.thermalization_experiment(amplitude=amplitude, t_end=t_end)
    assert result.verdict == verdict
    assert spread is None or result.spread == pytest.approx(spread, abs=within)
    assert toda is None or result.toda_spread == pytest.approx(toda, abs=0.01)
    if verdict == "in equipartition":
        late = result.history.tail(8)
        assert late["instant_spread"].mean() == pytest.approx(0.66, abs=0.05)
        assert late["j"].mean() < 0.85 * late["toda_j"].mean()


def test_the_threshold_table_before_chaos_sets_in():
    table = engine.threshold_experiment(amplitudes=[1, 2, 3, 4, 5, 6, 20], t_end=1e4)
    last = table[table["t"] == 1e4]
    assert list(last["spread"][:6]) == pytest.approx(
        [0.154, 0.218, 0.273, 0.32, 0.37, 0.40], abs=0.015
    )
    assert list(last["status"]) == ["ok"] * 6 + ["escaped"]


def test_a_long_step_that_moves_the_threshold_table_but_no_verdict_is_cautioned():
    given = {"n": 15, "alpha": 0.233, "amplitudes": [1.92], "t_end": 1e4}
    rough, fine = engine.threshold_experiment(**given, dt=0.2), engine.threshold_experiment(**given)
    assert rough.summary == fine.summary and not fine.cautions
    assert rough["spread"].iloc[-1] > 1.05 * fine["spread"].iloc[-1]
    assert "share the energy at a = 1.92" in rough.cautions[0]


def test_toda_stays_regular_where_the_fput_chain_is_chaotic():
    last = engine.chaos_experiment(amplitude=9, t_end=1e5).groupby("springs")["lyapunov"].last()
    assert last["toda"] < 1.2e-4 < 2.5e-4 < last["fput"]


def test_the_time_to_equilibrium_falls_as_a_power_of_the_energy():
    study = engine.equilibrium_times(seeds=range(6))
    assert study.fit.exponent == pytest.approx(-2.3, abs=0.4)
    medians = study.table.groupby("energy")["time"].median()
    assert (medians / [32000, 6000, 1050, 250]).between(0.5, 2).all()


def test_an_exponent_is_given_only_at_times_that_its_run_covers():
    t = np.array([1.0, 10.0, 100.0])
    escaped = Lyapunov(t, 0.03 * t, 0.03, escaped_at=110.0, blew_up_at=None)
    exponents = [_interpolate_exponent(escaped, time) for time in (0.1, 0.9, 50, 105)]
    assert exponents == pytest.approx([np.nan, 0.03, 0.03, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("given", "advice"),
    [
        ({"energies": [0.001, 0.002]}, "Use higher energies, or allow longer runs"),
        ({"energies": [1, 2], "beta": 0}, "Use lower energies"),
        ({"energies": [1, 2], "alpha": 0, "beta": 0}, "Use nonlinear springs"),
    ],
)
def test_the_advice_depends_on_why_no_run_reached_equilibrium(given, advice):
    study = engine.equilibrium_times(**given, n=31, seeds=[0], t_end=100)
    assert study.summary.startswith("We cannot tell")
    assert advice in study.cautions[-1]


def test_the_summary_names_the_run_that_the_chart_does_not_show():
    result = engine.thermalization_experiment(4, amplitude=0.1, t_end=100)
    assert result.summary.startswith("At t = 100,")
    assert "a separate run to t = 300,000" in result.summary
