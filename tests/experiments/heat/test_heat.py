import re
from concurrent.futures import ThreadPoolExecutor

import naive
import numpy as np
import pandas as pd
import pytest
from scipy import linalg

import engine
from engine import Chain
from engine.analysis.conduction import harmonic_flow
from engine.dynamics import integration
from engine.experiments.heat.ensemble import BathSetup


def matrices(chain):
    stiffness = -np.array([naive.acceleration(chain, unit) for unit in np.eye(chain.n)])
    return stiffness, np.resize(chain.masses, chain.n), np.eye(chain.n), np.zeros((chain.n,) * 2)


def lyapunov(chain, hot, cold, friction):
    stiffness, masses, one, zero = matrices(chain)
    ends = np.r_[1, np.zeros(chain.n - 2), 1]
    drift = np.block([[zero, one / masses], [-stiffness, -friction * one * ends]])
    noise = np.diag(np.r_[0 * ends, 2 * friction * masses * ends * np.linspace(hot, cold, chain.n)])
    temperatures = np.diag(linalg.solve_continuous_lyapunov(drift, -noise))[chain.n :] / masses
    return friction * (hot - temperatures[0]), temperatures


HARMONIC = [
    (Chain(8), 1),
    (Chain(2), 0.5),
    (Chain(9), 3),
    (Chain(8, masses=(1, 2)), 1),
    (Chain(6, onsite="u^2/2"), 0.3),
    (Chain(7, masses=(2, 1), stiffness=(1, 2), boundary="fixed-free"), 1),
]


@pytest.mark.parametrize(("chain", "friction"), HARMONIC)
def test_a_harmonic_chain_matches_the_lyapunov_equation(chain, friction):
    flow = engine.heat_flow(chain, 2, 1, friction)
    current, temperatures = lyapunov(chain, 2, 1, friction)
    assert abs(flow.current - current) < 3.5 * flow.current_error < 0.035 * current
    assert (np.abs(flow.temperatures - temperatures) < 4.5 * flow.table["error"]).all()
    assert flow.exact_current == pytest.approx(current) and not flow.cautions
    assert flow.table["exact"].to_numpy() == pytest.approx(temperatures)
    assert flow.conductivity == pytest.approx(flow.current * chain.n)


@pytest.mark.parametrize(("chain", "friction"), HARMONIC)
@pytest.mark.parametrize("t_end", [None, 1e7])
def test_the_steps_bias_is_within_what_the_error_allows(chain, friction, t_end):
    """The scheme is linear on these chains, so its own steady state can be solved for."""
    setup, n = BathSetup(chain, 1, 0, friction, t_end, 0, 1), chain.n
    (stiffness, masses, one, zero), dt = matrices(chain), setup.dt
    drift = np.block([[one, dt / 2 * one / masses], [zero, one]])
    step, keep = drift @ np.block([[one, zero], [-dt * stiffness, one]]) @ drift, np.ones(2 * n)
    keep[[n, -1]] = np.exp(-friction * dt)
    noise = np.outer(step[:, n], step[:, n]) * (1 - keep[n] ** 2) * masses[0]
    cold_end = linalg.solve_discrete_lyapunov(step * keep, noise)[-1, -1] / masses[-1]
    current = (1 - keep[n] ** 2) * cold_end / 2 / dt
    assert abs(current / lyapunov(chain, 1, 0, friction)[0] - 1) < 1.1 * setup.bias


def test_the_exact_results():
    found = [engine.long_chain_conductance(each) for each in (0.5, 1, 2)]
    assert found == pytest.approx([0.171573, 0.190983, 0.152403], abs=1e-6)
    assert harmonic_flow(Chain(32), 2, 1, 1)[1][:3] == pytest.approx([1.809017, 1.472136, 1.495935])
    assert harmonic_flow(Chain(32, masses=(1, 2)), 2, 1, 1)[0] == pytest.approx(0.086033, abs=1e-6)
    assert harmonic_flow(Chain(32, onsite="u^2/2"), 2, 1, 1)[0] == pytest.approx(0.133975, abs=1e-6)


def test_equal_baths_give_no_current_and_a_flat_profile():
    flow = engine.heat_flow(Chain(12, 0.5, 1, masses=(1, 3)), 1, 1)
    assert abs(flow.current) < 3.5 * flow.current_error and np.isnan(flow.conductivity)
    assert (np.abs(flow.temperatures - 1) < 4.5 * flow.table["error"]).all()


def test_the_reference_currents_and_how_they_grow():
    study = engine.conductivity_experiment(sizes=[32, 64])
    expected = [0.190983, 0.190983, 0.1652, 0.1270, 0.0550, 0.0348]
    misses = (study.table["current"] - expected).abs()
    assert (misses < 3 * np.hypot(study.table["current_error"], 0.0005)).all()
    assert study.fits["exponent"].tolist() == pytest.approx([1, 0.62, 0.34], abs=0.06)
    assert study.summary.startswith("Fourier's law fails") and not study.cautions
    stated_exponent = re.search(r"p = ([\d.]+) ± [\d.]+ \(Harmonic\)", study.summary)[1]
    assert float(stated_exponent) == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize("t_end", [5, 300])
def test_the_error_bar_covers_the_exact_answer_two_times_in_three(t_end):
    flows = [engine.heat_flow(Chain(6), t_end=t_end, seed=seed) for seed in range(60)]
    covered = np.mean([abs(x.current - x.exact_current) < x.current_error for x in flows])
    assert 0.52 < covered < 0.83


def test_a_seed_gives_the_same_bits_for_any_chunks_or_workers(monkeypatch):
    chain = Chain(10, 0.25, 1)
    usual = engine.heat_flow(chain, t_end=200, seed=3)
    monkeypatch.setattr(integration, "CHUNK_SECONDS", 1e-5)
    other = engine.heat_flow(chain, t_end=200, seed=3, runner=engine.Runner(ThreadPoolExecutor(1)))
    pd.testing.assert_frame_equal(usual.table, other.table, check_exact=True)
    assert usual.current == other.current != engine.heat_flow(chain, t_end=200, seed=4).current


def test_a_sweep_resumes_from_its_checkpoint(tmp_path, monkeypatch):
    settings = {
        "chains": Chain(masses=(1, 2), beta=1),
        "sizes": [4, 8],
        "t_end": 100,
        "checkpoint": tmp_path / "c",
    }
    first = engine.conductivity_experiment(**settings)
    monkeypatch.setattr(engine.kernel.compiling, "advance", None)
    pd.testing.assert_frame_equal(
        engine.conductivity_experiment(**settings, resume=True).table, first.table
    )


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_bits(cluster):
    chain = Chain(6, masses=(1, 2), onsite="u^4/4")
    with cluster.get_client() as client:
        runner = engine.Runner(client.get_executor(pure=False))
        there = engine.conductivity_experiment(chain, [4, 6], t_end=100, runner=runner)
        current = engine.heat_flow(chain, t_end=100, runner=runner).current
    assert there.table["current"][1] == current == engine.heat_flow(chain, t_end=100).current


def test_what_falls_short_is_said():
    caution = engine.heat_flow(Chain(16, beta=1), 1.01, 1, seconds=0.2).cautions[0]
    assert re.search("limit on computing time before the current, .*, was known to 1 %", caution)
    assert "hardly touch" in engine.heat_flow(Chain(32, masses=engine.disorder(32))).cautions[0]


@pytest.mark.parametrize(
    ("chain", "said"),
    [
        (Chain(8, boundary="periodic"), "ring"),
        (Chain(8, 0.25), "would escape"),
        (Chain(8, 0.5, potential="morse", boundary="free"), "drift apart"),
        (Chain(8, damping=0.1), "leak"),
    ],
)
def test_a_chain_with_no_steady_flow_is_refused(chain, said):
    with pytest.raises(engine.ParameterError, match=said):
        engine.heat_flow(chain)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "verdict", "lead"),
    [
        ({"beta": 1}, "no", "fails"),
        ({"onsite": "u^4/4"}, "yes", "holds"),
        ({}, "no", "is known to fail"),
    ],
)
def test_only_the_pinned_chain_obeys_fouriers_law(settings, verdict, lead):
    result = engine.fourier_experiment(engine.Chain(48, **settings))
    assert result.verdict == verdict and result.summary.startswith(f"Fourier's law {lead}")


@pytest.mark.parametrize(
    ("chain", "cold", "reason"),
    [
        (Chain(8, beta=1), 0.5, "at least 16 masses"),
        (Chain(16, beta=1), 1.5, "two different temperatures"),
        (Chain(16, beta=1, masses=engine.disorder(16)), 0.5, "masses or springs vary"),
    ],
)
def test_an_undecided_test_of_fouriers_law_gives_its_reason(chain, cold, reason):
    result = engine.fourier_experiment(chain, cold=cold, t_end=200)
    assert result.summary.startswith("We cannot tell whether Fourier's law holds, because")
    assert reason in result.summary


def test_the_two_conductivities_are_named_and_shown_together():
    result = engine.fourier_experiment(Chain(16, onsite="u^4/4"), t_end=2000)
    [figure] = [figure for figure in result.figures if figure.key == "conductivity"]
    in_the_middle = figure.beside.split("the middle alone has ")[1]
    assert figure.label == "Whole-chain conductivity"
    assert f"in the middle of the chain is {in_the_middle}" in result.summary


def test_a_study_names_the_runs_that_its_fit_leaves_out():
    study = engine.conductivity_experiment(Chain(beta=1), [4, 8], hot=1.001, cold=1, t_end=10)
    assert "This chain at N = 4 and This chain at N = 8" in study.cautions[-1]
