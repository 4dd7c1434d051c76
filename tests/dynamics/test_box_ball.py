import itertools

import naive
import pytest
from hypothesis import given
from hypothesis import strategies as st

import engine


def stepped_period(row, most):
    history = engine.box_ball_history(row, most)
    return next(step for step in range(1, most + 1) if (history[step] == history[0]).all())


def test_the_reference_rows():
    history = engine.box_ball_history("1110001100100000000", 2)
    assert ["".join(map(str, row)) for row in history[1:]] == [
        "0001110011010000000",
        "0000001100101110000",
    ]
    rows = "1110001100100000000", "11100010000000", "1110000000"
    assert list(map(engine.box_ball_period, rows)) == [2223, 70, 10]


@pytest.mark.slow
@pytest.mark.parametrize("boxes", range(1, 15))
def test_every_small_state_against_brute_force(boxes):
    rows = {
        "".join(row) for row in itertools.product("01", repeat=boxes) if 2 * row.count("1") < boxes
    }
    while rows:
        cycle = naive.box_ball_cycle(rows.pop())
        rows -= set(cycle)
        assert set(map(engine.box_ball_period, cycle)) == {len(cycle)}, cycle[0]
        assert len({tuple(engine.box_ball_solitons(row)) for row in cycle}) == 1


@given(st.integers(15, 26), st.floats(0.1, 0.49), st.integers(0, 999), st.integers(1, 4))
def test_larger_random_and_symmetric_rings_against_stepping(boxes, filling, seed, copies):
    row = engine.random_box_ball(boxes, filling, seed) * copies
    period = engine.box_ball_period(row)
    assert stepped_period(row, period) == period
    assert "".join(map(str, engine.box_ball_history(row, 1)[1])) == naive.box_ball_step(row)


@pytest.mark.parametrize(
    "row",
    ["1100001000001000", "110010001100000100", "111000010011100001000", "10100110000001010000"],
)
def test_rings_in_which_only_some_solitons_are_symmetric(row):
    assert engine.box_ball_period(row) == len(naive.box_ball_cycle(row))


def test_a_ring_of_hundreds_of_boxes_has_a_period_that_its_steps_share():
    row = engine.random_box_ball(600, 0.4, seed=1)
    later = "".join(map(str, engine.box_ball_history(row, 77)[-1]))
    assert engine.box_ball_period(row) == engine.box_ball_period(later) > 10**9


@pytest.mark.parametrize(
    ("row", "words"),
    [("1100", "less than half full"), ("10x00", "box 3 is 'x'"), ("", "string"), (100, "string")],
)
def test_a_bad_row_says_why(row, words):
    with pytest.raises(ValueError, match=words):
        engine.box_ball_period(row)
