import json
import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pandas as pd
import pytest
from distributed import Client

import engine
from engine.experiments.lab import sweep
from engine.jobs.job import batches

POINTS = engine.grid(n=[12, 32], amplitude=[1, 8, 30], seed=range(3), t_end=2e4)


def test_every_point_is_a_row_whatever_happens_to_it():
    points = [
        engine.Point(),
        engine.Point(alpha=0),
        engine.Point(mode=32, t_end=1e3),
        engine.Point(dt=1.5),
    ]
    table = engine.sweep(points)
    assert list(table["status"]) == ["recurs", "no recurrence", "escaped", "step too long"]
    assert table["recurrence_time"][0] == pytest.approx(10130, rel=0.005)
    assert table["n_eff"][1] == pytest.approx(1)


@pytest.mark.slow
def test_the_table_does_not_depend_on_the_workers():
    expected = engine.sweep(POINTS)
    for pool in (
        ThreadPoolExecutor(1),
        ProcessPoolExecutor(2, multiprocessing.get_context("spawn")),
    ):
        with pool:
            pd.testing.assert_frame_equal(
                engine.sweep(POINTS, executor=pool), expected, check_exact=True
            )
    alone = pd.concat([engine.sweep([point]) for point in POINTS[9:13]], ignore_index=True)
    pd.testing.assert_frame_equal(alone, expected[9:13].reset_index(drop=True), check_exact=True)


def test_points_that_differ_in_start_or_spring_fill_the_lanes():
    points = engine.grid(alpha=[0.1, 0.2], seed=range(8), t_end=100)
    assert list(map(len, batches(map(sweep._make_job, points)))) == [8, 8]


def test_a_sweep_resumes_without_redoing_finished_points(tmp_path, monkeypatch):
    journal = tmp_path / "sweep.checkpoint"
    expected = engine.sweep(POINTS, checkpoint=journal)
    lines = journal.read_bytes().splitlines(keepends=True)
    journal.write_bytes(b"".join(lines[:6]) + lines[6][:25])  # killed in the middle of a row

    computed, compute = [], sweep.PointJob.compute
    monkeypatch.setattr(
        sweep.PointJob,
        "compute",
        lambda job, batch, progress: computed.extend(batch) or compute(job, batch, progress),
    )
    pd.testing.assert_frame_equal(
        engine.sweep(POINTS, checkpoint=journal, resume=True), expected, check_exact=True
    )
    assert len(computed) == len(POINTS) - 5
    with pytest.raises(engine.FileError, match=r"n was \[12, 32\] and is now \[12\]"):
        engine.sweep(POINTS[:9], checkpoint=journal, resume=True)


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_table_even_if_a_worker_is_killed(cluster):
    import psutil

    points = engine.grid(n=range(20, 32), amplitude=6, t_end=2e5)
    with Client(cluster) as client:
        victims = [next(iter(cluster.workers.values())).pid]

        def kill_one(fraction):
            if victims and 0 < fraction < 1:
                psutil.Process(victims.pop()).kill()

        table = engine.sweep(points, executor=client.get_executor(pure=False), progress=kill_one)
    assert not victims
    pd.testing.assert_frame_equal(table, engine.sweep(points), check_exact=True)


@pytest.mark.parametrize("method", ["leapfrog", "yoshida4"])
@pytest.mark.parametrize("setting", [{}, {"beta": 6}, {"amplitude": 9}, {"n": 8, "beta": 20}])
def test_with_no_step_a_row_equals_the_experiment(setting, method):
    row = engine.sweep([engine.Point(**setting, method=method)]).iloc[0]
    result = engine.recurrence_experiment(**setting, method=method)
    assert (row["verdict"], row["dt"]) == (result.verdict, result.settings["dt"])
    for key in ("recurrence_time", "recurrence_periods", "returned"):
        assert row[key] == pytest.approx(result.numbers[key], rel=1e-12, nan_ok=True)


def test_a_row_saved_without_its_step_keeps_the_default_step_and_its_numbers(tmp_path):
    journal, points = tmp_path / "checkpoint", [engine.Point(beta=6)]
    fresh = engine.sweep(points, checkpoint=journal).iloc[0]
    old = engine.sweep([engine.Point(beta=6, dt=0.05)]).iloc[0]
    saved = old["recurrence_time":"status"].to_dict()  # as format version 1 had it
    head = journal.read_text().splitlines()[0]
    journal.write_text(f"{head}\n{json.dumps({'point': 0, 'row': saved})}\n")
    resumed = engine.sweep(points, checkpoint=journal, resume=True).iloc[0]
    pd.testing.assert_series_equal(resumed, old)
    assert fresh["dt"] < resumed["dt"]
