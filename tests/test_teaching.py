"""What the teaching guide says that students will find, at the settings of its links."""

import numpy as np
import pytest

import engine
from engine import Chain

pytestmark = pytest.mark.slow


def test_only_the_product_of_amplitude_and_alpha_matters():
    one, other = (engine.recurrence_experiment(alpha=0.25 / a, amplitude=a) for a in (1, 0.5))
    assert one.recurrence.periods == pytest.approx(other.recurrence.periods)
    assert round(engine.recurrence_experiment(31, dt=8**-0.5).converged.periods) == 146


def test_equipartition_takes_an_amplitude_near_8():
    table = engine.threshold_experiment(t_end=3e5).query("t == 3e5 and spread > 0.9")
    assert 6 <= table["amplitude"].min() <= 9


def test_the_exponent_of_the_size():
    assert engine.scaling_experiment().size_fit.exponent == pytest.approx(2.51, abs=0.01)


def test_the_highest_mode_lends_to_the_next_but_one_and_escapes_at_1():
    assert engine.zabusky_deem_experiment(32).partners[0] == 30
    assert engine.zabusky_deem_experiment(32, amplitude=1).regime == "escaped"


def test_the_diatomic_gap_and_the_trapped_mode():
    frequencies = Chain(masses=(1, 2)).frequencies
    assert not ((frequencies > 1.001) & (frequencies < 2**0.5 - 0.001)).any()
    assert Chain(masses=(1,) * 10 + (0.3,) + (1,) * 21).frequencies[-1] > 2


def test_the_three_chains_conductivities_grow_in_that_order():
    harmonic, fput, pinned = engine.conductivity_experiment(sizes=(16, 32, 64)).fits["exponent"]
    assert harmonic == pytest.approx(1, abs=0.05)
    assert harmonic - 0.2 > fput > pinned + 0.1


def test_chaos_has_half_the_section_near_11_and_a_half():
    assert engine.poincare_section(11.5).chaotic_fraction == pytest.approx(0.5, abs=0.12)


def test_the_zigzag_threshold_halves_when_the_ring_doubles():
    table = engine.zigzag_thresholds(Chain(4, beta=1, boundary="periodic"), (32, 64))
    assert np.divide(*table["threshold"]) == pytest.approx(2, rel=0.05)
