"""Thermal starts and thermodynamics, against quadratures and exact results."""

import numpy as np
import pytest

import engine
from engine import Chain
from engine.model.thermal import thermal_starts


@pytest.mark.parametrize(
    ("chain", "temperature", "expected"),
    [
        (Chain(beta=1), 1, (0, 0.866980, 0.467920, 1.461888)),
        (Chain(beta=1), 0.1, (0, 0.095439, 0.081756, 1.105961)),
        (Chain(alpha=-1, beta=1), 0.1, (0.077766, 0.095931, 0.086704, 1.093519)),
        (Chain(alpha=0.5, potential="toda"), 1, (-0.461632, 0.961632, 0.967672)),
    ],
)
def test_the_tabulated_thermodynamics(chain, temperature, expected):
    found = engine.thermodynamics(chain, temperature)
    values = found.pressure, found.energy, found.strain_variance, found.sound_speed
    assert values[: len(expected)] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("boundary", ["fixed", "periodic", "free", "fixed-free"])
def test_every_linear_mode_of_an_uneven_chain_gets_its_share(boundary):
    chain = Chain(21, masses=(1, 3), stiffness=(1, 2, 0.5), boundary=boundary, onsite="0.01*u^2")
    u = np.array([start.u for start in thermal_starts(chain, 2.0, 0, 600)])
    stored = (chain.frequencies * engine.mode_coordinates(chain, u)) ** 2
    np.testing.assert_allclose(stored.mean(axis=0), 2.0, rtol=0.25)
    assert stored.mean() == pytest.approx(2.0, rel=0.05)


@pytest.mark.parametrize(
    "chain",
    [
        Chain(12, -1, 1, boundary="periodic"),
        Chain(12, 0.5, potential="toda", boundary="fixed-free", force=0.3),
        Chain(12, 1, 2, masses=(1, 2), onsite="u^4/4", boundary="free"),
    ],
)
def test_an_ensemble_keeps_its_moments_as_it_runs(chain):
    runs = engine.simulate_many(
        chain, thermal_starts(chain, 0.7, 1, 400), 15, method="rkn6", dt=0.1, samples=4
    )
    kinetic = np.mean([chain.kinetic(run.p) for run in runs], axis=0)
    strain = np.mean([run.strain**2 for run in runs], axis=(0, 2))
    np.testing.assert_allclose(kinetic, 0.35 * chain.n, rtol=0.06)
    np.testing.assert_allclose(strain, strain[0], rtol=0.1)


@pytest.mark.parametrize(
    "chain", [Chain(alpha=0.25), Chain(8, 1, potential="morse", boundary="free")]
)
def test_a_chain_with_no_equilibrium_is_refused(chain):
    with pytest.raises(engine.ParameterError, match="no thermal equilibrium"):
        engine.thermal_start(chain, 1)


def test_a_cold_chain_with_a_deep_and_distant_second_well_has_a_thermal_start():
    start = engine.thermal_start(engine.Chain(32, 1.0, 0.00835, force=10.0), 0.001, seed=76)
    assert np.isfinite(start.u).all() and np.mean(start.p**2) == pytest.approx(0.001, rel=0.7)
