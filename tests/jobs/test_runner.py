import queue
import threading
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np
import pytest

import engine
from engine.jobs.job import Job
from engine.kernel.compiling import KERNELS


class Bench:
    """Records what was computed. Jobs wait, reporting progress, while `go` is clear."""

    def __init__(self):
        self.computed = []
        self.go, self.started, self.cancelled = (threading.Event() for _ in range(3))
        self.go.set()


@dataclass(frozen=True)
class Square(Job):
    value: int
    bench: Bench = field(repr=False)
    seconds: float = 1

    def cost(self, count=1):
        return engine.Cost(self.seconds, 8000)

    def compute(self, batch, progress):
        self.bench.computed.append(self.value)
        self.bench.started.set()
        try:
            while not self.bench.go.wait(0.01):
                progress(0.5)
        except CancelledError:
            self.bench.cancelled.set()
            raise
        return [np.full(1000, self.value**2)]


@pytest.fixture
def bench():
    bench = Bench()
    yield bench
    bench.go.set()


def test_only_missing_jobs_are_computed(bench):
    runner = engine.Runner(cache=engine.Cache())
    runner.run([Square(value, bench) for value in (1, 2)])
    results = runner.run([Square(value, bench) for value in (3, 1, 2, 3)])
    assert [each[0] for each in results] == [9, 1, 4, 9]
    assert sorted(bench.computed) == [1, 2, 3]


def test_the_cache_drops_the_least_recently_used(bench):
    cache = engine.Cache(max_bytes=20_000)
    for value in (1, 2, 1, 3):
        engine.Runner(cache=cache).run([Square(value, bench)])
    assert [Square(value, bench) in cache for value in (1, 2, 3)] == [True, False, True]
    assert cache.bytes <= 20_000


def test_identical_requests_compute_once_and_survive_the_first_one_leaving(bench):
    bench.go.clear()
    cache, joined = engine.Cache(), threading.Event()

    def leave_once_joined(fraction):
        if joined.is_set():
            raise KeyboardInterrupt

    with ThreadPoolExecutor(2) as visitors:
        first = visitors.submit(
            engine.Runner(cache=cache, progress=leave_once_joined).run, [Square(4, bench)]
        )
        assert bench.started.wait(30)
        second = visitors.submit(
            engine.Runner(cache=cache, progress=lambda _: joined.set()).run, [Square(4, bench)]
        )
        assert isinstance(first.exception(30), KeyboardInterrupt)
        bench.go.set()
        assert second.result(30)[0][0] == 16
    assert bench.computed == [4]


def test_work_stops_when_nobody_waits_for_it(bench):
    def leave(fraction):
        if bench.started.is_set():
            raise KeyboardInterrupt

    bench.go.clear()
    cache = engine.Cache()
    with pytest.raises(KeyboardInterrupt):
        engine.Runner(cache=cache, progress=leave).run(
            [Square(value, bench) for value in range(500)]
        )
    assert bench.cancelled.wait(30)
    assert len(bench.computed) < 500 and not cache.under_way


def test_a_long_study_does_not_hold_up_a_short_request(bench):
    bench.go.clear()
    runner = engine.Runner(cache=engine.Cache())
    with ThreadPoolExecutor(2) as visitors:
        study = visitors.submit(runner.run, [Square(value, bench) for value in range(200)])
        assert bench.started.wait(30)
        try:
            assert visitors.submit(runner.run, [Square(5, Bench())]).result(30)[0][0] == 25
            assert not study.done()
        finally:
            bench.go.set()


@pytest.mark.parametrize(("seconds", "waits"), [(1, True), (60, False)])
def test_a_request_waits_for_memory_but_not_for_far_longer_work(bench, seconds, waits):
    bench.go.clear()
    cache, mine = engine.Cache(working_bytes=20_000), Bench()
    with ThreadPoolExecutor(2) as workers, ThreadPoolExecutor(1) as visitor:
        theirs = [Square(value, bench, seconds) for value in (1, 2)]
        visitor.submit(engine.Runner(workers, cache).run, theirs)
        assert bench.started.wait(30)
        waited = []

        def note(fraction):
            waited.append(Square(3, mine) not in cache.under_way and not mine.computed)
            bench.go.set()

        engine.Runner(cache=cache, progress=note).run([Square(3, mine)])
    assert waited[0] == waits and mine.computed == [3]


def test_a_request_over_the_limit_is_refused_before_any_work(bench):
    with pytest.raises(engine.TooCostlyError, match="about 3 s"):
        engine.Runner(limit=engine.Cost(2, 1e9)).run([Square(value, bench) for value in range(3)])
    assert not bench.computed


def test_long_requests_take_turns_and_a_quick_one_goes_straight_through(monkeypatch):
    monkeypatch.setattr(engine.jobs.runner, "_cores", lambda second: 1)
    cache, go, places, started = (
        engine.Cache(take_turns=True),
        threading.Event(),
        queue.Queue(),
        queue.Queue(),
    )

    @dataclass(frozen=True)
    class Work(Job):
        seconds: float

        def cost(self, count=1):
            return engine.Cost(self.seconds)

        def compute(self, batch, progress):
            started.put(self.seconds)
            return [self.seconds < 1 or go.wait(60)]

    def ask(seconds):
        return engine.Runner(cache=cache, queued=places.put).run([Work(seconds)])

    with ThreadPoolExecutor() as visitors:
        first = visitors.submit(ask, 5)
        assert started.get(timeout=60) == 5
        second = visitors.submit(ask, 6)
        assert places.get(timeout=60) == 1
        assert ask(0.1) == [True] and started.get() == 0.1 and started.empty()
        go.set()
        assert first.result() == second.result() == [True] and not cache.queue


@dataclass(frozen=True)
class LoadsAKernel(Job):
    number: int

    def cost(self, count=1):
        return engine.Cost(1.0, 8)

    def compute(self, batch, progress):
        KERNELS[self] = None
        return [self.number]


def test_a_batch_that_loads_a_kernel_is_not_used_to_measure_the_speed(bench):
    cache = engine.Cache(take_turns=True)
    job = LoadsAKernel(1)
    engine.Runner(cache=cache).run([job])
    del KERNELS[job]
    assert not cache._time_ratios
    engine.Runner(cache=cache).run([Square(2, bench)])
    assert len(cache._time_ratios) == 1
