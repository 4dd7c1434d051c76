import numpy as np
import pytest

import engine


def test_the_eight_peaks_of_zabusky_and_kruskal():
    result = engine.continuum_experiment(255, method="rkn6", dt=0.5)
    assert result.kdv_peaks == pytest.approx(
        [2.266, 1.959, 1.622, 1.267, 0.899, 0.505, 0.099, -0.248], abs=0.01
    )
    assert result.chain_peaks == pytest.approx(
        [2.267, 1.959, 1.620, 1.265, 0.897, 0.502, 0.096, -0.250], abs=0.01
    )
    assert (result.kdv[-1].min(), result.chain[-1].min()) == pytest.approx(
        (-0.723, -0.722), abs=0.01
    )
    assert result.difference < 0.1 < 1 < engine.continuum_experiment(31).difference


@pytest.mark.parametrize("alpha", [0.25, -0.25])
def test_the_sine_wave_breaks_on_time_and_taller_solitons_are_faster(alpha):
    result = engine.breaking_experiment(64, alpha, 2)
    assert result.breaking_time == pytest.approx(2 * 65**2 / (np.pi**2 * 0.5), rel=0.05)
    assert 5 <= len(result.solitons) <= result.most_solitons
    assert result.solitons["speed"].is_monotonic_decreasing
    assert result.solitons["height"][0] * alpha > 0


def test_a_harmonic_wave_stands_still_in_the_comoving_frame():
    chain = engine.Chain(200)
    xi, w = engine.comoving_field(engine.simulate(chain, engine.normal_mode(chain), 700))
    assert np.abs(w - np.pi / 402 * np.cos(np.pi * xi / 201)).max() < 2e-6


def test_tracks_follow_moving_peaks_round_the_ring():
    t, x = np.arange(60.0), np.arange(400) / 4
    field = sum(
        h / np.cosh((x - x0 - 0.7 * t[:, None] + 50) % 100 - 50) for h, x0 in [(2, 80), (1, 20)]
    )
    tracks = engine.track_solitons(t, field, 100)
    assert list(tracks.groupby("track").size()) == [60, 60]
    assert list(tracks[tracks["track"] == 1]["x"]) == pytest.approx((80 + 0.7 * t) % 100, abs=0.01)


@pytest.mark.parametrize(
    ("k", "toda", "cubic"), [(0.2, 1.00668, 1.0066), (0.4, 1.02688, 1.0253), (0.8, 1.11013, 1.0902)]
)
def test_the_reference_speeds(k, toda, cubic):
    for potential, speed, within in (("toda", toda, 1e-5), ("fput", cubic, 5e-4)):
        result = engine.launch_experiment(
            1000, 0.25, [(k, 520, 1)], "kink", potential, t_end=200, method="rkn6"
        )
        assert result.solitons["speed"][0] == pytest.approx(speed, abs=within)


@pytest.mark.parametrize(
    ("solitons", "boundary"),
    [
        ([(1.0, 50, 1), (0.6, 150, -1)], "periodic"),
        ([(1.2, 60, 1), (0.5, 100, 1)], "periodic"),
        ([(0.8, 150, 1)], "fixed"),
    ],
)
def test_toda_solitons_keep_their_heights_and_are_shifted_as_theory_says(solitons, boundary):
    table = engine.launch_experiment(
        200, -0.3, solitons, "ramp", "toda", boundary, method="rkn6"
    ).solitons
    assert list(table["height_after"]) == pytest.approx(list(table["toda_height"]), rel=1e-3)
    assert list(table["height_before"]) == pytest.approx(list(table["toda_height"]), rel=1e-3)
    assert list(table["shift"]) == pytest.approx(list(table["toda_shift"]), abs=0.01)


def test_only_one_of_the_papers_pair_is_a_soliton():
    result = engine.launch_experiment(t_end=250)
    assert result.solitons["height_after"][0] > 0.95 * result.solitons["height_before"][0]
    assert result.kink_left < 0.5


def test_a_narrow_soliton_is_read_at_one_instant_whatever_the_step():
    coarse, fine = (
        engine.breaking_experiment(21, 0.475, 4.98, "rkn6", dt).solitons["height"][0]
        for dt in (0.3, 0.07)
    )
    assert coarse == pytest.approx(fine, rel=1e-3)


def test_a_peak_that_goes_to_and_fro_is_given_no_speed():
    result = engine.breaking_experiment(8, -1, 1.79, "rkn6")
    assert result.solitons["speed"].isna()[0]
    assert "cannot be followed" in result.figures[-1].beside


@pytest.mark.parametrize("alpha", [0.25, -0.25])
def test_the_story_is_a_sine_a_front_solitons_and_the_sine_again(alpha):
    result = engine.breaking_experiment(48, alpha, 1.0)
    story = result.story
    sine, front, solitons, again = np.sign(alpha) * story.w[story.moments]
    assert story.t[story.moments[-1]] == result.recurrence.time
    assert np.diff(front).min() < 3 * np.diff(sine).min()
    assert len(engine.find_solitons(solitons, 98)[0]) == result.numbers["solitons"]
    assert np.abs(again - sine).max() < 0.3 * sine.max() < np.abs(solitons - sine).max()
    assert (story.t <= story.t[story.moments[2]]).sum() > 50  # frames of the film


def test_a_weak_wave_is_described_at_the_time_when_its_peaks_were_counted():
    result = engine.breaking_experiment(8, 0.01, 0.1)  # It recurs long before it would break.
    counted_at = result.numbers["peaks_counted_at"]
    assert result.run.t[-1] < counted_at < result.theory_breaking_time
    assert result.summary.startswith("The sine wave has 1 peak at t = 1,730 of a longer run")
    assert "t = 1,730" in engine.charts.soliton_speeds.drawing(result).caption


def test_an_unstable_step_is_not_blamed_on_the_settings_of_the_wave():
    launch = engine.launch_experiment(method="leapfrog", dt=1.2)
    assert launch.summary.endswith("because the time step is too long.")
    continuum = engine.continuum_experiment(47, time=1, method="leapfrog", dt=1.2)
    assert continuum.verdict == "cut short" and "δ" not in continuum.summary
