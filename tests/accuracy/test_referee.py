from dataclasses import replace

import naive
import numpy as np
import pytest

import engine
from benchmarks.referee import claims, reference
from benchmarks.referee.coverage import checked_keys
from benchmarks.referee.findings import faults
from benchmarks.referee.settings import CASES
from benchmarks.referee.trial import MISSED, NOT_JUDGED, trial


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_nothing_wrong_goes_without_a_caution(name):
    judged = 0
    for seed in "abcdefgh":
        found = trial(name, seed, seconds=0.5)
        assert found.outcome != MISSED, found.detail
        judged += found.outcome != NOT_JUDGED
        if judged == 2:
            return
    pytest.fail(f"The referee judged only {judged} of eight trials.")


def test_an_experiment_that_always_refuses_fails_its_trial(monkeypatch):
    monkeypatch.setitem(CASES, "No", (lambda: engine.Chain(0), lambda rng: {}, None))
    with pytest.raises(RuntimeError, match="refused"):
        trial("No", "a")


def test_an_answer_that_was_held_against_nothing_is_not_called_right(monkeypatch):
    monkeypatch.setitem(CASES, "Box and ball", (*CASES["Box and ball"][:2], lambda *_: iter(())))
    assert trial("Box and ball", "a").outcome == NOT_JUDGED


def test_a_number_that_is_neither_checked_nor_listed_stops_the_referee():
    assert checked_keys("Heat", ["current", "current_error", "slope"]) == [
        "current",
        "current_error",
    ]
    with pytest.raises(LookupError, match="new_number"):
        checked_keys("Heat", ["current", "new_number"])


def test_the_reference_agrees_with_scipy():
    chain = engine.Chain(8, 0.3, 0.5, force=0.2)
    start = engine.normal_mode(chain)
    path = reference.follow(claims.springs_of(chain), np.array([start.u, start.p]), 20, 10)
    assert path.u[-1] == pytest.approx(naive.dop853(chain, start, 20)[0], abs=1e-4)


def test_the_referee_notices_a_wrong_answer():
    given = {"amplitude": 1.0, "mode": 1}
    rough = engine.recurrence_experiment(n=31, dt=0.5)
    assert faults(claims.recurrence(rough, given))
    zigzag = engine.zabusky_deem_experiment(amplitude=0.6)
    assert not faults(claims.zabusky_deem(zigzag, {"amplitude": 0.6}))
    wrong = replace(zigzag, numbers=zigzag.numbers | {"period": 163})
    assert faults(claims.zabusky_deem(wrong, {"amplitude": 0.6}))


def test_the_referee_judges_a_mode_that_keeps_its_energy():
    given = {"n": 9, "beta": 1, "mode": 7, "amplitude": 0.05, "seed_size": 0.01, "t_end": 1000}
    quiet = engine.induction_experiment(**given)
    assert quiet.verdict == "still quiet" and not faults(claims.induction(quiet, given))
    wrong = replace(quiet, numbers=quiet.numbers | {"lowest_share": 0.6})
    assert faults(claims.induction(wrong, given))


def test_the_referee_finds_a_toda_solitons_exact_height_beside_a_narrow_one():
    solitons = [(0.8, 108.8774, 1), (3, 20.1331, -1)]
    result = engine.launch_experiment(157, 0.195, solitons, "ramp", "toda", method="rkn6")
    exact = np.log1p(np.sinh(0.8) ** 2) / 2 / 0.195
    assert result.solitons["height_after"][0] == pytest.approx(exact, rel=1e-5)
    assert not faults(claims.launch(result, {}))


def test_a_ripple_does_not_pull_the_referees_period():
    springs = reference.Springs(12, 0.25, -0.995)
    short, long = (reference.follow(springs, springs.mode(12, 0.0279), t) for t in (338, 8000))
    share = long.shares()[:, -1]
    period = 8000 / np.abs(np.fft.rfft(share - share.mean())).argmax()
    assert claims.period_of(short, 54.5) == pytest.approx(period, rel=0.01)
