"""What is said of a chain stays true of its mirror image, and away from the usual case."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

import engine

quick = settings(max_examples=6, deadline=None, derandomize=True)
sizes, alphas = st.integers(8, 20), st.sampled_from([0.1, 0.25, 0.4])
amplitudes = st.sampled_from([0.3, 0.7, 1.0])


def alike(one, other):
    assert one.verdict == other.verdict and len(one.cautions) == len(other.cautions)
    for key in "recurrence_time", "returned", "lowest_share":
        assert one.numbers[key] == pytest.approx(other.numbers[key], rel=1e-5, nan_ok=True), key


@quick
@given(sizes, alphas, amplitudes)
def test_changing_the_signs_of_alpha_and_u_changes_no_recurrence(n, alpha, amplitude):
    one, other = (
        engine.recurrence_experiment(n=n, alpha=sign * alpha, amplitude=sign * amplitude)
        for sign in (1, -1)
    )
    alike(one, other)
    assert one.summary == other.summary


@quick
@given(st.integers(16, 32), alphas, amplitudes)
def test_the_sign_of_alpha_changes_no_count_of_solitons(n, alpha, amplitude):
    one, other = (
        engine.breaking_experiment(n=n, alpha=sign * alpha, amplitude=amplitude) for sign in (1, -1)
    )
    assert one.verdict == other.verdict
    for key in "solitons", "breaking_time":
        assert one.numbers[key] == pytest.approx(other.numbers[key], rel=1e-3, nan_ok=True), key


@quick
@given(sizes, alphas, st.integers(0, 100))
def test_a_mirrored_chain_gives_the_same_answer(n, alpha, seed):
    masses = np.random.default_rng(seed).uniform(0.8, 1.2, n)
    chain, mirror = (engine.Chain(n, alpha, masses=tuple(masses[::way])) for way in (1, -1))
    start = engine.normal_mode(chain, 1, 0.5)
    image = engine.State(-start.u[::-1], -start.p[::-1])
    alike(engine.lab_experiment(chain, start, 2000), engine.lab_experiment(mirror, image, 2000))


def test_swapping_the_baths_turns_the_current_and_the_sentence_round():
    chain = engine.Chain(16, beta=1)
    falls = engine.heat_flow(chain, hot=1.5, cold=0.5)
    rises = engine.heat_flow(chain, hot=0.5, cold=1.5)
    assert "left to right" in falls.summary and "right to left" in rises.summary
    assert "right to left" not in falls.summary and "left to right" not in rises.summary
    error = math.hypot(falls.numbers["current_error"], rises.numbers["current_error"])
    assert abs(falls.numbers["current"] + rises.numbers["current"]) < 5 * error


def test_the_front_on_a_pinned_ring_moves_at_the_largest_group_velocity():
    def slowness(q):
        return -math.sin(q) / math.sqrt(1 + 4 * math.sin(q / 2) ** 2)

    fastest = -minimize_scalar(slowness, bounds=(0, math.pi), method="bounded").fun
    result = engine.sound_experiment(engine.Chain(256, onsite="u^2/2", boundary="periodic"))
    assert result.verdict == "front"
    assert result.numbers["front_speed_theory"] == pytest.approx(fastest, rel=1e-3)
    assert result.numbers["speed"] == pytest.approx(fastest, rel=0.05)


def test_a_ring_breaks_when_the_chain_that_is_half_of_it_does():
    walls, ring = engine.Chain(31, 0.25), engine.Chain(64, 0.25, boundary="periodic")
    assert engine.breaking_time(ring, 1.0) == pytest.approx(engine.breaking_time(walls, 1.0))


def test_peaks_too_narrow_for_kdv_are_not_counted():
    result = engine.breaking_experiment(n=8, alpha=-1, amplitude=1.79)
    assert math.isnan(result.numbers["solitons"])


def test_a_permanent_loss_of_energy_is_no_beat():
    assert engine.induction_experiment(amplitude=1).verdict == "needs no seed"


def test_a_return_that_follows_weaker_ones_says_so():
    assert "Earlier peaks reach 50 %" in engine.recurrence_experiment(beta=6).summary


@pytest.mark.parametrize(
    ("chain", "word"),
    [
        (engine.Chain(32, masses=(1, 2)), "gap"),
        (engine.Chain(32, masses=(*[1] * 10, 0.3, *[1] * 21)), "trapped"),
    ],
)
def test_the_frequencies_speak_of_gaps_and_trapped_modes(chain, word):
    assert word in engine.dispersion(chain).summary
