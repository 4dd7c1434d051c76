import naive
import numpy as np
import pytest

import engine
from engine import Chain

PAPERS = Chain(32, 0.25)


def random_start(n, size, seed=0):
    return engine.State(*size * np.random.default_rng(seed).standard_normal((2, n)))


@pytest.mark.parametrize(
    ("amplitude", "energies", "part", "changes"),
    [
        (1, [0.0269602, 0.0278637, 0.0158085, 0.0037591, 0.0002220], 0.9987, [1.7, 1.5, 2.7, 4.2]),
        (4, [0.152461, 0.225312, 0.242518, 0.220605, 0.173179], 0.9958, [12, 7, 9, 11]),
    ],
)
def test_the_papers_start_is_a_few_nonlinear_modes_that_last(amplitude, energies, part, changes):
    start = engine.normal_mode(PAPERS, 1, amplitude)
    run = engine.simulate(PAPERS, start, 11_000, method="rkn6", samples=400)
    actions = engine.toda_actions(PAPERS, run.u, run.p)
    first = PAPERS.frequencies * actions[0]
    assert first[:5] == pytest.approx(energies, rel=5e-6, abs=1e-7)
    assert first.sum() / run.energy[0] == pytest.approx(part, abs=1e-4)
    moved = np.abs(actions[:, :4] / actions[0, :4] - 1).max(axis=0)
    assert 100 * moved == pytest.approx(changes, rel=0.12)  # the largest, so of the frames taken


@pytest.mark.parametrize("boundary", ["fixed", "periodic"])
@pytest.mark.parametrize(("n", "alpha"), [(3, 0.5), (7, -0.4), (12, 1.0)])
def test_they_are_constant_on_toda_springs(n, alpha, boundary):
    chain, start = Chain(n, alpha, potential="toda", boundary=boundary), random_start(n, 0.5, n)
    later = engine.toda_actions(chain, *naive.dop853(chain, start, 20))
    assert later == pytest.approx(engine.toda_actions(chain, start.u, start.p), rel=1e-6)


@pytest.mark.parametrize("alpha", [1e-7, -1e-7, 1e-200])
def test_a_weak_wave_has_the_energies_of_the_linear_modes(alpha):
    chain, start = Chain(9, alpha), random_start(9, 1)
    energies = chain.frequencies * engine.toda_actions(chain, start.u, start.p)
    assert energies == pytest.approx(engine.mode_energies(chain, start.u, start.p), rel=1e-4)


def test_on_a_ring_each_direction_has_its_own_action():
    ring, phase = Chain(9, -0.3, boundary="periodic"), 2 * np.pi * 2 / 9 * np.arange(9)
    omega = ring.frequencies[1]
    u, p = 1e-5 * np.cos(phase), 1e-5 * omega * np.sin(phase)  # mode 2, going right
    expected = np.eye(8)[9 - 2 - 1] * ring.energy(u, p)
    assert omega * engine.toda_actions(ring, u, p) == pytest.approx(expected, rel=1e-4, abs=1e-15)


def test_frames_keep_their_shape_and_a_chain_at_rest_has_none():
    u = np.zeros((2, 3, 32))
    u[0, 0] = np.nan
    actions = engine.toda_actions(PAPERS, u, 0 * u, count=4)
    assert actions.shape == (2, 3, 4) and np.isnan(actions[0, 0]).all() and not actions[1].any()


@pytest.mark.parametrize(
    ("chain", "why"),
    [
        (Chain(8, 0, 1), "alpha"),
        (Chain(8, 0.25, masses=(1, 2)), "masses"),
        (Chain(8, 0.25, boundary="free"), "boundary"),
        (Chain(8, 0.25, onsite="u**2"), "onsite"),
    ],
)
def test_where_they_do_not_apply_it_says_why(chain, why):
    with pytest.raises(engine.ParameterError, match=why):
        engine.toda_actions(chain, np.zeros(8), np.zeros(8))


def test_they_are_kept_below_the_threshold_and_wander_above_it():
    weak, strong = (
        engine.nonlinear_modes(PAPERS, engine.normal_mode(PAPERS, 1, a), t, members=members)
        for a, t, members in ((1, 11_000, 1), (9, 5e4, 5))
    )
    assert (weak.verdict, strong.verdict, weak.numbers["nonlinear_modes"]) == ("kept", "wander", 4)
    assert weak.numbers["linear_moved"] == pytest.approx(0.915, abs=0.005)
    assert weak.numbers["action_change"] == pytest.approx(0.027, abs=0.001)


def test_a_brief_peak_between_the_usual_frames_is_found():
    chain = Chain(8, 0.25)
    start = engine.normal_mode(chain, 1, 3)
    run = engine.simulate(chain, start, 3000, method="rkn6", samples=2999)
    actions = engine.toda_actions(chain, run.u, run.p, count=3)
    result = engine.nonlinear_modes(chain, start, 3000)
    # The 201 usual frames give 11 % less.
    largest_change = np.abs(actions / actions[0] - 1).max()
    assert result.numbers["action_change"] == pytest.approx(largest_change, rel=0.05)
    assert not result.cautions
    assert engine.charts.plot(result).to_dict()  # The further frames fit within Altair's limit.


def test_a_chain_too_long_for_more_frames_gets_a_caution():
    chain = Chain(100, 0.25)
    result = engine.nonlinear_modes(chain, engine.normal_mode(chain, 1, 35), 600)
    assert result.verdict == "kept" and result.numbers["action_change"] > 0.1
    assert "may be larger than stated" in result.cautions[0]
