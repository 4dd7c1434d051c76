"""What the experiments say away from their defaults."""

import re
import warnings

import pytest

import engine

TODA = engine.Chain(32, 0.25, potential="toda")
CUBIC = engine.Chain(32, 0.25)


def said(result):
    return " ".join([result.summary, *(" ".join(figure) for figure in result.figures)])


def test_an_integrable_chain_is_never_called_chaotic():
    for dt in (None, 0.3):
        result = engine.lab_experiment(TODA, engine.normal_mode(TODA, 1, 20), 3e4, dt=dt)
        assert result.motion == "regular" and "chaotic" not in result.summary
        assert bool(result.cautions) == bool(dt)


@pytest.mark.parametrize(
    ("amplitude", "t_end", "verdict"),
    [(3, 1e5, "recurrent"), (8, 3e3, "cannot tell"), (12, 1e3, "cannot tell")],
)
def test_the_verdict_on_thermalization_rests_on_the_converged_run(amplitude, t_end, verdict):
    assert engine.thermalization_experiment(amplitude=amplitude, t_end=t_end).verdict == verdict


def test_an_answer_can_be_previewed_before_its_check():
    drafts = []
    result = engine.thermalization_experiment(
        t_end=1e5, runner=engine.Runner(preview=drafts.append)
    )
    assert drafts[0].history["t"].iloc[-1] == result.history["t"].iloc[-1]
    assert drafts[0].verdict == "cannot tell" != result.verdict


@pytest.mark.parametrize(
    ("n", "amplitude", "period"), [(32, 0.6, 198), (32, 0.65, 190), (64, 0.35, 717)]
)
def test_lesser_peaks_are_not_returns(n, amplitude, period):
    assert engine.zabusky_deem_experiment(n, amplitude=amplitude).period == pytest.approx(
        period, rel=0.02
    )


def test_a_given_step_is_kept_and_both_answers_are_given():
    result = engine.breaking_experiment(dt=0.8)
    assert result.run.dt == 0.8
    assert re.search("14 in this run, but 9 .* 365,000 .* 219,000", " ".join(result.cautions))


def test_a_step_left_out_is_shortened_if_that_mends_the_answer():
    chain = engine.Chain(8, 0, 16)
    result = engine.lab_experiment(chain, engine.normal_mode(chain, 8, 6), 5)
    assert (
        result.run.method == "rkn6"
        and result.energy_error < 1e-4
        and "sixth order" in result.checks
    )


def test_the_super_recurrence_is_the_best_return_on_the_chart():
    result = engine.recurrence_experiment(amplitude=2, periods=10_000)
    later = [each.fraction for each in result.returns if each.time > 1e5]
    assert result.super_recurrence.fraction == max(later)


def test_a_return_just_before_the_end_is_found_and_one_just_after_is_not_denied():
    assert engine.recurrence_experiment(periods=155).recurrence.periods == pytest.approx(
        153.4, rel=0.005
    )
    assert "cannot tell" in engine.recurrence_experiment(periods=150).summary


def test_theory_appears_only_where_it_holds():
    assert engine.recurrence_experiment(amplitude=0.2).beat_period is None
    assert engine.recurrence_experiment(amplitude=0.05).beat_period == pytest.approx(29146, abs=1)
    assert engine.map_experiment(amplitude=0.1).predicted_time is None
    quartic = engine.thermalization_experiment(8, 0, 1, t_end=1e3)
    assert "Toda" not in quartic.summary and quartic.figures[-1].value == "—"
    wells = engine.Chain(32, 1, 0.2)
    assert "two wells" in said(engine.lab_experiment(wells, engine.normal_mode(wells, 1, 10), 100))


def test_no_more_is_said_than_was_measured():
    assert engine.saito_hirooka_experiment(force=2.5).verdict == "no equilibrium"
    assert engine.saito_hirooka_experiment(beta=1, force=4).verdict == "equilibrium"
    beat = engine.induction_experiment(mode=15)
    assert beat.time is None and "beat" in beat.summary
    partial = engine.breaking_experiment(amplitude=10)
    assert partial.verdict == "recurs in part" and "meet" not in partial.summary
    assert partial.numbers["returned"] < 0.8
    assert f"{100 * partial.numbers['returned']:.0f} % of the energy is back" in partial.summary


def test_a_study_says_what_it_found_or_that_it_cannot_tell():
    ring = engine.Chain(32, 0.03, 1.6, boundary="periodic")
    study = engine.zigzag_thresholds(ring, [16, 32])
    assert study.numbers["threshold"] == study["threshold"].iloc[-1] > 0
    assert "first becomes unstable" in study.summary and "α = 0" in study.summary
    short = engine.threshold_experiment(amplitudes=[1, 2], t_end=3)
    assert "we cannot tell whether 2 of the runs" in short.summary


def test_a_check_says_when_our_own_run_flies_apart():
    seen = engine.check_run(engine.example_run("right"), engine.Chain(16, 3.6))
    assert any("flies apart" in caution for caution in seen.cautions)


def test_sentences_make_sense_at_the_edges():
    results = (
        engine.recurrence_experiment(alpha=0, beta=0.1),
        engine.zabusky_deem_experiment(amplitude=0.05),
        engine.zabusky_deem_experiment(alpha=0),
        engine.launch_experiment(solitons=[(0.1, 32, -1)], t_end=250),
    )
    for result in results:
        assert not re.search(r"(to|transfers) (0\.0|10\d(\.0)?) %", result.summary)


def test_a_sweep_has_cautions_only_where_they_are_due():
    with pytest.warns(engine.UnusedSettingWarning, match="amplitude"):
        packet = engine.Point(energy=1e-4, amplitude=3, t_end=100)
    rough = engine.Point(potential="toda", amplitude=20, t_end=3e4, dt=0.3)
    cautions = engine.sweep([engine.Point(), rough, packet, engine.Point(dt=1.2, t_end=5)])[
        "cautions"
    ]
    assert cautions[0] == "" and "energy is off" in cautions[1]
    assert "amplitude" in cautions[2] and "below dt = 1.001" in cautions[3]


def test_bare_measurements_warn_only_when_a_check_fails():
    start = engine.normal_mode(CUBIC)
    with warnings.catch_warnings(action="error"):
        engine.first_recurrence(engine.simulate(CUBIC, start, 12_000))
        engine.lyapunov_exponent(CUBIC, start, 1e4)
        engine.time_averages(CUBIC, start, 1e4)
    with pytest.warns(engine.CautionWarning, match="10,800 in this run, but 10,100"):
        engine.first_recurrence(engine.simulate(CUBIC, start, 13_000, dt=8**-0.5))
    with pytest.warns(engine.CautionWarning, match="chaotic in this run, but regular"):
        engine.lyapunov_exponent(TODA, engine.normal_mode(TODA, 1, 20), 3e4, dt=0.3)


def test_a_step_past_the_stability_limit_is_refused_before_any_work():
    start = engine.normal_mode(CUBIC)
    for call in (engine.simulate, engine.time_averages, engine.lyapunov_exponent):
        with pytest.raises(engine.StepTooLongError, match=r"below dt = 1\.001") as caught:
            call(CUBIC, start, 1e12, dt=1.2)
        assert caught.value.run.state() == start


def test_a_return_whose_ripple_is_higher_than_the_stated_share_is_cautioned():
    result = engine.recurrence_experiment(n=3, beta=1, amplitude=2.39)
    near_return = abs(result.run.t / result.numbers["recurrence_time"] - 1) < 0.02
    highest = result.run.shares[near_return, 0].max()
    assert highest > result.numbers["returned"] + 0.02
    assert f"highest value there is {100 * highest:.1f} %" in result.cautions[0]


def test_a_ragged_return_is_cautioned():
    chain = engine.Chain(3, 0.533)
    caution = engine.lab_experiment(chain, engine.State([0, 1.07, 0])).cautions[0]
    assert caution.startswith("The time of the return is uncertain, because another peak")
    found = engine.scaling_experiment([], strengths=[0.979], n=4, method="rkn6")
    assert "N = 4, aα = 0.979 is uncertain" in found.cautions[0]


def test_an_induction_time_does_not_depend_on_how_long_the_run_goes_on():
    short, long = (
        engine.induction_experiment(15, amplitude=0.3, seed_size=1e-3, t_end=t_end).time
        for t_end in (400, 20_000)
    )
    assert long == pytest.approx(short, rel=0.005)


def test_a_soliton_among_other_waves_is_given_no_height():
    result = engine.launch_experiment(128, 0.358, [(1.01, 15.92, 1)], t_end=219)
    assert result.summary.startswith("We cannot tell")
    assert result.solitons["speed"][0] > 1 and result.solitons["height_after"].isna().all()


def test_a_check_reads_the_solitons_at_the_same_instant():
    assert not engine.breaking_experiment(9, -0.544, 2.24, "rkn6").cautions
