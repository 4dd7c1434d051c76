import naive
import numpy as np
import pytest

import engine
from engine import Chain


def ring(n, alpha=0.0, beta=1.0, **settings):
    return Chain(n, alpha, beta, boundary="periodic", **settings)


@pytest.mark.parametrize(
    ("h", "share"), [(1 / 12, 0.01), (0.1, 0.10), (1 / 8, 0.58), (0.14, 0.75), (1 / 6, 0.96)]
)
def test_the_chaotic_share_and_the_energy_surface(h, share):
    found = engine.poincare_section(96 * h, 0.25)
    assert found.chaotic_fraction == pytest.approx(share, abs=0.05 + 2 * found.chaotic_error)
    u, p = (found.table.filter(regex=f"^{name}_").to_numpy() for name in "up")
    assert found.chain.energy(u, p) == pytest.approx(96 * h, rel=1e-7)
    strain = found.chain.strain(u)
    assert np.abs(strain[:, 1] - strain[:, 2]).max() < 1e-9  # x = 0
    y, velocity = found.table["y"], found.table["y_velocity"]
    assert ((velocity**2 + y * y) / 2 - y**3 / 3).max() < h * (1 + 1e-7)


def test_a_crossing_is_where_scipy_finds_it():
    orbit = engine.section_orbit(0.1, 0.05, 6.0)
    row = orbit.table.iloc[5]
    u, p = naive.dop853(orbit.chain, orbit.start, row["t"])
    assert np.r_[u, p] == pytest.approx(row["u_1":"p_3"].to_numpy(float), abs=1e-6)
    assert orbit.motion == "regular" and orbit.parting["distance"].max() < 1e-4


def test_the_section_depends_only_on_alpha_squared_times_the_energy():
    one, other = (engine.poincare_section(0.5 / a**2, a, orbits=16).orbits for a in (0.25, -1))
    assert one[["y", "y_velocity", "exponent"]].to_numpy() == pytest.approx(
        other[["y", "y_velocity", "exponent"]].to_numpy(), abs=2e-3
    )


@pytest.mark.parametrize("energy", [4, 16, 300])
def test_no_toda_orbit_is_called_chaotic(energy):
    assert "chaotic" not in set(
        engine.poincare_section(energy, potential="toda", orbits=32).orbits["motion"]
    )


def test_past_the_threshold_there_is_an_answer_and_no_section():
    found = engine.poincare_section(17, 0.25)
    assert "fly apart" in found.summary and np.isnan(found.chaotic_fraction) and found.table.empty


def test_the_section_of_a_harmonic_run_lies_on_the_shown_modes_ellipse():
    chain = Chain(5, masses=(1, 2))
    run = engine.simulate(
        chain, engine.mode_mix(chain, [(1, 1, 0), (2, 0.2, 30)]), 500, method="rkn6"
    )
    _, coordinate, velocity = engine.run_section(run).to_numpy().T
    energies = (velocity**2 + (chain.frequencies[1] * coordinate) ** 2) / 2
    assert len(energies) == round(500 / chain.period() - 0.25)
    assert energies == pytest.approx(run.mode_energies[0, 1], rel=1e-8)


def test_a_portrait_of_a_misspelt_subject_warns_and_shows_a_particle():
    run = engine.simulate(Chain(4), engine.normal_mode(Chain(4), 1), 5)
    with pytest.warns(engine.UnusedSettingWarning, match="'modes'"):
        table = engine.portrait(run, of="modes")
    assert table.equals(engine.portrait(run, of="particle"))


@pytest.mark.parametrize(
    ("chain", "period", "energies"),
    [
        (Chain(32, 0.25), 65.925018, {1: 6.65293e-3, 2: 2.49589e-3, 3: 6.37362e-4, 4: 1.30296e-4}),
        (Chain(32, 0, 1), 66.002351, {1: 9.99377e-3, 3: 1.60726e-6, 5: 2.30925e-10}),
    ],
)
def test_the_reference_breathers(chain, period, energies):
    orbit = engine.q_breather(chain, 1, 0.01)
    assert orbit.period == pytest.approx(period, abs=1e-6) and orbit.stable and not orbit.cautions
    found = orbit.table.set_index("mode")["energy"][list(energies)]
    assert found.tolist() == pytest.approx(list(energies.values()), rel=1e-5)


@pytest.mark.parametrize(
    ("chain", "k"),
    [
        (Chain(12, 0.25), 1),
        (Chain(9, 0.3, 1, masses=(1, 2), onsite="u^2/2"), 3),
        (Chain(8, 0.5, potential="morse"), 8),
    ],
)
def test_an_orbit_comes_back_under_scipy(chain, k):
    orbit = engine.q_breather(chain, k, 0.05)
    assert chain.energy(orbit.start.u, orbit.start.p) == pytest.approx(0.05, rel=1e-10)
    u, p = naive.dop853(chain, orbit.start, orbit.period)
    assert np.r_[u, p] == pytest.approx(np.r_[orbit.start.u, orbit.start.p], abs=1e-8)


def test_breathers_scale_with_alpha_and_follow_the_weak_law():
    one, other = (
        engine.q_breather(Chain(32, 0.25), 1, 1e-4),
        engine.q_breather(Chain(32, 1), 1, 1e-4 / 16),
    )
    assert one.period == pytest.approx(other.period, rel=1e-10)
    assert one.table["energy"][:3].tolist() == pytest.approx(one.table["law"][:3].tolist(), rel=0.1)


def test_a_lost_or_changed_branch_is_reported():
    with pytest.raises(engine.NoOrbitError, match="resonance"):
        engine.q_breather(Chain(4, 1), 2, 1)
    assert "resonance" in engine.q_breather(Chain(32, 0, 1), 1, 3).cautions[0]


def test_the_zigzags_threshold_and_growth():
    table = engine.zigzag_thresholds(ring(8), [16, 32, 64, 128])
    assert table["threshold"].tolist() == pytest.approx(
        [0.21818, 0.10431, 0.051591, 0.025725], rel=5e-5
    )
    found, scaled = (
        engine.mode_stability(ring(32), 0.5),
        engine.mode_stability(ring(32, beta=4), 0.125),
    )
    assert found.growth_rate == pytest.approx(0.018511, abs=1e-6) == scaled.growth_rate
    assert found.threshold == pytest.approx(4 * scaled.threshold)
    assert engine.mode_stability(ring(32), 0.1).growth_rate == 0


@pytest.mark.parametrize("chain", [ring(32), ring(12, 0.5), ring(10, masses=2, onsite="u^2/2")])
def test_a_simulated_disturbance_grows_at_the_predicted_rate(chain):
    found = engine.mode_stability(chain, 2)
    assert found.simulated_rate == pytest.approx(found.growth_rate, rel=0.02)


@pytest.mark.parametrize(
    ("chain", "said"),
    [
        (Chain(8, 0, 1), "ends"),
        (ring(9), "odd"),
        (ring(8, masses=(1, 2)), "unequal"),
        (ring(8, onsite="u^2 + u^3"), "on-site"),
    ],
)
def test_a_chain_without_an_exact_zigzag_is_refused(chain, said):
    with pytest.raises(engine.ParameterError, match=said):
        engine.mode_stability(chain, 0.5)


@pytest.mark.parametrize("beta", [-0.3, -0.7])
def test_a_threshold_just_below_the_barrier_scales_as_one_over_beta(beta):
    reference = engine.zigzag_thresholds(ring(8, beta=-1), [8])["threshold"].item()
    threshold = engine.zigzag_thresholds(ring(8, beta=beta), [8])["threshold"].item()
    assert threshold == pytest.approx(reference / -beta, rel=1e-5)


def test_one_section_reports_its_own_share_and_names_no_threshold():
    found = engine.poincare_section(12, orbits=80)
    assert found.summary == (
        f"Chaotic orbits fill {found.figures[0].value} of the Poincaré section's area at E = 12."
    )
    assert "64 of the 80 orbits" in engine.charts.section.drawing(found).caption


def test_an_orbit_reports_how_many_times_the_distance_grew():
    orbit = engine.section_orbit(0.1, -0.05, 6.0)
    distance = orbit.parting["distance"]
    assert orbit.numbers["distance_growth"] == pytest.approx(distance.max() / distance[0], rel=1e-4)
    assert orbit.summary.startswith("The orbit through y = 0.1, ẏ = −0.05 is regular.")
    assert "times its initial value" in orbit.summary
