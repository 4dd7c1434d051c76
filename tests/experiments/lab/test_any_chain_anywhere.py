"""The Lab describes any chain in its own terms: in space, in its own units, and by its own rest."""

import numpy as np
import pytest

import engine
from engine import Chain


@pytest.mark.parametrize("seed", range(4))
def test_a_change_of_units_changes_no_dimensionless_answer_and_hardly_the_cost(seed):
    mass, length, time = 10 ** np.random.default_rng(seed).uniform([-27, -11, -13], [6, 3, 4])
    k = mass / time**2
    results = [
        engine.lab_experiment(chain, engine.normal_mode(chain, 1, amplitude))
        for chain, amplitude in (
            (Chain(16, 0.25), 1),
            (Chain(16, 0.25 * k / length, masses=mass, stiffness=k), length),
        )
    ]
    plain, scaled = results
    assert scaled.recurrence.periods == pytest.approx(plain.recurrence.periods, rel=0.01)
    assert scaled.recurrence.fraction == pytest.approx(plain.recurrence.fraction, abs=0.005)
    assert (scaled.motion, scaled.cautions) == (plain.motion, [])
    steps = [each.run.t[-1] / each.run.dt for each in results]
    assert 0.49 < steps[1] / steps[0] < 2.05


def test_solitons_are_counted_and_timed():
    chain = Chain(128, 0.25, potential="toda")
    start = engine.toda_solitons(chain, [(0.8, 30, 1), (0.5, 90, -1)])
    result = engine.lab_experiment(chain, start)
    assert result.fate == "pulses"
    assert result.figures[0].value == "2"
    assert float(result.figures[1].value) == pytest.approx(np.sinh(0.8) / 0.8, rel=0.02)


def test_a_kick_on_linear_springs_only_spreads():
    chain = Chain(128)
    assert engine.lab_experiment(chain, engine.kick(chain, 64)).fate == "spreads"


def test_a_breather_stays_put_and_is_drawn_in_space():
    chain = Chain(32, stiffness=0.01, onsite="u^2/2+u^4/4")
    result = engine.lab_experiment(chain, engine.pluck(chain, 16, 2), 1000)
    assert result.fate == "stays"
    assert "site by site" in engine.charts.plot(result).description


def test_a_broken_spring_is_named():
    chain = Chain(8, -1.5, potential="morse", boundary="free")
    result = engine.lab_experiment(chain, engine.kick(chain, 1, 3), 100)
    assert result.fate == "breaks"
    assert result.run.strain[-1, 6] > 50
    assert "between particle 7 and particle 8" in result.summary


def test_a_steady_push_leaves_linear_modes_their_energies():
    chain = Chain(8, force=0.5, masses=(1, 2))
    run = engine.simulate(chain, engine.at_rest(chain), 200, method="rkn6")
    assert np.ptp(run.mode_energies, axis=0).max() < 1e-8 * run.mode_energies.max()


def test_rotors_reach_equipartition():
    point = engine.Point(32, potential="1-cos(r)", boundary="periodic", energy=1.5, t_end=2e4)
    assert engine.sweep([point])["n_eff"][0] / 16 > 0.95


def test_a_spring_with_no_barrier_is_not_blamed_on_the_step():
    chain = Chain(32, 0.25, stiffness=(1,) * 16 + (0,) + (1,) * 16)
    with pytest.warns(engine.EscapeWarning):
        assert engine.simulate(chain, engine.normal_mode(chain, 2), 1000).escaped_at


def test_a_rough_default_step_is_warned_of():
    chain = Chain(4, potential="exp(-r)", boundary="periodic")
    with pytest.warns(engine.CautionWarning, match="default step"):
        engine.simulate(chain, engine.State([2, -2.5, 0.4, 0]), 100)


def test_a_pole_is_no_barrier():
    assert Chain(potential="lennard-jones", alpha=0.25).spring.turning_points() == []


def test_modes_of_one_frequency_follow_a_rule():
    rings = [Chain(12, boundary="periodic", masses=(1, m)) for m in (2, np.nextafter(2, 3))]
    one, other = (engine.normal_mode(ring, 2).u for ring in rings)
    np.testing.assert_allclose(one, other, atol=1e-9)
    stiff = Chain(6, beta=(4, 0), stiffness=(0, 1250))
    assert [np.abs(engine.normal_mode(stiff, k).u).argmax() // 2 for k in (1, 2, 3)] == [0, 1, 2]


def test_the_spring_that_goes_over_its_barrier_is_named():
    chain = Chain(32, 0.25, stiffness=(1,) * 16 + (0,) + (1,) * 16)
    result = engine.lab_experiment(chain, engine.normal_mode(chain), 100)
    assert np.abs(result.run.strain[-1]).argmax() == 16
    assert "between particle 16 and particle 17" in result.summary
