"""What the benchmarks share: the C baseline, built on the spot, and a fair stopwatch."""

import ctypes
import os
import platform
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import numpy as np
from llvmlite.binding import get_host_cpu_features, get_host_cpu_name
from numpy.typing import ArrayLike

import engine

OUT = Path(__file__).with_name("out")


@cache
def _library() -> ctypes.CDLL:
    OUT.mkdir(exist_ok=True)
    flags = os.environ.get("CFLAGS", "-O3 -march=native").split()
    source, built = Path(__file__).with_name("baseline.c"), OUT / f"baseline{''.join(flags)}.so"
    compiler = os.environ.get("CC", "cc")
    subprocess.run([compiler, *flags, "-shared", "-fPIC", source, "-o", built, "-lm"], check=True)
    return ctypes.CDLL(str(built))


def in_c(
    name: str,
    chain: engine.Chain,
    start: engine.State,
    dt: float,
    steps: int,
    each: ArrayLike = 1.0,
) -> engine.State:
    """The state after one of the loops in baseline.c, which may take a value for `each` site."""
    u, p = np.pad(start.u, 1), np.pad(start.p, 1)
    arrays = (ctypes.c_void_p(values.ctypes.data) for values in (u, p))
    more = np.resize(np.asarray(each, float), chain.n + 2), np.zeros(chain.n + 2)
    numbers = ctypes.c_double(chain.alpha or chain.beta), ctypes.c_double(dt), ctypes.c_long(steps)
    getattr(_library(), name)(
        chain.n, *arrays, *numbers, *(ctypes.c_void_p(x.ctypes.data) for x in more)
    )
    return engine.State(u[1:-1], p[1:-1])


def race(*rivals: Callable[[], object], rounds: int = 25) -> np.ndarray:
    """Seconds, (rivals, rounds). They take turns, so that a busy spell slows them all alike."""
    seconds = np.empty((len(rivals), rounds + 1))
    for turn in range(rounds + 1):
        for index, rival in enumerate(rivals):
            began = time.perf_counter()
            rival()
            seconds[index, turn] = time.perf_counter() - began
    return seconds[:, 1:]  # the first round compiles


@contextmanager
def one_core() -> Iterator[None]:
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


def processor() -> str:
    """Its name, and the widest vectors that the engine is compiled for."""
    features = os.environ.get("NUMBA_CPU_FEATURES", get_host_cpu_features().flatten())
    vectors = next(
        (name for flag, name in (("+avx512f", "AVX-512"), ("+avx2", "AVX2")) if flag in features),
        "128-bit vectors",
    )
    return (
        f"{platform.machine()} {os.environ.get('NUMBA_CPU_NAME', get_host_cpu_name())}, {vectors}"
    )


def heading(*names: str) -> None:
    print()
    row(*names)
    row(*["---"] * len(names))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
