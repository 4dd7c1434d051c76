import pytest

import engine


@pytest.mark.parametrize(
    ("n", "amplitude", "period", "lowest"),
    [
        (16, 0.3, 85.6, 0.979),
        (32, 0.1, 335, 0.996),
        (32, 0.3, 267, 0.886),
        (32, 0.5, 214, 0.629),
        (64, 0.1, 1179, 0.964),
        (64, 0.3, 771, 0.582),
    ],
)
def test_the_highest_mode_recurs(n, amplitude, period, lowest):
    result = engine.zabusky_deem_experiment(n, amplitude=amplitude)
    assert result.period == pytest.approx(period, rel=0.02)
    assert result.lowest_share == pytest.approx(lowest, abs=0.002)
    assert result.partners[0] == n - 2
    assert result.envelope()[0].max() == pytest.approx(amplitude, rel=0.01)


def test_the_ranges_of_the_highest_mode():
    cubic = engine.zabusky_deem_sweep(amplitudes=[0.05, 1])
    assert list(cubic["regime"]) == ["regular", "escaped"]
    assert cubic["period"][0] == pytest.approx(347.3, rel=0.02)
    quartic = engine.zabusky_deem_sweep(amplitudes=[0.1, 0.2], alpha=0, beta=1)
    assert list(quartic["regime"]) == ["weakly chaotic", "chaotic"]
    assert (quartic["period"][0], quartic["lowest_share"][0]) == pytest.approx(
        (190, 0.23), rel=0.02
    )


def test_a_sweep_cautions_the_uneven_returns_that_the_single_run_does():
    one = engine.zabusky_deem_experiment(n=128, alpha=0.374, amplitude=0.191, method="rkn6")
    sweep = engine.zabusky_deem_sweep([128], [0.191], alpha=0.374, method="rkn6")
    assert ("unevenly spaced" in str(sweep.cautions)) == ("unevenly spaced" in str(one.cautions))


def test_a_period_that_spans_two_beats_is_cautioned():
    # Modes 9 and 7 beat every 32.5 time units, and here every second return is a low one.
    one = engine.zabusky_deem_experiment(9, amplitude=0.828)
    sweep = engine.zabusky_deem_sweep([9], [0.828])
    assert one.period > 1.5 * 32.5
    assert "two or more exchanges" in str(one.cautions)
    assert "two or more exchanges" in str(sweep.cautions)


def test_a_sweep_gives_no_lowest_share_that_the_single_run_withholds():
    sweep = engine.zabusky_deem_sweep(amplitudes=[0.3, 1])
    singles = [engine.zabusky_deem_experiment(amplitude=amplitude) for amplitude in (0.3, 1)]
    expected = [single.numbers["lowest_share"] for single in singles]
    assert list(sweep["lowest_share"]) == pytest.approx(expected, abs=0.005, nan_ok=True)
    assert sweep["lowest_share"].count() == 1
    assert "recurs in 1 of 2 runs (1 regular)" in sweep.summary
    assert "1 run (1 flew apart)" in sweep.summary


def test_a_sweep_checks_its_lowest_shares_at_a_smaller_step():
    assert "The lowest share at" in str(engine.zabusky_deem_sweep([32], [0.3], dt=0.9).cautions)


def test_a_run_that_blew_up_has_no_lowest_share():
    assert not engine.zabusky_deem_experiment(dt=1.1).numbers["lowest_share"] >= 0


def test_the_summary_says_when_the_period_comes_from_a_longer_run():
    assert "a longer run" in engine.zabusky_deem_experiment(t_end=10).summary
    assert "a longer run" not in engine.zabusky_deem_experiment().summary
