import errno
import json
import os

import numpy as np
import pytest

import engine
from engine.dynamics import integration

CHAIN = engine.Chain(32, 0.25)
START = engine.normal_mode(CHAIN, 1, 8)  # chaotic, so that one wrong bit would show


def same(run, other):
    arrays = all(np.array_equal(getattr(run, name), getattr(other, name)) for name in "tup")
    return arrays and repr(run) == repr(other)


def version_1(path, **changes):
    """A file written from the documented format alone, which must open in every release."""
    settings = {
        "n": 2,
        "alpha": 0.25,
        "beta": 0.0,
        "potential": "fput",
        "boundary": "fixed",
        "force": 0.0,
    }
    settings |= {
        "method": "leapfrog",
        "dt": 0.05,
        "t_end": 1.0,
        "samples": 2,
        "escaped_at": None,
        "blew_up_at": None,
    }
    arrays = {"t": [0.0, 1.0], "u": np.eye(2), "p": np.zeros((2, 2))}
    np.savez(path, **{"format_version": 1, "settings": json.dumps(settings), **arrays} | changes)
    return path


def test_a_saved_run_comes_back_whole_and_is_not_replaced_unasked(tmp_path):
    with pytest.warns(engine.EscapeWarning):
        run = engine.simulate(CHAIN, engine.normal_mode(CHAIN, 32), 1000, method="rkn6")
    engine.save_run(run, path := tmp_path / "run.npz")
    assert same(engine.load_run(path), run)
    with pytest.raises(engine.FileError, match="exists"):
        engine.save_run(run, path)


def test_the_documented_format_opens(tmp_path):
    run = engine.load_run(version_1(tmp_path / "old.npz"))
    assert (run.chain, run.state()) == (engine.Chain(2, 0.25), engine.State([0, 1]))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"format_version": 4}, "newer fputlab"),
        ({"u": np.eye(3)}, "damaged"),
        ({"settings": "{}"}, "damaged"),
        ({"t": np.array([{}, {}])}, "damaged"),
    ],
)
def test_a_file_that_cannot_be_trusted_says_so(tmp_path, changes, words):
    with pytest.raises(engine.FileError, match=words):
        engine.load_run(version_1(tmp_path / "bad.npz", **changes))


def test_a_truncated_file_says_so(tmp_path):
    data = version_1(tmp_path / "run.npz").read_bytes()
    for length in range(0, len(data), 97):
        with pytest.raises(engine.FileError, match="truncated"):
            engine.load_run(data[:length])


def stop_at(fraction):
    def progress(done):
        if done > fraction:
            raise KeyboardInterrupt

    return progress


@pytest.fixture
def checkpoint(tmp_path, monkeypatch):
    monkeypatch.setattr(integration, "CHUNK_SECONDS", 1e-3)
    return tmp_path / "run.checkpoint"


@pytest.mark.parametrize("method", ["leapfrog", "rkn6"])
def test_an_interrupted_run_resumes_to_the_same_bits(checkpoint, method):
    options = {"method": method, "samples": 7, "resume": True}
    for fraction in (0.2, 0.6):
        with pytest.raises(KeyboardInterrupt):
            engine.simulate_resumably(
                CHAIN, START, 1e5, checkpoint, progress=stop_at(fraction), **options
            )
    heard = []
    run = engine.simulate_resumably(CHAIN, START, 1e5, checkpoint, progress=heard.append, **options)
    assert heard[0] > 0.6
    assert same(run, engine.simulate(CHAIN, START, 1e5, method=method, samples=7))


def test_resuming_with_other_settings_names_the_difference(checkpoint):
    engine.simulate_resumably(CHAIN, START, 100, checkpoint)
    with pytest.raises(engine.FileError, match=r"alpha was 0\.25 and is now 0\.3"):
        engine.simulate_resumably(engine.Chain(32, 0.3), START, 100, checkpoint, resume=True)
    with pytest.raises(engine.FileError, match="start"):
        engine.simulate_resumably(CHAIN, engine.normal_mode(CHAIN), 100, checkpoint, resume=True)


def test_a_full_disk_leaves_the_last_good_checkpoint(checkpoint, monkeypatch):
    with pytest.raises(KeyboardInterrupt):
        engine.simulate_resumably(CHAIN, START, 1e5, checkpoint, progress=stop_at(0.3))
    good = checkpoint.read_bytes()

    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.warns(engine.CheckpointWarning, match="No space left"):
        engine.simulate_resumably(CHAIN, START, 1e5, checkpoint, resume=True)
    assert checkpoint.read_bytes() == good
    assert list(checkpoint.parent.iterdir()) == [checkpoint]
