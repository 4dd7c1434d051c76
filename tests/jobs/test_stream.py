import tracemalloc
from collections import deque

import naive
import numpy as np
import pytest

import engine
from engine import Chain

CHAIN = Chain(12, 0.25)
SHAKEN = Chain(12, 0.25, wall="0.2*sin(t/2)", damping=0.05)
STARTS = [engine.packet(CHAIN, 0.01, last=3, seed=seed) for seed in range(11)]


def collected(*arguments, **options):
    frames = list(engine.stream(*arguments, **options))
    return [np.array([getattr(frame, part) for frame in frames]) for part in "tup"]


@pytest.mark.parametrize("method", ["leapfrog", "rkn6"])
def test_frames_equal_those_of_simulate_to_the_bit_whatever_the_chains(method):
    chains = [Chain(12, 0.25, masses=engine.disorder(12, 0.2, seed)) for seed in range(11)]
    chains[3], chains[7] = CHAIN, SHAKEN
    how = {"every": 0.7, "method": method, "dt": 0.1}
    t, u, p = collected(chains, STARTS, 2100, **how)
    assert np.array_equal(t, 0.7 * np.arange(3001))
    for member, (chain, start) in enumerate(zip(chains, STARTS, strict=True)):
        run = engine.simulate(chain, start, 2100, **how)
        assert all(map(np.array_equal, (run.t, run.u, run.p), (t, u[:, member], p[:, member])))


@pytest.mark.parametrize("chain", [CHAIN, SHAKEN])
def test_times_between_steps_are_reached_exactly_and_leave_the_run_alone(chain):
    times = [0.01, 0.02, np.pi, 5.0, 17.123]
    t, u, _ = collected(chain, STARTS[:3], times=times, method="rkn6")
    assert t.tolist() == times
    assert np.array_equal(u[3, 1], engine.simulate(chain, STARTS[1], 5, method="rkn6").u[-1])
    for frame in (1, 2, 4):
        fine = engine.simulate(chain, STARTS[1], t[frame], method="rkn6", dt=t[frame] / 500)
        assert u[frame, 1] == pytest.approx(fine.u[-1], abs=1e-7)
    if chain is CHAIN:
        assert u[4, 1] == pytest.approx(naive.dop853(chain, STARTS[1], 17.123)[0], abs=1e-7)


@pytest.mark.parametrize("chain", [CHAIN, SHAKEN])
def test_it_goes_on_from_its_last_frame_and_keeps_the_clock(chain):
    t, u, _ = collected(chain, STARTS, 40, every=2)
    *_, half_way = engine.stream(chain, STARTS, 20, every=2)
    for _ in range(2):
        later, same, _ = collected(chain, half_way, 20, every=2)
        assert np.array_equal(later, t[10:]) and np.array_equal(same, u[10:])
    assert collected(chain, half_way.states(), times=[40])[1][0] == pytest.approx(u[-1], abs=1e-12)
    half_way.p[:] = 0
    assert not np.allclose(collected(chain, half_way, 20, every=2)[1][-1], u[-1])


def test_it_says_who_has_escaped_and_the_others_go_on():
    starts = [engine.normal_mode(CHAIN, 12, a) for a in (0.1, 1.3)]
    with pytest.warns(engine.EscapeWarning) as warned:
        frames = list(engine.stream(CHAIN, starts, 2000, every=1))
    with pytest.warns(engine.EscapeWarning):
        run = engine.simulate(CHAIN, starts[1], 2000, every=1)
    assert len(warned) == 1 and len(frames) == 2001 and frames[-1].escaped_at[1] == run.escaped_at
    assert [x.escaped[1] for x in frames] == [x.t >= run.escaped_at for x in frames]
    assert all(np.isnan(x.u).all(axis=1).tolist() == x.escaped.tolist() for x in frames)
    *_, last = engine.stream(CHAIN, frames[-1], 10, every=5)
    assert last.escaped.tolist() == [False, True] and len(last.states()) == 1
    with pytest.warns(engine.EscapeWarning):
        assert len(list(engine.stream(CHAIN, starts[1], 1e9, every=1))) == len(run.t) + 1


def test_ten_times_the_length_takes_the_same_memory():
    peaks, done = [], []
    for t_end in (100, 1e3, 1e4):
        tracemalloc.start()
        deque(engine.stream(CHAIN, STARTS[:8], t_end, every=0.25, progress=done.append), 0)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.1 * peaks[1] and done[-1] == 1 and any(0 < x < 1 for x in done)


@pytest.mark.parametrize(
    ("changed", "named"),
    [
        ({"every": None}, "every and times"),
        ({"dt": 0.3}, "whole number of steps"),
        ({"every": None, "times": [2, 1]}, "strictly increasing"),
        ({"every": None, "times": [20]}, "t_end"),
        ({"t_end": None}, "t_end"),
        ({"chain": [CHAIN] * 3}, "3 chains for 2"),
        ({"dt": 2, "every": 2}, "too long"),
    ],
)
def test_a_wrong_call_is_refused_before_the_first_frame(changed, named):
    with pytest.raises(engine.FputError, match=named):
        engine.stream(**{"chain": CHAIN, "starts": STARTS[:2], "t_end": 10, "every": 1} | changed)


def test_even_samples_leave_no_ghost_in_the_spectrum():
    chain = Chain(32)
    run = engine.simulate(chain, engine.normal_mode(chain, 20), 1200, method="rkn6", every=0.6)
    power = np.abs(np.fft.rfft(run.u[:, 0] * np.blackman(len(run.t))))
    line = int(power.argmax())
    assert np.delete(power, range(line - 30, line + 31)).max() < 1e-4 * power[line]
    assert run.dt == pytest.approx(0.2) and np.array_equal(run.t, 0.6 * np.arange(2001))
