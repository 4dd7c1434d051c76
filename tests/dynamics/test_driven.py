"""Forces and walls that move in time, and damping on chosen sites."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import engine
from engine import Chain

ABSORBER = (0,) * 24 + (0.5,) * 8


def from_rest(chain, t_end, **options):
    return engine.simulate(chain, engine.at_rest(chain), t_end, **options)


def test_the_reference_values():
    pushed = Chain(5, stiffness=6, boundary="free", force="cos(2*t)")
    expected = [0.24034508, 0.25775407, 0.16360997, -0.02346463, -0.22150998]
    np.testing.assert_allclose(
        from_rest(pushed, 20, method="rkn6", dt=0.05).u[-1], expected, atol=2e-8
    )
    shaken = Chain(32, 0.25, wall="0.2*sin(t/2)", damping=ABSORBER)
    run = from_rest(shaken, 100, method="rkn6", dt=0.125)
    np.testing.assert_allclose(run.u[-1, [0, 15]], [-0.15435633, -0.21960327], atol=2e-8)
    assert run.energy_error < 1e-8


@pytest.mark.parametrize("seed", range(4))
def test_random_mixtures_follow_dop853_alone_and_in_an_ensemble(seed):
    rng = np.random.default_rng(seed)
    n, free = int(rng.integers(2, 40)), seed % 2
    masses, damping = rng.uniform(0.5, 2, n), rng.uniform(0, 0.4, n)
    ends = "fixed-free" if free else "fixed"
    chain = Chain(n, 0.3, 1, "fput", ends, "0.2*cos(3*t)", masses, 1, damping, wall="0.3*sin(t)")
    start = engine.State(*rng.normal(0, 0.2, (2, n)))

    def rates(t, y):
        r = np.diff([0.3 * np.sin(t), *y[:n], y[n - 1] if free else 0])
        pull = np.diff(r + 0.3 * r**2 + r**3) - damping * y[n:]
        pull[0] += 0.2 * np.cos(3 * t)
        return np.r_[y[n:] / masses, pull]

    exact = solve_ivp(rates, (0, 10), np.r_[start.u, start.p], "DOP853", rtol=1e-12, atol=1e-12).y
    run = engine.simulate(chain, start, 10, method="rkn6", dt=0.05)
    np.testing.assert_allclose(run.u[-1], exact[:n, -1], atol=1e-8)
    assert run.energy_error < 1e-8
    together = engine.simulate_many(
        chain, [start.reversed(), start] * 4, 10, method="rkn6", dt=0.05
    )
    np.testing.assert_array_equal(together[1].u, run.u)


@pytest.mark.parametrize(("method", "order"), [("leapfrog", 2), ("yoshida4", 4), ("rkn6", 6)])
def test_each_scheme_keeps_its_order(method, order):
    chain = Chain(6, 0, 1, wall="0.5*sin(2*t)", force="0.3*cos(t)", damping=(0, 0, 0.3))
    dt = 0.2 if order == 6 else 0.05
    ends = [from_rest(chain, 8, method=method, dt=dt / x).u[-1] for x in (1, 2, 16)]
    errors = [np.abs(each - ends[-1]).max() for each in ends[:2]]
    assert np.log2(errors[0] / errors[1]) > order - 0.4


def test_a_continued_run_keeps_its_clock():
    chain = Chain(8, 0.25, wall="0.2*sin(t/2)")
    later = engine.simulate(chain, from_rest(chain, 5).state(), 5)
    assert later.t[[0, -1]] == pytest.approx([5, 10])
    np.testing.assert_allclose(later.u[-1], from_rest(chain, 10).u[-1], atol=1e-12)


def test_a_killed_driven_run_resumes_to_the_bit(tmp_path):
    chain = Chain(32, 0.25, wall="0.2*sin(t/2)", damping=ABSORBER)
    given = chain, engine.at_rest(chain), 3e5, tmp_path / "run.checkpoint"

    def kill(done):
        if done > 0.3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        engine.simulate_resumably(*given, progress=kill)
    resumed, whole = engine.simulate_resumably(*given, resume=True), from_rest(chain, 3e5)
    np.testing.assert_array_equal(resumed.u, whole.u)
    np.testing.assert_array_equal(resumed.work, whole.work)


def test_the_default_step_follows_a_fast_drive():
    assert from_rest(Chain(4, force="sin(40*t)"), 1).dt <= 0.1 / 39


def test_linear_springs_pass_exactly_what_they_should_and_a_diatomic_chain_has_a_gap():
    chain = Chain(32, masses=(1, 2), wall="0.1*sin(t/2)", damping=ABSORBER)
    table = engine.transmission_experiment(chain, values=(0.4, 0.7, 1.2), t_end=3000).table
    np.testing.assert_allclose(table["transmitted"][:2], table["exact"][:2], rtol=0.005)
    assert table["transmitted"][2] < 1e-4 * table["transmitted"][1]


def test_supratransmission_sets_in_at_its_threshold():
    damping = (0,) * 160 + tuple(np.arange(1, 41) / 40)
    chain = Chain(200, 0, 1, wall="0.6*sin(2.5*t)", damping=damping)
    found = engine.transmission_experiment(chain, "amplitude", (0.6, 0.62, 0.66, 0.68))
    assert found.threshold == pytest.approx(0.64)


def test_the_lab_speaks_of_power_and_not_of_recurrence():
    chain = Chain(32, 0.25, wall="0.2*sin(t/2)", damping=ABSORBER)
    result = engine.lab_experiment(chain, engine.at_rest(chain))
    assert (result.fate, result.recurrence, result.cautions) == ("driven", None, [])
    assert "The flow is steady" in result.summary
    assert "work" in result.checks


def test_a_small_power_that_is_half_of_the_loss_is_not_called_steady():
    absorber = (0,) * 12 + (0.5,) * 4
    chain = engine.Chain(16, beta=1, masses=(1, 2), damping=absorber, wall="0.2*sin(1.23*t)")
    result = engine.lab_experiment(chain, engine.at_rest(chain), 1020)
    assert result.verdict == "not steady" and "not reached a steady state" in result.summary


def test_a_chaotic_driven_run_gives_its_power_over_an_ensemble():
    chain = Chain(16, beta=1, damping=(0,) * 12 + (0.05,) * 4, wall="1.2*sin(2.2*t)")
    result = engine.lab_experiment(chain, engine.at_rest(chain), 600, "rkn6")
    low, mean, high = (result.numbers[f"power_in{x}"] for x in ("_low", "", "_high"))
    assert (
        result.verdict == "chaotic" and low < mean < high and "almost identical" in result.summary
    )
