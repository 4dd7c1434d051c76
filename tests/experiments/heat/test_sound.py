"""Sound and waves in a warm chain."""

import pytest
from scipy.special import jv

import engine


def ring(n=128, **settings):
    return engine.Chain(n, boundary="periodic", **settings)


def test_the_harmonic_correlation_is_a_bessel_function_within_its_error_bars():
    table = engine.sound_experiment(ring(), 2.0, members=64).table.query("t < 20")
    misses = (table["correlation"] - 2 * jv(2 * table["x"], 2 * table["t"])) / table["error"]
    assert 0.55 < (misses.abs() < 1).mean() < 0.8
    assert misses.abs().max() < 6


def test_sound_travels_at_the_thermodynamic_speed_unless_the_chain_is_pinned():
    assert engine.sound_experiment(ring(256, beta=1)).speed == pytest.approx(1.4619, rel=0.03)
    pinned = engine.sound_experiment(ring(onsite="u^4/4"))
    assert pinned.thermodynamic_speed is None and pinned.verdict in ("front", "no sound")
    assert "front of waves" in pinned.summary


def test_a_run_that_is_too_short_for_its_delays_says_that_it_was_lengthened():
    short = engine.sound_experiment(ring(32), t_end=5, members=8)
    assert short.cautions[0].startswith("Each run was lengthened from t = 5 to")
    assert not engine.sound_experiment(ring(32), t_end=50, members=8).cautions


def test_a_time_step_of_zero_warns_and_uses_the_default():
    with pytest.warns(engine.UnusedSettingWarning, match="dt must be positive") as warned:
        result = engine.sound_experiment(ring(32), members=8, dt=0)
    assert warned[0].filename == __file__
    assert result.table.equals(engine.sound_experiment(ring(32), members=8).table)


def test_the_ridge_of_a_warm_quartic_chain_stands_where_theory_puts_it():
    chain = ring(beta=1)
    found = engine.wave_spectrum(engine.simulate(chain, engine.thermal_start(chain, 1), 10))
    assert found.factor == pytest.approx(found.expected, rel=0.03)
    assert found.factor == pytest.approx(1.47, abs=0.1)


def test_one_particle_swings_at_its_mode_frequency():
    chain = engine.Chain(8)
    table = engine.wave_spectrum(engine.simulate(chain, engine.normal_mode(chain, 5), 1), 1).table
    assert table["frequency"][table["power"].idxmax()] == pytest.approx(
        chain.frequencies[4], rel=0.01
    )
