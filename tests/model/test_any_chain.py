import io
import pickle
import warnings

import naive
import numpy as np
import pytest
from scipy import linalg

import engine
from engine import Chain, State
from engine.jobs.simulate import SimulationJob

SITES = np.arange(1, 33)
SINE = np.sin(SITES * np.pi / 33)


def fine(chain, start, t_end=100, dt=0.05):
    return engine.simulate(chain, start, t_end, method="rkn6", dt=dt, samples=50)


@pytest.mark.parametrize(
    ("settings", "u", "site", "expected"),
    [
        ({"masses": (1, 2)}, SINE, 16, 0.08390363),
        ({"stiffness": [1, 3]}, SINE, 16, 0.44471805),
        ({"damping": 0.01}, SINE, 16, -0.60645880),
        ({"onsite": "u**4/4"}, SINE, 16, -0.41807477),
        ({"boundary": "free"}, np.cos(np.pi * (SITES - 0.5) / 32), 1, -0.91321686),
        ({"boundary": "fixed-free"}, np.sin(SITES * np.pi / 65), 32, 0.11336672),
        ({"potential": "toda"}, 5 * SINE, 16, -4.97779519),
        ({"potential": "morse"}, 5 * SINE, 16, -4.97953337),
        ({"potential": "lennard-jones"}, 5 * SINE, 16, -4.97904784),
        ({"potential": "1 - cos(r)", "alpha": 0}, 5 * SINE, 16, -4.99552663),
    ],
)
def test_the_reference_values(settings, u, site, expected):
    run = fine(Chain(32, **{"alpha": 0.25} | settings), State(u))
    assert run.u[-1, site - 1] == pytest.approx(expected, abs=1e-8)
    assert run.energy_error < 1e-11
    if run.chain.damping:
        assert run.energy[-1] / run.energy[0] == pytest.approx(0.37091166, abs=1e-8)


def test_newtons_cradle_has_sites_and_no_modes():
    chain = Chain(5, potential="hertz", boundary="free")
    run = fine(chain, engine.kick(chain, 1), 20, 0.01)
    assert run.p[-1] == pytest.approx([-0.07109, -0.03027, -0.01446, 0.12704, 0.98878], abs=1e-5)
    assert run.table().filter(like="site").sum(axis=1).to_numpy() == pytest.approx(run.energy)
    assert "no linear modes" in engine.describe_run(run).summary
    assert engine.first_recurrence(run) is None
    with pytest.raises(engine.ParameterError, match="no linear modes"):
        engine.normal_mode(chain)


def test_stiff_and_soft_springs_get_a_step_that_works():
    chain = Chain(6, beta=(4, 0), stiffness=(0, 1250))
    start = State(np.array([0.98, 1.02, 0, 0, 0, 0]) / 2**0.5, [0, 2**0.5, 0, 0, 0, 0])
    run = fine(chain, start, 50, 0.005)
    assert run.energy[0] == pytest.approx(2.00120008)
    assert sorted(run.mode_energies[-1]) == pytest.approx([0.069739, 0.367215, 0.558538], abs=2e-6)
    assert engine.simulate(chain, start, 50).energy_error < 0.01
    with pytest.raises(engine.StepTooLongError, match=r"below dt = 0\.04"):
        engine.simulate(chain, start, 50, dt=0.05)


def random_chain(random, n, harmonic=False):
    def values(low, high):
        return random.uniform(low, high, min(n - 1 or 1, random.choice([1, 1, 2, 3, n])))

    ends = ["fixed", "fixed-free", *["free", "periodic"] * (n > 2)]
    kinds = ["fput", "toda", "morse", "lennard-jones", "hertz", *list(naive.FORMULAS)[:3]]
    settings = {
        "masses": values(0.5, 2),
        "stiffness": values(0.5, 2),
        "boundary": str(random.choice(ends)),
    }
    if harmonic:
        return Chain(n, **settings, onsite=random.choice([None, "u^2/2"]))
    potential = str(random.choice(kinds))
    with warnings.catch_warnings(action="ignore", category=engine.UnusedSettingWarning):
        return Chain(
            n,
            values(0.1, 0.4),
            values(0, 1) * (potential != "toda"),
            potential,
            force=random.choice([0, 0.1]) * (settings["boundary"] != "periodic"),
            damping=random.choice([0, 0, 0.05]),
            onsite=random.choice([None, None, *list(naive.FORMULAS)[3:]]),
            **settings,
        )


@pytest.mark.parametrize("seed", range(24))
def test_any_mixture_matches_the_naive_integrator_and_scipy(seed):
    random = np.random.default_rng(seed)
    n = [1, 2, 3, 7, 9, 17, 31, 33, 100, 1537, 2500, 3301][seed % 12]
    chain, method = random_chain(random, n), str(random.choice(list(naive.STAGES)))
    start = State(*random.uniform(-0.3, 0.3, (2, n)))
    job = SimulationJob(chain, start, 4.0, method, 0.1, samples=3)
    (alone,), (beside, _) = job.compute([job], None), job.compute([job, job], None)
    assert alone.state() == beside.state()
    expected = naive.integrate(chain, start, method, 0.1, 40)
    np.testing.assert_allclose((alone.u[-1], alone.p[-1]), expected, rtol=0, atol=1e-12)
    run, room = fine(chain, start, 2, 0.02), 1e-5 if chain.potential == "hertz" else 1e-10
    if n <= 100 or chain.potential != "hertz":  # SciPy slows down at every contact
        np.testing.assert_allclose((run.u[-1], run.p[-1]), naive.dop853(chain, start, 2), atol=room)
    assert run.energy_error < room
    if n < 10 and chain.potential != "hertz":
        nudge = State(*1e-6 * random.normal(size=(2, n)))
        ends = (
            naive.integrate(chain, start + x, method, 0.1, 5)
            for x in (nudge, State(-nudge.u, -nudge.p))
        )
        jacobian = engine.step_jacobian(chain, start, 0.1, steps=5, method=method)
        assert jacobian @ np.r_[nudge.u, nudge.p] == pytest.approx(
            np.subtract(*ends).ravel() / 2, abs=1e-13
        )


@pytest.mark.parametrize("seed", range(20))
def test_each_mode_of_a_harmonic_chain_keeps_its_energy(seed):
    random = np.random.default_rng(seed)
    chain = random_chain(random, int(random.integers(1, 25)), harmonic=True)
    p = random.normal(size=chain.n)
    p -= 0 if any(chain.walls) else chain.weights * p.sum() / chain.weights.sum()
    run = fine(chain, State(random.normal(size=chain.n), p), 20)
    assert np.ptp(run.mode_energies, axis=0).max() < 1e-10
    assert run.mode_energies[0].sum() == pytest.approx(run.energy[0])
    stiffness = [-naive.acceleration(chain, unit) for unit in np.eye(chain.n)]
    squares = linalg.eigvalsh(stiffness, np.diag(chain.weights))
    assert np.abs(squares[squares > 1e-9, None] - chain.frequencies**2).min(axis=1).max() < 1e-12
    assert chain.highest_frequency == pytest.approx(chain.frequencies[-1])
    k = int(random.integers(1, chain.modes + 1))
    start = engine.normal_mode(chain, k, energy=0.3)
    assert engine.mode_energies(chain, start.u, start.p)[k - 1] == pytest.approx(0.3)
    packet = engine.packet(chain, 0.1, last=k)
    assert engine.mode_energies(chain, packet.u, packet.p)[:k] == pytest.approx(0.1 * chain.n / k)


def test_the_frequencies_of_free_ends_and_of_a_diatomic_ring():
    assert Chain(8, boundary="free").frequencies == pytest.approx(
        2 * np.sin(SITES[:7] * np.pi / 16)
    )
    root = np.sqrt(1.5**2 - 2 * np.sin(2 * np.pi * np.arange(4) / 12) ** 2)
    expected = np.sqrt(np.sort(np.r_[1.5 - root, 1.5 + root])[1:])
    assert Chain(12, masses=(1, 2), boundary="periodic").frequencies == pytest.approx(expected)
    with pytest.raises(engine.ParameterError, match="2,048"):
        engine.normal_mode(Chain(3000, masses=(1, 2)))


@pytest.mark.parametrize("potential", ["toda", "morse", "lennard-jones"])
def test_named_springs_agree_to_third_order_and_are_harmonic_at_zero(potential):
    r, ratio = 1e-3, {"toda": 2 / 3, "morse": 14 / 27, "lennard-jones": 0.5608}[potential]
    extra = Chain(4, 0.5, potential=potential).spring.force(r) - r - 0.5 * r**2
    assert extra / (0.25 * r**3) == pytest.approx(ratio, rel=1e-3)
    for alpha in (0, 1e-14, (0, 1e-14)):
        run = fine(Chain(32, alpha, potential=potential), State(SINE), 10)
        assert run.u[-1] == pytest.approx(SINE * np.cos(10 * 2 * np.sin(np.pi / 66)), abs=1e-12)
        assert run.energy_error < 1e-12


def test_a_mode_has_the_energy_asked_for_or_says_why_not():
    chain = Chain(32, 1, 2, masses=(1, 3), onsite="u^4/4")
    start = engine.normal_mode(chain, 3, energy=50)
    assert chain.energy(start.u, start.p) == pytest.approx(50, rel=1e-13)
    with pytest.raises(engine.ParameterError, match="out of reach"):
        engine.normal_mode(Chain(8, 0, -1), energy=100)


def test_yoshida_is_of_fourth_order_and_its_stability_limit_is_true():
    chain, start = Chain(32, 0.25), State(SINE)
    exact = fine(chain, start).u[-1]
    errors = [
        np.abs(engine.simulate(chain, start, 100, method="yoshida4", dt=dt).u[-1] - exact).max()
        for dt in (0.2, 0.1)
    ]
    assert errors[0] / errors[1] == pytest.approx(16, rel=0.05)
    traces = [
        np.trace(engine.step_jacobian(Chain(1), State([0]), x / 2**0.5, method="yoshida4"))
        for x in (1.573, 1.575)
    ]
    assert abs(traces[0]) < 2 < abs(traces[1])


def test_a_saved_run_and_a_checkpoint_carry_the_whole_chain(tmp_path):
    chain = Chain(
        9,
        (0.1, 0.2),
        1,
        "log(cosh(r)) + alpha*r^3 + beta*r^4",
        "free",
        0.1,
        (1, 2),
        (1, 2, 3),
        0.01,
        "u^2/2",
    )
    start, file = engine.normal_mode(chain), io.BytesIO()
    run = engine.simulate(chain, start, 2e4)
    engine.save_run(run, file)
    again = engine.load_run(file.getvalue())
    assert again.chain == chain == pickle.loads(pickle.dumps(chain))
    assert again.energy_error == run.energy_error < 1e-3

    def stop(done):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        engine.simulate_resumably(chain, start, 2e4, tmp_path / "c", progress=stop)
    resumed = engine.simulate_resumably(chain, start, 2e4, tmp_path / "c", resume=True)
    np.testing.assert_array_equal(
        np.c_[resumed.u, resumed.dissipated], np.c_[run.u, run.dissipated]
    )


@pytest.mark.parametrize(
    "bad",
    [
        {"masses": 0},
        {"masses": (1, -1)},
        {"masses": []},
        {"masses": "1,2"},
        {"stiffness": -1},
        {"damping": -1},
        {"alpha": (1, None)},
        {"onsite": 3},
        {"potential": None},
    ],
)
def test_a_bad_setting_is_named(bad):
    with pytest.raises(engine.ParameterError, match=next(iter(bad))):
        Chain(8, **bad)


@pytest.mark.parametrize(
    "given",
    [
        {"potential": "hertz", "alpha": 1},
        {"potential": "morse", "beta": 1},
        {"masses": range(1, 10)},
    ],
)
def test_a_setting_with_no_effect_warns(given):
    with pytest.warns(engine.UnusedSettingWarning, match=list(given)[-1]):
        Chain(8, **given)


@pytest.mark.parametrize("spread", [0, 1e-9, 0.0004, 0.3])
def test_disorder_keeps_its_strength_however_small(spread):
    assert np.std(engine.disorder(2000, spread)) == pytest.approx(spread / 3**0.5, rel=0.05)
