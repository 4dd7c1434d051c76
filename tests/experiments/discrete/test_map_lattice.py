import pytest

import engine


@pytest.mark.parametrize(
    ("n", "step", "time", "returned"),
    [
        (32, 0.5, 11700, 0.972),
        (32, 0.7, 14151, 0.946),
        (32, 0.8, 16771, 0.899),
        (16, 0.7, 2649, 0.965),
        (64, 0.7, 77784, 0.905),
    ],
)
def test_the_map_recurs(n, step, time, returned):
    result = engine.map_experiment(n, step=step)
    assert result.recurrence.time == pytest.approx(time, rel=0.005)
    assert result.recurrence.fraction == pytest.approx(returned, abs=0.002)
    assert result.predicted_time == pytest.approx(time, rel=0.01)


def test_the_maps_recurrence_dies():
    sweep = engine.map_sweep(steps=[0.9, 0.95])
    assert sweep.dies_at == 0.95
    assert sweep.table["time"][0] == pytest.approx(22800, rel=0.005)
    # At this step the share ripples by ± 0.01 about the reference value.
    assert sweep.table["returned"][0] == pytest.approx(0.648, abs=0.012)


def test_a_sweep_does_not_hide_a_partial_return():
    assert "The lowest return is" in engine.map_sweep(steps=[0.5, 0.9]).summary
    assert "lowest" not in engine.map_sweep(steps=[0.3, 0.5]).summary


def test_a_map_that_diverges_at_once_states_no_energy_variation():
    result = engine.map_experiment(8, amplitude=12, step=0.1)
    assert result.verdict == "diverges"
    assert "t = 0," not in result.summary
    assert result.figures[-1].value == "—"
