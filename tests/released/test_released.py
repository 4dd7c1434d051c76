"""The promises to users.

`v1/` was written by commit 51622fc, and `v2/` by 9148af4, except for `any_chain.checkpoint`, which
is by b33733a. `v3/` is by 75d456e, and `v4/` by c09c3e0, in format version 3.
"""

import json
import shutil
from pathlib import Path

import naive
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from released.surface import surface

import engine
from engine.cli import fputlab

V1, V2, V3, V4 = (Path(__file__).with_name(name) for name in ("v1", "v2", "v3", "v4"))
NOW = surface()


@pytest.fixture(params=[V1, V2, V3, V4], ids=["51622fc", "9148af4", "75d456e", "c09c3e0"])
def then(request):
    return json.loads((request.param / "surface.json").read_text())


def check_call(old, new):
    """Positions, names and defaults stay, and whatever is new can be left out."""
    by_position = [p for p in old if p[1] == "POSITIONAL_OR_KEYWORD"]
    assert [p[:2] for p in new[: len(by_position)]] == [p[:2] for p in by_position]
    added = {p[0]: p for p in new}
    for name, _, *default in old:
        now = added.pop(name)
        # An experiment's default method was a marker that equalled "leapfrog". It is now None.
        marker = name == "method" and default == ["'leapfrog'"] and now[2:] == ["None"]
        assert not default or now[2:] == default or marker, name
    assert all(len(p) == 3 or p[1].startswith("VAR") for p in added.values())


def test_released_calls_keep_their_arguments_and_defaults(then):
    for name, old in then["calls"].items():
        check_call(old, NOW["calls"][name])


def test_released_results_keep_their_attributes_and_methods(then):
    for name, members in then["results"].items():
        assert members.keys() <= NOW["results"][name].keys(), name
        for member, old in members.items():
            if old:
                check_call(old, NOW["results"][name][member])


def test_released_constants_errors_and_flags_stay(then):
    for name, value in then["constants"].items():
        now = NOW["constants"][name]
        if isinstance(value, dict):  # it may gain entries
            now = {key: now[key] for key in value}
        assert now == (pytest.approx(value, rel=1e-14) if isinstance(value, float) else value)
    for name, bases in then["bases"].items():
        assert set(bases) <= set(NOW["bases"][name])
    for flag, old in then["flags"].items():
        new = NOW["flags"][flag]
        assert new[:2] == old[:2] and (not new[2:] or set(old[2:]) <= set(new[2:])), flag


@pytest.mark.parametrize("file", sorted(V1.glob("*.npz")), ids=lambda file: file.stem)
def test_a_version_1_run_opens_whole(file):
    run, stored = engine.load_run(file), np.load(file)
    settings = json.loads(str(stored["settings"]))
    assert all(np.array_equal(getattr(run, name), stored[name]) for name in "tup")
    names = "n", "alpha", "beta", "potential", "boundary", "force"
    assert run.chain == engine.Chain(*(settings[name] for name in names))
    for name in ("method", "dt", "escaped_at", "blew_up_at"):
        assert getattr(run, name) == settings[name]
    if not run.stopped_at:
        steps = round(run.t[-1] / run.dt)
        u, _ = naive.integrate(run.chain, run.state(0), run.method, run.dt, steps)
        assert run.u[-1] == pytest.approx(u, abs=1e-10)


@pytest.mark.parametrize("file", sorted(V2.glob("*.npz")), ids=lambda file: file.stem)
def test_a_version_2_run_opens_whole(file):
    run, stored = engine.load_run(file), np.load(file)
    settings = json.loads(str(stored["settings"]))
    for name in {"t", "u", "p", "dissipated"} & set(stored):
        assert np.array_equal(getattr(run, name), stored[name])
    names = "n alpha beta potential boundary force masses stiffness damping onsite"
    assert run.chain == engine.Chain(*(settings[name] for name in names.split()))
    for name in ("method", "dt", "escaped_at", "blew_up_at"):
        assert getattr(run, name) == settings[name]
    if not run.stopped_at:
        again = engine.simulate(run.chain, run.state(0), run.t[-1], method=run.method, dt=run.dt)
        assert run.u[-1] == pytest.approx(again.u[-1], abs=1e-10)


@pytest.mark.parametrize("file", sorted(V3.glob("*.npz")), ids=lambda file: file.stem)
def test_a_version_3_run_opens_whole(file):
    run, stored = engine.load_run(file), np.load(file)
    settings = json.loads(str(stored["settings"]))
    assert stored["format_version"] == 3
    for name in {"t", "u", "p", "dissipated", "work"} & set(stored):
        assert np.array_equal(getattr(run, name), stored[name])
    names = "n alpha beta potential boundary force masses stiffness damping onsite wall"
    assert run.chain == engine.Chain(**{name: settings[name] for name in names.split()})
    for name in ("method", "dt", "escaped_at", "blew_up_at"):
        assert getattr(run, name) == settings[name]
    if not run.stopped_at:
        length = run.t[-1] - run.t[0]
        again = engine.simulate(run.chain, run.state(0), length, method=run.method, dt=run.dt)
        assert run.u[-1] == pytest.approx(again.u[-1], abs=1e-10)


def resumed_and_fresh(folder, line, name, version=V1):
    shutil.copy(version / f"{name}.checkpoint", folder)
    for out, more in ((name, ["--resume"]), ("fresh.csv", [])):
        result = CliRunner().invoke(fputlab, [*line.split(), "--out", str(folder / out), *more])
        assert result.exit_code == 0 and "afresh" not in result.output, result.exception
    return pd.read_csv(folder / name), pd.read_csv(folder / "fresh.csv")


def test_a_version_1_checkpoint_of_a_run_resumes(tmp_path):
    assert 1 < len(engine.load_run(V1 / "run.csv.checkpoint").t) < 12
    line = "run --n 12 --t-end 500 --samples 12"
    pd.testing.assert_frame_equal(*resumed_and_fresh(tmp_path, line, "run.csv"), rtol=1e-9)


def test_a_version_1_checkpoint_of_a_sweep_resumes(tmp_path):
    line = "sweep --n 6,8 --amplitude 1,2 --t-end 500"
    pd.testing.assert_frame_equal(*resumed_and_fresh(tmp_path, line, "sweep.csv"), rtol=1e-6)


def test_a_version_2_checkpoint_opens_whole_and_resumes(tmp_path):
    file = shutil.copy(V2 / "any_chain.checkpoint", tmp_path)
    spring = "log(cosh(r)) + alpha*r^4 + beta*r^6"
    chain = engine.Chain(6, (0.1, 0.2), 1, spring, "free", 0.1, (1, 2), (1, 2, 3), 0.01, "u^2/2")
    saved, options = engine.load_run(file), {"samples": 12, "dt": 0.02}
    assert saved.chain == chain and 1 < len(saved.t) < 12
    resumed = engine.simulate_resumably(chain, saved.state(0), 200, file, resume=True, **options)
    fresh = engine.simulate(chain, saved.state(0), 200, **options)
    for name in ("u", "p", "dissipated"):
        assert getattr(resumed, name) == pytest.approx(getattr(fresh, name), abs=1e-9)


@pytest.mark.parametrize(
    "line",
    [
        "run --n 8 --stiffness 1,2 --damping 0.002 --t-end 500 --samples 12",
        "sweep --n 6,8 --masses [1,2] --potential morse --amplitude 1,2 --t-end 500",
        "heat --n 4,6,8 --masses 1,2 --t-end 200",
    ],
    ids=lambda line: line.split()[0],
)
def test_a_version_2_checkpoint_of_a_command_resumes(tmp_path, line):
    resumed, fresh = resumed_and_fresh(tmp_path, line, f"{line.split()[0]}.csv", V2)
    pd.testing.assert_frame_equal(resumed, fresh, rtol=1e-6)


@pytest.mark.parametrize(
    "line",
    [
        "run --n 8 --wall 0.2*sin(t/2) --damping [0*6,0.5*2] --t-end 300 --samples 12",
        "sweep --n 6,8 --wall 0.1*sin(t),0.1*sin(3*t) --damping [0*4,0.5*4] --t-end 300",
        "heat --n 4,6,8 --onsite u^2/2 --t-end 200",
    ],
    ids=lambda line: line.split()[0],
)
def test_a_version_3_checkpoint_of_a_command_resumes(tmp_path, line):
    resumed, fresh = resumed_and_fresh(tmp_path, line, f"{line.split()[0]}.csv", V3)
    pd.testing.assert_frame_equal(resumed, fresh, rtol=1e-6)


def test_a_version_3_checkpoint_of_equilibrium_keeps_its_rows(tmp_path):
    """Its runs are chaotic, so they are held against the file and not against fresh ones."""
    line = "equilibrium --n 31 --energy 0.08,0.16 --seed 0:1 --t-end 2000"
    resumed, _ = resumed_and_fresh(tmp_path, line, "equilibrium.csv", V3)
    entries = (V3 / "equilibrium.csv.checkpoint").read_text().splitlines()[1:]
    own = [entry for entry in map(json.loads, entries) if entry["point"] < 4]  # the rest are checks
    assert len(resumed) == 4 and len(own) == 2
    for entry in own:
        row = resumed.iloc[entry["point"]]
        assert row["status"] == entry["row"]["status"]
        assert row["time"] == pytest.approx(entry["row"]["time"], rel=1e-14, nan_ok=True)


@pytest.mark.parametrize(
    "line",
    [
        "run --n 6 --alpha 0 --beta 1 --samples 12",
        "sweep --n 8,32,200 --alpha 0 --beta 6",
        "equilibrium --n 31 --energy 0.001,0.16 --seed 0:1 --seconds 0.05",
        "heat --n 4,6,8 --seconds 0.05",
    ],
    ids=lambda line: line.split()[0],
)
def test_a_checkpoint_whose_run_length_was_automatic_gives_the_released_table(tmp_path, line):
    """These run lengths came from a budget, so they must not move when estimates are retuned."""
    name = f"{line.split()[0]}.csv"
    shutil.copy(V4 / f"{name}.checkpoint", tmp_path)
    arguments = [*line.split(), "--out", str(tmp_path / name), "--resume"]
    result = CliRunner().invoke(fputlab, arguments)
    assert result.exit_code == 0 and "afresh" not in result.output, result.output
    released = pd.read_csv(V4 / name)
    resumed = pd.read_csv(tmp_path / name)
    pd.testing.assert_frame_equal(resumed[released.columns], released, rtol=1e-9)
