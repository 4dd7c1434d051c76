import os
import platform
import subprocess
import sys
from pathlib import Path

import naive
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import engine
from engine.jobs.simulate import SimulationJob
from engine.kernel import compiling, functions, vector

ROOT = Path(__file__).parents[2]


def check_against_naive(spring, boundary, method, sizes, seed):
    random = np.random.default_rng(seed)
    for n in sizes:
        if boundary == "periodic" and n < 3:
            continue
        force = random.normal() * 0.1 * (boundary == "fixed" and n % 2)
        chain = engine.Chain(n, **naive.SPRINGS[spring], boundary=boundary, force=force)
        starts = [engine.State(*random.uniform(-0.3, 0.3, (2, n))) for _ in range(3)]
        jobs = [SimulationJob(chain, start, 0.75, method, 0.25, samples=2) for start in starts]
        side_by_side = jobs[0].compute(jobs, None)[2]
        alone = engine.simulate(chain, starts[2], 0.75, method=method, dt=0.25)
        expected = naive.integrate(chain, starts[2], method, 0.25, 3)
        np.testing.assert_allclose((alone.u[-1], alone.p[-1]), expected, rtol=0, atol=1e-13)
        assert side_by_side.state() == alone.state(), n


@pytest.mark.parametrize("method", ["leapfrog", "rkn6"])
@pytest.mark.parametrize("boundary", ["fixed", "periodic"])
@pytest.mark.parametrize("spring", naive.SPRINGS)
@settings(max_examples=2)
@given(seed=st.integers(0, 2**32))
def test_both_layouts_match_the_naive_integrator_at_every_size(spring, boundary, method, seed):
    check_against_naive(spring, boundary, method, [*range(1, 71), 255, 1001, 4096], seed)


@pytest.mark.parametrize("method", ["leapfrog", "rkn6"])
@pytest.mark.parametrize("boundary", ["fixed", "periodic"])
@pytest.mark.parametrize("n", [1537, 2944, 2945, 3008, 3009, 5003])
def test_a_long_chain_in_pieces_has_the_bits_of_a_whole_one(n, boundary, method):
    chain = engine.Chain(n, 0.25, boundary=boundary, force=0.1 * (boundary == "fixed"))
    # Far from 0, so that the pieces' false walls blow their ends up.
    hill = engine.normal_mode(chain, 1, 50.0)
    start = hill + engine.State(*np.random.default_rng(n).uniform(-0.3, 0.3, (2, n)))
    job = SimulationJob(chain, start, 50, method, 0.25, samples=4)
    (integer, _), (in_pieces,) = job.compute([job, job], None), job.compute([job], None)
    assert len(integer.t) == 4
    np.testing.assert_array_equal((in_pieces.u, in_pieces.p), (integer.u, integer.p))


def test_chains_with_different_springs_can_share_the_lanes():
    chains = [
        engine.Chain(12, alpha, force=force) for alpha, force in [(0.1, 0), (-0.3, 0.2), (0.25, 0)]
    ]
    jobs = [
        SimulationJob(chain, engine.normal_mode(chain), 30, "leapfrog", 0.05) for chain in chains
    ]
    for job, together in zip(jobs, jobs[0].compute(jobs, None), strict=True):
        assert together.state() == engine.simulate(job.chain, job.start, 30).state()


def on_vectors(function, *arrays):
    def emit(out, *given):
        for index in vector.loop(out.size // vector.LANES):
            out[index] = function(*(each[index] for each in given))

    out = np.empty_like(arrays[0])
    compiling.compiled(emit)((out, *arrays))
    return out


@pytest.mark.parametrize(
    ("name", "largest", "ulps"),
    [("expm1", 700, 2), ("exp", 700, 2), ("log", 1e300, 3), ("sin", 1e4, 3), ("cos", 1e4, 3)]
    + [(name, 700, 5) for name in ("tan", "sinh", "cosh", "tanh")],
)
def test_the_vector_functions_are_good_to_a_few_ulp(name, largest, ulps):
    sizes = np.geomspace(1e-300, largest, 40_000)
    x = np.concatenate([sizes, -sizes, np.linspace(-3, 3, 80_000), [np.nan, 0.0] * 4])
    with np.errstate(all="ignore"):
        expected = getattr(np, name)(x)
    found, finite = on_vectors(functions.OPERATIONS[name], x), np.isfinite(expected)
    np.testing.assert_array_max_ulp(found[finite], expected[finite], maxulp=ulps)
    np.testing.assert_array_equal(found[~finite], expected[~finite])


def test_the_vector_exponential_overflows_as_it_should():
    found = on_vectors(functions.expm1, np.array([np.nan, 1e9, np.inf, -np.inf] * 2))
    np.testing.assert_array_equal(np.isfinite(found[-4:]), [False, False, False, True])


def test_the_noise_is_threefry_and_normal():
    zeros = np.zeros(8)
    first = on_vectors(lambda x: functions.threefry((x.bits, x.bits), x.bits)[0].double, zeros)
    assert first.view(np.uint64)[0] == 0xF167B032C3B480BD  # its authors' test value
    counters = np.arange(200_000).view(float)
    pair = [
        on_vectors(lambda x, i=i: functions.normals((vector.uint64s(1),) * 2, x.bits)[i], counters)
        for i in (0, 1)
    ]
    assert stats.kstest(np.ravel(pair), "norm").pvalue > 0.01
    assert np.abs(np.corrcoef([*pair, np.roll(pair[0], 1)]) - np.eye(3)).max() < 0.01


def in_new_process(code, **environment):
    environment = (
        os.environ
        | {"PYTHONPATH": os.pathsep.join(map(str, (ROOT, ROOT / "tests", Path(__file__).parent)))}
        | environment
    )
    return subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)


TARGETS = [("generic", "")]
if platform.machine() in ("x86_64", "AMD64"):
    TARGETS.append(("haswell", "+avx,+avx2,+fma"))


@pytest.mark.slow
@pytest.mark.parametrize(("cpu", "features"), TARGETS)
def test_the_kernel_is_right_when_compiled_for_other_processors(cpu, features, tmp_path):
    code = """from test_kernel import *
for spring, boundary, method in [("both", "fixed", "leapfrog"), ("toda", "periodic", "rkn6")]:
    check_against_naive(spring, boundary, method, range(1, 35), 0)
kernels = engine.kernel.compiling.KERNELS.values()
print(any("zmm" in text for each in kernels for text in each.inspect_asm().values()))"""
    environment = {
        "NUMBA_CPU_NAME": cpu,
        "NUMBA_CPU_FEATURES": features,
        "NUMBA_CACHE_DIR": str(tmp_path),
    }
    assert in_new_process(code, **environment).strip() == "False"


FIRST_PAGE = """import engine
engine.recurrence_experiment()
[stats] = [each.stats for each in engine.kernel.compiling.KERNELS.values()]
print(sum(stats.cache_misses.values()), sum(stats.cache_hits.values()))"""


def test_the_first_page_compiles_one_kernel_and_then_finds_it_on_disk(tmp_path):
    counts = [in_new_process(FIRST_PAGE, NUMBA_CACHE_DIR=str(tmp_path)).split() for _ in range(2)]
    assert counts == [["1", "0"], ["0", "1"]]


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_file_is_compiled_again(tmp_path, suffix):
    in_new_process(FIRST_PAGE, NUMBA_CACHE_DIR=str(tmp_path))
    [file] = tmp_path.rglob(f"*.{suffix}")
    contents = bytearray(file.read_bytes())
    contents[len(contents) // 8 : len(contents) // 8 + 32] = bytes(range(32))
    file.write_bytes(contents)
    counts = [in_new_process(FIRST_PAGE, NUMBA_CACHE_DIR=str(tmp_path)).split() for _ in range(2)]
    assert counts == [["1", "0"], ["0", "1"]]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no limit on the size of a file.")
def test_each_variant_has_cache_files_of_its_own_and_survives_a_failed_write(tmp_path):
    code = """import resource
from test_kernel import *
resource.setrlimit(resource.RLIMIT_FSIZE, (8192, 8192))  # room for an index, but not for code
for spring in ("cubic", "toda"):
    check_against_naive(spring, "fixed", "leapfrog", [80], 0)"""
    in_new_process(code, NUMBA_CACHE_DIR=str(tmp_path), PYTHONDONTWRITEBYTECODE="1")
    assert len(list(tmp_path.rglob("*.nbi"))) == 2 and not list(tmp_path.rglob("*.nbc"))


@pytest.mark.slow
def test_the_kernel_runs_where_no_cache_can_be_written():
    nowhere = """import numba.core.caching as caching
def refuse(self): raise PermissionError
caching._CacheLocator.ensure_cache_path = refuse
"""
    assert in_new_process(nowhere + FIRST_PAGE).split() == ["1", "0"]
