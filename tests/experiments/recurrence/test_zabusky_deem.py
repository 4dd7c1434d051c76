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
    assert ("strict time" in str(sweep.cautions)) == ("strict time" in str(one.cautions))
