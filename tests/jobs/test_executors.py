import inspect
import multiprocessing
import os
import subprocess
import sys
import time

import numpy as np
import pytest
from distributed import Client

import engine
from engine.jobs import executors

CHAIN = engine.Chain(8, 0.25)
START = engine.normal_mode(CHAIN)


def test_no_caller_can_change_what_the_cache_holds():
    runner = engine.Runner(cache=engine.Cache())
    result = engine.breaking_experiment(32, runner=runner)
    kept = engine.recurrence_experiment(8, runner=runner).run
    for array in (kept.t, kept.u, kept.mode_energies, result.field.w):
        with pytest.raises(ValueError, match="read-only"):
            array /= 2
    result.solitons["height"] = 0
    assert engine.breaking_experiment(32, runner=runner).solitons["height"].min() > 0
    for run in (engine.simulate(CHAIN, START, 5), engine.lab_experiment(CHAIN, START).run):
        assert run.t.flags.writeable and run.mode_energies.flags.writeable


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot fork.")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_worker_has_a_pool_of_its_own():
    engine.simulate_many(CHAIN, [START], 5)
    child = multiprocessing.get_context("fork").Process(
        target=engine.simulate_many, args=(CHAIN, [START], 5)
    )
    child.start()
    child.join(30)
    child.kill()
    assert child.exitcode == 0


def test_a_containers_quota_limits_the_cores(tmp_path, monkeypatch):
    monkeypatch.setattr(executors, "CGROUP", tmp_path)
    (tmp_path / "cpu.max").write_text("max 100000\n")
    assert executors.cores() == len(os.sched_getaffinity(0))
    (tmp_path / "cpu.max").write_text("50000 100000\n")
    assert executors.cores() == 1


@pytest.mark.parametrize(
    "call",
    [
        lambda: engine.Chain(10**7),
        lambda: engine.Chain(10**21),
        lambda: engine.Chain(8, 10**400),
        lambda: engine.recurrence_experiment(10**5),
        lambda: engine.thermalization_experiment(10**6),
        lambda: engine.sweep(engine.grid(n=range(1000, 50_000))),
        lambda: START + engine.State([1.0]),
        lambda: engine.mode_energies(CHAIN, START.u, np.zeros((2, 8))),
    ],
)
def test_what_cannot_work_is_refused_at_once(call):
    with pytest.raises(engine.FputError):
        call()


TAKE_NONE = (
    "step_jacobian dt",
    "leading_modes count",
    "comoving_table points",
    "chaos_experiment seed",
)


def numeric_arguments():
    known = {
        "chain": CHAIN,
        "start": START,
        "state": START,
        "row": "1000",
        "run": engine.simulate(CHAIN, START, 5),
    }
    for name in engine.__all__:
        if inspect.isfunction(function := getattr(engine, name)):
            parameters = inspect.signature(function).parameters.values()
            needed = {
                p.name: {int: 3, float: 0.5, bool: True}.get(p.annotation, known.get(p.name))
                for p in parameters
                if p.default is p.empty
            }
            if None not in needed.values():
                for p in parameters:
                    if p.annotation in (int, float) and f"{name} {p.name}" not in TAKE_NONE:
                        yield pytest.param(function, needed | {p.name: None}, id=f"{name} {p.name}")


@pytest.mark.parametrize(("function", "arguments"), list(numeric_arguments()))
def test_none_for_a_number_is_our_own_error(function, arguments):
    with pytest.raises(engine.ParameterError, match="None"):
        function(**arguments)


def command(line, **environment):
    words = [sys.executable, "-m", "engine", *line.split()]
    return subprocess.run(
        words, env=os.environ | environment, capture_output=True, text=True, errors="replace"
    )


@pytest.mark.slow
def test_a_cut_cache_file_is_compiled_again_and_a_plain_console_is_no_obstacle(tmp_path):
    code = (
        "import engine; c = engine.Chain(4, 1); engine.simulate(c, engine.normal_mode(c, 1, .1), 1)"
    )
    environment = {"NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", code], env=os.environ | environment, check=True)
    for file in tmp_path.rglob("*.nbc"):
        file.write_bytes(b"")
    subprocess.run([sys.executable, "-c", code], env=os.environ | environment, check=True)
    assert all(file.stat().st_size for file in tmp_path.rglob("*.nbc"))
    assert command("run --mode 32 --t-end 500", PYTHONIOENCODING="cp1252").returncode == 0
    assert command("run", NUMBA_DISABLE_JIT="1").stderr.strip().endswith("Unset NUMBA_DISABLE_JIT.")


@pytest.mark.slow
def test_a_cluster_stops_when_told_and_says_what_it_lacks(cluster):
    def interrupt(done):
        if any(client.run(lambda dask_worker: dask_worker.state.executing_count).values()):
            raise KeyboardInterrupt

    with Client(cluster) as client:
        executor = client.get_executor(pure=False)
        with pytest.raises(KeyboardInterrupt):
            engine.sweep([engine.Point(t_end=1e10)], executor=executor, progress=interrupt)
        for _ in range(600):
            if not any(client.run(lambda dask_worker: dask_worker.state.executing_count).values()):
                break
            time.sleep(0.1)
        else:
            pytest.fail("The workers went on computing.")

        def close_once_warned(done):
            if any("no workers" in str(each.message) for each in caught):
                cluster.close()

        cluster.scale(0)
        cluster.sync(cluster._correct_state)
        with (
            pytest.warns(RuntimeWarning) as caught,
            pytest.raises(engine.FputError, match="was lost"),
        ):
            engine.sweep([engine.Point()], executor=executor, progress=close_once_warned)
