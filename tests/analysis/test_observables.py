import numpy as np
import pytest

import engine
from engine import Chain
from engine.analysis.equipartition import instant_plateau

RING = Chain(16, boundary="periodic", masses=2.0, stiffness=3.0)


def test_an_observable_sees_each_probe_of_its_own_run_once():
    chain, seen = Chain(8, 0.25), []
    start = engine.normal_mode(chain)

    def observe(chain, u, p):
        seen.extend(u)
        return engine.toda_integral(chain, u, p)

    found = engine.time_averages(chain, start, 50, observe=observe, probes=10**5)
    assert np.array_equal(seen, engine.simulate(chain, start, 50).u)
    assert found.mean.shape == found.t.shape


def test_a_complex_average_keeps_its_imaginary_part():
    wave, omega = engine.travelling_wave(RING, 2, 0.3), RING.frequencies[1]
    how = {"observe": engine.wave_amplitudes, "method": "rkn6", "dt": np.pi / omega / 2000}
    found = engine.time_averages(RING, wave, np.pi / omega, check=False, probes=10**5, **how)
    assert found.mean[-1, 2] == pytest.approx(-0.6j / np.pi, abs=1e-3)


@pytest.mark.parametrize("spacing", ["linear", "log"])
def test_an_average_is_right_within_its_sampling_error(spacing):
    chain, misses = Chain(32), []
    for mode in range(14, 26):
        start = engine.normal_mode(chain, mode)

        def square(chain, u, p, start=start):
            return (u @ start.u / (start.u @ start.u)) ** 2

        t_end, how = 2000 * chain.period(mode), {"spacing": spacing, "method": "rkn6"}
        found = engine.time_averages(chain, start, t_end, observe=square, check=False, **how)
        assert found.error[-1] < 0.012
        misses.append((found.mean[-1] - 0.5) / found.error[-1])
    assert 0.3 < np.sqrt(np.mean(np.square(misses))) < 1.7


def test_the_second_run_can_be_turned_off(monkeypatch):
    chain = Chain(12, 0.25)
    run = engine.simulate(chain, engine.normal_mode(chain), 6e4, method="rkn6", samples=4000)
    best = engine.super_recurrence(run)
    monkeypatch.setattr("engine.jobs.job.converged_step", None)
    assert best and engine.super_recurrence(run, check=False) == best
    assert engine.time_averages(chain, run.state(0), 10, check=False).mean.shape[1] == 12


@pytest.mark.parametrize("mode", [3, -3])
def test_a_travelling_wave_moves_its_way_and_is_one_amplitude(mode):
    omega = RING.frequencies[2]
    one_site = 2 * np.pi * 3 / 16 / omega
    run = engine.simulate(
        RING, engine.travelling_wave(RING, mode, 0.5), one_site, dt=one_site / 999
    )
    assert run.u[-1] == pytest.approx(np.roll(run.u[0], np.sign(mode)), abs=1e-6)
    waves = engine.wave_amplitudes(RING, run.u, run.p)
    assert waves[:, mode] == pytest.approx(0.5 * np.exp(-1j * omega * run.t), abs=1e-6)
    assert np.abs(np.delete(waves, mode, axis=1)).max() < 1e-6
    assert np.sign(engine.heat_current(RING, run.u[0], run.p[0]).sum()) == np.sign(mode)


def test_the_waves_energies_add_up_to_that_of_a_pinned_ring():
    ring = Chain(8, boundary="periodic", onsite="u**2")
    u, p = np.random.default_rng(0).standard_normal((2, 8))
    squares = 2 + 4 * np.sin(np.pi * np.arange(8) / 8) ** 2
    assert 4 * squares @ np.abs(engine.wave_amplitudes(ring, u, p)) ** 2 == pytest.approx(
        ring.energy(u, p)
    )


@pytest.mark.parametrize("boundary", ["fixed", "periodic", "free", "fixed-free"])
def test_a_site_gains_the_current_in_less_the_current_out(boundary):
    chain = Chain(6, 0.3, 1.0, masses=(1, 2), boundary=boundary, onsite="u**4")
    start = engine.State(*np.random.default_rng(1).standard_normal((2, 6)) / 2)
    run = engine.simulate(chain, start, 2e-5, dt=1e-5)
    halves = chain.beside(chain.spring.potential(chain.strain(run.u))).sum(axis=0) / 2
    own = run.p**2 / (2 * chain.weights) + run.u**4 + halves
    came, went = chain.beside(engine.heat_current(chain, run.u[1], run.p[1]))
    assert (own[2] - own[0]) / 2e-5 == pytest.approx(came - went, abs=1e-6)


@pytest.mark.parametrize("n", [3, 400])
def test_a_thermal_start_can_have_no_momentum_and_an_exact_energy(n):
    ring = Chain(n, beta=1, boundary="periodic", masses=(1, 2))
    for seed in range(3):
        start = engine.thermal_start(ring, seed=seed, momentum=0, energy=0.867 * n)
        assert start.p.sum() == pytest.approx(0, abs=1e-11)
        assert ring.energy(start.u, start.p) == pytest.approx(0.867 * n, rel=1e-13)
        assert n < 400 or 2 * ring.kinetic(start.p) / n == pytest.approx(1, abs=0.15)
    assert engine.start_builder(engine.simulate(ring, start, 1).settings)(ring) == start


def test_a_number_times_a_state_scales_it():
    start = engine.State([1, 2], [3, 4], t=5)
    assert 2 * start == start * 2 == np.float64(2) * start == engine.State([2, 4], [6, 8], t=5)
    with pytest.raises(engine.ParameterError):
        start * start


def test_the_lyapunov_spectrum_of_a_hot_quartic_chain():
    chain = Chain(8, beta=1)
    start = engine.thermal_start(chain, energy=80)
    found = engine.lyapunov_spectrum(chain, start, 1e4, method="rkn6", dt=0.1, check=False)
    half = np.array([0.253, 0.211, 0.173, 0.137, 0.101, 0.066, 0.033, 0])
    assert found.exponents == pytest.approx([*half, *-half[::-1]], abs=0.015)
    assert found.exponents == pytest.approx(-found.exponents[::-1], abs=0.002)
    assert found.errors.max() < 0.006


def test_the_spectrum_of_a_damped_driven_chain_is_that_of_its_matrix():
    chain = Chain(3, masses=(1, 2, 3), damping=(0.1, 3, 0.5), wall="0.2*sin(t/2)")
    stiffness = 2 * np.eye(3) - np.eye(3, k=1) - np.eye(3, k=-1)
    matrix = np.block(
        [[0 * stiffness, np.diag(1 / chain.weights)], [-stiffness, -np.diag(chain.damping)]]
    )
    exact = np.sort(np.linalg.eigvals(matrix).real)[::-1]
    found = engine.lyapunov_spectrum(chain, engine.at_rest(chain), 1000)
    assert found.exponents == pytest.approx(exact, abs=0.004)
    assert engine.lyapunov_spectrum(
        chain, engine.at_rest(chain), 1000, 1
    ).exponents == pytest.approx(exact[:1], abs=0.004)


def test_in_regular_motion_each_exponent_is_zero_within_its_error():
    chain = Chain(5, 0.5, potential="toda", boundary="periodic")
    found = engine.lyapunov_spectrum(chain, engine.packet(chain, 0.2, last=2), 3000, method="rkn6")
    assert (np.abs(found.exponents) < 2 * found.errors).all()


@pytest.mark.parametrize("boundary", ["fixed", "periodic"])
def test_the_charted_plateau_is_that_of_thermal_states(boundary):
    chain = engine.Chain(33, boundary=boundary)
    starts = [engine.thermal_start(chain, temperature=1.0, seed=seed) for seed in range(60)]
    energies = [engine.mode_energies(chain, start.u, start.p) for start in starts]
    measured = np.mean(engine.effective_modes(np.array(energies))) / chain.modes
    plateau = instant_plateau(chain.modes, 2 if chain.ring else 1)
    assert plateau == pytest.approx(measured, abs=0.025)


def test_a_coordinate_that_a_symmetry_keeps_at_rest_is_not_drawn_as_rounding_error():
    chain = engine.Chain(16, beta=1)
    run = engine.simulate(chain, engine.normal_mode(chain), 200)
    assert not engine.portrait(run, 2)["coordinate"].any()
    assert engine.portrait(run, 3)["coordinate"].any()
