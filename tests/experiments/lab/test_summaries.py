"""The Lab's summaries report their own run, also far from the default settings."""

import numpy as np
import pytest
from scipy.special import jv

import engine
from engine import Chain, verdicts
from engine.experiments.lab.statuses import describe_statuses

ABSORBED = Chain(32, 0.25, wall="0.2*sin(t/2)", damping=(0,) * 24 + (0.5,) * 8)
QUARTIC_PIN = "u^2/2+u^4/4"


def test_a_wall_at_constant_speed_puts_in_the_power_of_a_step_wave():
    chain = Chain(64, wall="0.1*t")
    result = engine.lab_experiment(chain, engine.at_rest(chain), 40)
    # The power is Z v², and the impedance Z is 1.
    assert result.numbers["power_in"] == pytest.approx(0.01, rel=0.01)
    assert result.numbers["slight_power"] < 1e-5
    assert "power of 0.010" in result.summary and "is constant" in result.summary


@pytest.mark.parametrize("second", [0, 0.1])
def test_a_beat_between_two_masses_is_described_in_space(second):
    chain = Chain(2, stiffness=(1, 0.03, 1))
    result = engine.lab_experiment(chain, engine.State([0.5, second]), 400)
    # After half a beat, the two masses have exchanged their amplitudes.
    exchanged_share = second**2 / (0.5**2 + second**2)
    assert result.numbers["staying_share"] == pytest.approx(exchanged_share, abs=0.02)
    assert result.numbers["returned_to_sites"] == pytest.approx(1 - exchanged_share, abs=0.02)
    assert "and back" in result.summary and not result.cautions
    assert "site by site" in engine.charts.plot(result).description


@pytest.mark.parametrize(("n", "stiffness"), [(4, 0.02), (8, 0.02), (13, 0.02), (32, 1e-4)])
def test_energy_stays_on_a_pinned_chain_that_is_short_or_very_soft(n, stiffness):
    chain = Chain(n, stiffness=stiffness, onsite=QUARTIC_PIN)
    result = engine.lab_experiment(chain, engine.pluck(chain, n // 2, 2), 100)
    assert result.fate == "stays" and result.numbers["staying_share"] > 0.95


def test_the_range_of_strain_includes_the_first_oscillation_after_a_kick():
    chain = Chain(256)
    result = engine.lab_experiment(chain, engine.kick(chain, 128), 3000)
    # Before any reflection, the spring beside a unit kick has the strain J₁(2t).
    largest = jv(1, np.linspace(0, 4, 1000)).max()
    assert result.strain_range == pytest.approx((-largest, largest), rel=0.02)


def test_a_transmission_scan_that_is_too_short_is_cautioned_or_lengthened():
    short = engine.transmission_experiment(ABSORBED, values=(0.5, 1), t_end=200)
    assert "not steady" in short.cautions[0]
    settled = engine.transmission_experiment(ABSORBED, values=(0.5, 1), t_end=200, settle=True)
    assert not settled.cautions
    np.testing.assert_allclose(settled.table["transmitted"], settled.table["exact"], rtol=0.05)


def test_no_band_passes_above_the_highest_mode():
    result = engine.transmission_experiment(ABSORBED, values=(2.5, 3))
    assert result.numbers["pass_bands"] == 0 and "less than" in result.summary


def test_growth_with_the_square_of_the_amplitude_is_no_threshold():
    assert engine.transmission_experiment(ABSORBED, "amplitude", (0.001, 0.1)).threshold is None


def test_modes_that_follow_a_drive_have_no_common_ratio_of_frequencies():
    chain = Chain(32, wall="0.1*sin(2.2*t)", damping=0.1)
    run = engine.simulate(chain, engine.at_rest(chain), 200)
    result = engine.wave_spectrum(run)
    assert "does not describe most modes" in result.cautions[0]
    assert result.figures[0].value == "—"


def test_a_variation_says_in_words_how_its_runs_ended():
    study = engine.vary(engine.recurrence_experiment, "amplitude", [1, 20, 30], n=16)
    assert "Of 3 runs, the chain flies apart in 2 and the energy comes back in 1." in study.summary


def test_every_verdict_has_a_clause():
    without_clause = {
        verdict
        for kind in verdicts.Verdict.__subclasses__()
        if kind not in (verdicts.RunStatus, verdicts.CheckVerdict)
        for verdict in kind
        if "the verdict is" in describe_statuses([verdict], 1)
    }
    assert without_clause == {verdicts.LabVerdict.DRIVEN}  # a fate, and never a verdict
