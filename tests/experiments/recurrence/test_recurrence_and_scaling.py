import pytest

import engine


@pytest.mark.parametrize(
    ("arguments", "time"),
    [
        ({}, 10130),
        ({"amplitude": 0.05}, 28215),
        ({"n": 63, "alpha": 0, "beta": 8}, 35450),
        ({"mode": 32, "amplitude": 0.1}, 335),
    ],
)
def test_the_run_goes_on_until_a_little_past_the_recurrence(arguments, time):
    result = engine.recurrence_experiment(**arguments)
    assert result.converged.time == pytest.approx(time, rel=0.005)
    assert 1.1 * time < result.run.t[-1] < 1.5 * time
    direct = engine.simulate(result.run.chain, result.run.state(0), result.run.t[-1], samples=2)
    assert direct.state() == result.run.state()


def test_a_close_up_is_part_of_the_same_motion():
    run = engine.recurrence_experiment().run
    window = engine.close_up(run, at=0.5)
    assert window.t[0] == pytest.approx(run.t[-1] / 2, rel=0.01)
    assert window.u[-1] == pytest.approx(
        engine.simulate(run.chain, run.state(0), window.t[-1] - 0.01).u[-1]
    )


def test_real_sweeps_give_todas_exponents():
    result = engine.scaling_experiment()
    assert result.size_fit.exponent == pytest.approx(2.5, abs=0.05)
    assert result.strength_fit.exponent == pytest.approx(-0.5, abs=0.05)
    assert 0.80 < result.prefactor < 0.82
    assert (
        engine.scaling_experiment(axis="particles").size_fit.exponent
        < result.size_fit.exponent - 0.04
    )
    weakest = result.table.loc[result.table["nonlinearity"].idxmin()]
    assert weakest["time"] == pytest.approx(29146, rel=0.005)
    assert not weakest["fitted"]


def test_a_point_that_escapes_is_a_row_and_not_in_the_fit():
    result = engine.scaling_experiment(sizes=[2, 32, 48], strength=1.5, strengths=[0.25])
    assert list(result.table["status"][:1]) == ["escaped"]
    assert result.size_fit.points == 2


def test_adding_a_size_computes_only_that_size():
    def cost(sizes, cache):
        costs = []
        runner = engine.Runner(cache=cache, approve=costs.append)
        engine.scaling_experiment(sizes, strengths=[], runner=runner)
        return costs[0]

    cache = engine.Cache()
    assert cost([16, 24], cache) != cost([16, 24, 20], cache) == cost([20], engine.Cache())


@pytest.mark.parametrize(
    ("figure", "peaks", "agrees"),
    [
        (2, [7080, 275, 14180, 280], True),
        (3, [17180, 159, 49160, 155], True),
        (4, [5240, 220, 6820, 118], False),
        (6, [12920, 159, 25000, 99], False),
        (7, [6180, 124, 9320, 166], False),
    ],
)
def test_the_figures_of_1955(figure, peaks, agrees):
    result = engine.report_figure(figure)
    assert result.peaks[["cycle", "height"]].to_numpy().ravel() == pytest.approx(peaks, rel=0.01)
    assert ("agrees" in result.summary) == agrees


def test_quartic_chains_share_one_curve():
    result = engine.quartic_scaling_experiment([31, 47], [2, 10])
    times = result.table.set_index(["n", "strength"])["scaled_time"]
    assert times[31, 2] == pytest.approx(0.2530, rel=0.005)  # Pace, Reiss and Campbell's
    assert times[47, -10] == pytest.approx(0.0966, rel=0.03)
    assert result.scatter < 0.02 and not result.cautions


def test_a_study_without_a_fit_says_why():
    strong = engine.scaling_experiment([16, 24], strength=4, strengths=[0.5, 1], n=16).summary
    assert "flew apart before any return at (N, aα) = (16, 4) and (24, 4)" in strong
    assert "weaker" not in strong and "Raise" not in strong
    weak = engine.scaling_experiment([8, 12], strength=0.03, strengths=[0.5, 1], n=16).summary
    assert "weaker than that in 2 runs" in weak
