import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

import engine
from engine.analysis.recurrence import _smooth


def run(n, t_end, amplitude=1, alpha=0.25, beta=0, k=1, **numerics):
    chain = engine.Chain(n, alpha, beta)
    numerics = numerics or {"method": "rkn6", "dt": 0.5}
    return engine.simulate(chain, engine.normal_mode(chain, k, amplitude), t_end, **numerics)


@pytest.mark.parametrize(
    ("n", "amplitude", "time", "returned"),
    [
        (32, 1, 10130, 0.9807),
        (16, 1, 1900, 0.987),
        (24, 1, 5034, None),
        (48, 1, 27365, 0.972),
        (64, 1, 55593, 0.962),
        (96, 1, 151604, 0.940),
        (128, 1, 309535, 0.919),
        (192, 1, 848724, 0.877),
        (32, 0.05, 28215, None),
        (32, 0.25, 19314, None),
        (32, 0.5, 14124, None),
        (32, 2, 7204, None),
        (32, 4, 5100, None),
        (64, 0.5, 78059, None),
        (64, 4, 27898, None),
    ],
)
def test_the_reference_recurrences_of_the_cubic_chain(n, amplitude, time, returned):
    found = engine.first_recurrence(run(n, 1.1 * time, amplitude))
    assert found.time == pytest.approx(time, rel=0.005)
    assert returned is None or found.fraction == pytest.approx(returned, abs=0.002)


@pytest.mark.parametrize(
    ("n", "beta", "time"), [(31, 8, 4534), (63, 8, 35450), (127, 8, 281476), (127, -8, 144256)]
)
def test_the_reference_recurrences_of_the_quartic_chain(n, beta, time):
    assert engine.first_recurrence(run(n, 1.3 * time, alpha=0, beta=beta)).time == pytest.approx(
        time, rel=0.005
    )


def test_the_reference_peaks_of_the_other_modes():
    paper = run(32, 6600)
    # These reference values are fractions of E₁(0). As shares of ΣE they are up to 0.002 higher.
    peaks = paper.mode_energies[:, 1:5].max(axis=0) / paper.mode_energies[0, 0]
    assert peaks == pytest.approx([0.8725, 0.6869, 0.4034, 0.1603], abs=3e-4)
    periods = paper.t[paper.shares[:, 1:5].argmax(axis=0)] / paper.chain.period()
    assert periods == pytest.approx([76.3, 50.1, 35.2, 26.3], rel=0.005)
    assert run(32, 10130).shares[:, 0].min() == pytest.approx(0.0856, abs=0.002)


def test_the_1955_settings_give_157_periods_and_converge_to_146():
    famous = engine.first_recurrence(run(31, 12000, dt=8**-0.5))
    assert round(famous.periods) == 157
    assert famous.fraction == pytest.approx(0.978, abs=0.002)
    assert engine.first_recurrence(run(31, 12000)).periods == pytest.approx(146.4, rel=0.005)


@pytest.mark.parametrize(
    ("dt", "periods"), [(8**-0.5, 164.2), (0.2, 156.7), (0.1, 154.4), (0.05, 153.7)]
)
def test_a_longer_leapfrog_step_delays_the_recurrence(dt, periods):
    assert engine.first_recurrence(run(32, 13000, dt=dt)).periods == pytest.approx(
        periods, rel=0.005
    )


def test_a_low_return_counts():
    assert engine.first_recurrence(run(128, 2e5, 4)).fraction == pytest.approx(0.74, abs=0.005)


@pytest.mark.parametrize(("n", "periods", "returned"), [(31, 3308, 0.9971), (32, 3623, 0.985)])
def test_a_higher_later_return_is_the_super_recurrence_not_the_first(n, periods, returned):
    long = run(n, 2.8e5, method="rkn6", dt=0.5, samples=8000)
    best = engine.super_recurrence(long)
    assert (best.periods, best.fraction) == pytest.approx((periods, returned), rel=0.002)
    assert engine.first_recurrence(long).periods < 160
    assert engine.super_recurrence(long.pick(slice(5000))) is None


@pytest.mark.parametrize(("amplitude", "time"), [(1, 10130), (0.05, 28215)])
@pytest.mark.parametrize("part", [0.003, 0.03, 0.3, 0.7, 0.95, 0.995])
def test_a_run_that_ends_too_soon_has_none(amplitude, time, part):
    assert engine.first_recurrence(run(32, part * time, amplitude)) is None


def test_no_guess_is_made():
    harmonic = engine.Chain(8)
    mixed = engine.mode_mix(harmonic, [(7, 1, 0), (2, 1, 0)])
    assert engine.first_recurrence(engine.simulate(harmonic, mixed, 500, dt=0.5)) is None
    assert engine.first_recurrence(run(32, 33000, dt=0.95)) is None  # it never comes back
    assert engine.first_recurrence(run(32, 2e4, amplitude=0)) is None
    assert engine.first_recurrence(run(1, 100)) is None
    assert engine.first_recurrence(run(32, 4440, 0.3, k=16)) is None  # only ripple
    assert engine.first_recurrence(run(32, 1e5, dt=0.1, samples=12)) is None


def test_periods_are_those_of_the_starting_mode():
    third = run(32, 1000, k=3)
    found = engine.first_recurrence(third)
    assert found.mode == 3
    assert found.periods == pytest.approx(found.time / third.chain.period(3))
    assert (
        third.shares[abs(third.t - found.time).argmin(), 2] > 0.98 > 0.4 > third.shares[:, 2].min()
    )


@pytest.mark.parametrize("width", [0.2, 3, 13, 150, 600])
def test_the_smoothing_equals_scipys_gaussian_filter(width):
    values = np.random.default_rng(0).random(2001)
    expected = gaussian_filter1d(values, width, mode="mirror") if width > 0.3 else values
    assert _smooth(values, width) == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize("n", [5, 32, 80])
def test_an_extended_search_has_the_mode_energies_of_its_own_samples(n):
    run = engine.recurrence_experiment(n, beta=1).run
    assert run.mode_energies == pytest.approx(
        engine.mode_energies(run.chain, run.u, run.p), abs=1e-15
    )
