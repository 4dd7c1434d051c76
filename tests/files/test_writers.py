"""Two writers, and disks that misbehave."""

import os

import numpy as np
import pandas as pd
import pytest

import engine
from engine.files import sources

CHAIN = engine.Chain(8, 0.25)
START = engine.normal_mode(CHAIN)
POINTS = engine.grid(n=[4, 5, 6, 7], t_end=50)


def test_a_checkpoint_has_one_writer(tmp_path):
    def second(done):
        with pytest.raises(engine.FileError, match="Another run is writing"):
            engine.sweep(POINTS, checkpoint=tmp_path / "a", resume=True)
        tried.append(done)

    tried = []
    engine.sweep(POINTS, checkpoint=tmp_path / "a", progress=second)
    assert tried and os.listdir(tmp_path) == ["a"]


def test_garbled_lines_lose_only_their_own_points(tmp_path):
    expected = engine.sweep(POINTS, checkpoint=(path := tmp_path / "a"))
    lines = path.read_bytes().split(b"\n")
    lines[1], lines[2] = b"\0\xff" + lines[1][9:], lines[2].replace(b'"n_eff": 1', b'"n_eff": 7')
    path.write_bytes(b"\n".join(lines))
    with pytest.warns(engine.CheckpointWarning, match="2 of the lines"):
        pd.testing.assert_frame_equal(engine.sweep(POINTS, checkpoint=path, resume=True), expected)
    path.write_bytes(b"junk\n")
    for resume in (
        lambda: engine.sweep(POINTS, checkpoint=path, resume=True),
        lambda: engine.simulate_resumably(CHAIN, START, 5, path, resume=True),
    ):
        with pytest.raises(engine.FileError, match=f"{path}.*delete it"):
            resume()


def test_a_failed_replace_is_tried_again_and_then_only_warned_of(tmp_path, monkeypatch):
    def replace(*paths, real=os.replace):
        if failures:
            raise failures.pop()
        real(*paths)

    monkeypatch.setattr(os, "replace", replace)
    monkeypatch.setattr(sources.time, "sleep", lambda seconds: None)
    failures = [PermissionError()] * 2
    engine.simulate_resumably(CHAIN, START, 5, tmp_path / "a", settings={"seed": np.int64(3)})
    assert os.listdir(tmp_path) == ["a"]
    failures = [PermissionError()] * 99
    with pytest.warns(engine.CheckpointWarning):
        assert engine.simulate_resumably(CHAIN, START, 5, tmp_path / "b").t[-1] == 5
