"""The command on people's own files and habits."""

import shutil

import pandas as pd
import pytest
from click.testing import CliRunner

import engine
from engine.cli import fputlab, output


def call(*words):
    return CliRunner().invoke(fputlab, list(map(str, words)))


def test_check_exits_by_its_verdict_and_marks_a_class(tmp_path):
    right, wrong, empty = (tmp_path / f"{name}.csv" for name in ("right", "alpha", "empty"))
    for file in (right, wrong):
        engine.example_run(file.stem).to_csv(file, index=False)
    empty.write_text("nothing")
    assert [call("check", file, "--n", 16).exit_code for file in (right, wrong)] == [0, 1]
    marked = call("check", right, wrong, empty, "--n", 16)
    assert marked.exit_code == 2
    verdicts = [line.split("\t")[1] for line in marked.stdout.splitlines()]
    assert verdicts == ["agrees", "differs", "unreadable"]


def test_a_decimal_comma_is_a_pattern_and_says_so():
    result = call("run", "--alpha", "0,25", "--n", "1e1", "--amplitude", 0.01, "--t-end", 1)
    assert "N = 10," in result.output
    assert "write 0.25" in result.output


def test_an_impossible_point_is_named():
    with pytest.raises(engine.ParameterError, match="at the point n = 4, mode = 5"):
        engine.sweep(engine.grid(n=[4, 8], mode=5, t_end=None))


def test_a_rough_default_step_is_run_again(tmp_path):
    (start := tmp_path / "hot.csv").write_text("u,p\n2,0\n-2.5,0\n0.4,0\n0.1,0\n")
    flags = "--potential", "exp(-r)", "--boundary", "periodic", "--t-end", 100
    result = call("run", "--start", start, *flags)
    assert "runs again" in result.output
    assert "(rkn6" in result.output


def test_a_sweep_of_drives_gives_the_power(tmp_path):
    out, walls = tmp_path / "power.csv", "0.1*sin(t),0.1*sin(3*t)"
    call(
        "sweep", "--n", 16, "--alpha", 0, "--wall", walls, "--damping", "[0*12,0.5*4]", "--out", out
    )
    inside, above = pd.read_csv(out)["transmitted"]
    assert inside > 1e-3 > 1e-5 > above


def test_equilibrium_goes_over_sizes_and_keeps_what_did_not_arrive(tmp_path):
    out = tmp_path / "times.csv"
    call("equilibrium", "--n", "40,60", "--energy", "1e-4,0.2", "--t-end", 2000, "--out", out)
    table = pd.read_csv(out)
    assert set(table["chain"]) == {"N = 40", "N = 60"}
    assert (table["at_least"].notna() == (table["energy"] < 0.1)).all()


def test_the_command_and_the_lab_choose_the_same_finer_step():
    line = "run --n 16 --mode 3 --amplitude 2 --t-end 3000"
    said, chain = CliRunner().invoke(fputlab, line.split()).output, engine.Chain(16, 0.25)
    lab = engine.lab_experiment(chain, engine.normal_mode(chain, 3, 2), 3000)
    assert lab.run.method == "rkn6" and f"(rkn6, dt = {lab.run.dt:g})" in said
    assert f"time-averaged: {lab.spread:.3f}" in said and "Caution" not in said


def test_a_pattern_is_expanded_and_its_rows_keep_their_cautions_and_stay_text(
    tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    table = engine.example_run().to_csv(index=False, header=False).splitlines()
    (tmp_path / "=1+1.csv").write_text("\n".join(table) + "\n")
    (tmp_path / "gap.csv").write_text("\n".join([*table[:200], "1,2", *table[200:]]) + "\n")
    first, second = call("check", "*.csv", "--n", 16).stdout.splitlines()
    assert not first.startswith("=") and "=1+1.csv\tagrees" in first
    assert "Caution: Rows without 17 numbers" in second


@pytest.mark.parametrize(
    "command",
    [
        ("run", "--n", 8, "--t-end", 10),
        ("sweep", "--n", "4,8", "--t-end", 10),
        ("heat", "--n", "4,6", "--beta", 1, "--t-end", 200),
        ("equilibrium", "--n", 15, "--energy", "0.2,0.4"),
    ],
)
def test_a_result_outlives_its_folder(command, tmp_path, monkeypatch):
    (folder := tmp_path / "out").mkdir()
    restore = output._restore_folder

    def deleted_meanwhile(path):
        shutil.rmtree(folder)
        restore(path)

    monkeypatch.setattr(output, "_restore_folder", deleted_meanwhile)
    result = call(*command, "--out", folder / "result.csv")
    assert result.exit_code == 0 and (folder / "result.csv").stat().st_size, result.output
