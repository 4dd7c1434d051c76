import os
import shlex
import signal
import socket
import subprocess
import sys
import time
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import engine
from benchmarks.server import serving
from engine import cli
from engine.files.locks import locked

ROOT = Path(__file__).parents[2]


@pytest.fixture
def fputlab(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))

    def call(line, status=0):
        monkeypatch.setattr(sys, "argv", ["fputlab", *shlex.split(line)])
        with pytest.raises(SystemExit) as stop:
            cli.main()
        printed = capsys.readouterr()
        assert stop.value.code == status, printed
        return printed.err if status else printed.out

    return call


def test_run_prints_the_answer_and_writes_each_format(fputlab):
    for name in ("run.csv", "run.parquet", "run.npz"):
        assert "153.6 periods" in fputlab(
            f"run --n 32 --alpha 0.25 --amplitude 1 --t-end 12000 --out {name}"
        )
    expected = engine.load_run("run.npz").table()
    pd.testing.assert_frame_equal(
        pd.read_csv("run.csv", engine="pyarrow"), expected, check_exact=True
    )
    pd.testing.assert_frame_equal(pd.read_parquet("run.parquet"), expected, check_exact=True)
    assert sorted(os.listdir()) == ["run.csv", "run.npz", "run.parquet"]


def test_run_finds_a_recurrence_that_falls_between_its_samples(fputlab):
    assert "153.6 periods" in fputlab("run --t-end 1e5 --samples 10")


def test_run_takes_the_users_own_start(fputlab):
    Path("start.csv").write_text("u;p\n0;0\n0,5;0\n0,1;0,2\n0,3;0\n0;0\n")
    assert "--ends" in fputlab("run --start start.csv --t-end 5", status=2)
    fputlab(
        "run --start start.csv --ends walls --potential toda --boundary periodic --t-end 5 "
        "--out a.npz"
    )
    fputlab("run --start a.npz --t-end 5 --out b.npz")
    first, second = map(engine.load_run, ("a.npz", "b.npz"))
    assert first.state(0) == engine.State([0.5, 0.1, 0.3], [0, 0.2, 0])
    assert (second.chain, second.state(0)) == (first.chain, first.state())


def test_help_shows_examples_and_version_a_version(fputlab):
    assert all("Examples:" in fputlab(f"{command} --help") for command in ("", "run", "sweep"))
    assert engine.__version__ in fputlab("--version")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("run --n 0", "n must"),
        ("run --n many", "--n"),
        ("run --wrong", "--wrong"),
        ("run --dt 1.5 --out a.csv", "Shorten the step"),
        ("run --start absent.csv", "absent.csv"),
        ("run --t-end 1e12 --out a.txt", ".csv"),
        ("run --t-end 1e12 --out absent/a.csv", "Cannot write"),
        ("run --t-end 1e12 --out taken.csv", "--overwrite"),
        ("run --resume", "--out"),
        ("run --mode 40", "mode must"),
        ("run --energy 0.01 --amplitude 5", "--amplitude"),
        ("sweep --energy 0.01 --mode 1,2", "--mode"),
        ("sweep --n 8:4", "range"),
        ("sweep --amplitude 0:1:0", "range"),
        ("sweep --n 8,0 --out a.csv", "n must"),
        ("sweep --t-end 1e12 --out taken.csv", "--overwrite"),
    ],
)
def test_bad_input_is_one_line_and_status_2(fputlab, line, words):
    Path("taken.csv").write_text("mine")
    message = fputlab(line, status=2)
    assert words in message and message.count("\n") == 1
    assert os.listdir() == ["taken.csv"] and Path("taken.csv").read_text() == "mine"


def test_sweep_takes_lists_and_ranges(fputlab):
    fputlab("sweep --seed 0:1 --amplitude 0.1:0.3:0.1,2 --n 4:16:x2 --t-end 100 --out a.csv")
    table = pd.read_csv("a.csv")
    assert [list(table[name].unique()) for name in ("n", "amplitude", "seed")] == [
        [4, 8, 16],
        [0.1, 0.2, 0.3, 2],
        [0, 1],
    ]
    assert len(table) == 24


needs_signals = pytest.mark.skipif(sys.platform == "win32", reason="Windows lacks these signals.")


def interrupt(line, how, ready):
    process = subprocess.Popen(
        [sys.executable, "-m", "engine", *line.split()],
        stderr=subprocess.PIPE,
        # Tests that run in a shell's background would pass on its ignoring of Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        while process.poll() is None and not ready():
            time.sleep(0.005)
        process.send_signal(getattr(signal, how))
        assert process.wait(60) in (130, -signal.SIGKILL)
    finally:
        process.kill()


@pytest.mark.slow
@needs_signals
@pytest.mark.parametrize("how", ["SIGINT", "SIGKILL"])
def test_a_killed_run_resumes_to_the_same_bits(fputlab, how):
    line, checkpoint = (
        "run --amplitude 7 --t-end 1e6 --checkpoint-every 0 --out ",
        Path("a.npz.checkpoint"),
    )
    interrupt(
        line + "a.npz",
        how,
        lambda: checkpoint.exists() and len(engine.load_run(checkpoint).t) > 200,
    )
    assert "--resume" in fputlab(line + "a.npz", status=2)
    assert "amplitude was 7.0 and is now 6.0" in fputlab(
        line + "a.npz --resume --amplitude 6", status=2
    )
    fputlab(line + "a.npz --resume")
    fputlab(line + "b.npz")
    resumed, integer = map(engine.load_run, ("a.npz", "b.npz"))
    assert np.array_equal([resumed.u, resumed.p], [integer.u, integer.p])


@pytest.mark.slow
@needs_signals
def test_a_killed_sweep_resumes_and_a_cluster_gives_the_same_file(fputlab, cluster):
    line, journal = "sweep --n 20:29 --amplitude 5 --t-end 5e5 --out ", Path("a.csv.checkpoint")
    interrupt(
        line + "a.csv",
        "SIGKILL",
        lambda: journal.exists() and journal.read_text().count("\n") > 2,
    )
    fputlab(line + "a.csv --resume")
    fputlab(line + f"b.csv --scheduler {cluster.scheduler_address}")
    assert Path("a.csv").read_bytes() == Path("b.csv").read_bytes()


def test_run_names_its_chain_and_prints_the_words_of_the_experiment(fputlab):
    printed, chain = fputlab("run --n 31 --beta 8 --dt 0.4 --t-end 3000"), engine.Chain(31, 0.25, 8)
    result = engine.lab_experiment(chain, engine.normal_mode(chain), 3000, dt=0.4)
    assert "alpha = 0.25" in printed and result.cautions
    assert all(sentence in printed for sentence in (result.summary, *result.cautions))


def test_flags_that_have_no_effect_are_named(fputlab, capsys):
    cli.fputlab(["run", "--ends", "ring", "--t-end", "5"], standalone_mode=False)
    assert "--ends ring has no effect" in capsys.readouterr().err


def test_going_on_from_a_saved_run_keeps_its_method_and_step(fputlab):
    fputlab("run --method rkn6 --dt 0.4 --t-end 5 --out a.npz")
    assert "(rkn6, dt = 0.4)" in fputlab("run --start a.npz --t-end 5")
    assert "(leapfrog, dt = 0.05)" in fputlab("run --start a.npz --t-end 5 --method leapfrog")


def test_both_commands_draw_their_chart(fputlab, monkeypatch):
    fputlab("run --n 8 --plot a.svg")
    assert "Mode 1" in Path("a.svg").read_text()
    monkeypatch.setattr("engine.charts.web_page.find_spec", lambda name: None)
    assert "vl-convert-python" in fputlab("sweep --n 8,12 --plot b.png", status=2)
    fputlab("sweep --n 8,12 --plot b.html")
    assert "Recurrence time" in Path("b.html").read_text()


@pytest.mark.parametrize("command", ["run", "sweep"])
def test_a_file_that_appears_meanwhile_is_left_alone(fputlab, monkeypatch, command):
    def progress_bar(label=""):
        Path("a.csv").write_text("mine")
        return nullcontext()

    monkeypatch.setattr(sys.modules[f"engine.cli.{command}"], "progress_bar", progress_bar)
    assert "a-1.csv" in fputlab(f"{command} --t-end 5 --out a.csv", status=2)
    assert Path("a.csv").read_text() == "mine" and len(pd.read_csv("a-1.csv"))
    with locked("b.csv"):
        assert "Another run" in fputlab(f"{command} --out b.csv --overwrite", status=2)


def test_a_long_chain_runs_for_as_long_as_it_is_told(fputlab):
    assert "N = 300000" in fputlab("run --n 300000 --t-end 0.1")
    assert "Give a run length" in fputlab("run --n 300000", status=2)


def test_any_chain_runs_sweeps_and_goes_on_from_its_saved_run(fputlab):
    flags = "--n 8 --potential '-cos(r)' --boundary free --damping 0.01 --t-end 50"
    fputlab(f"run {flags} --masses 1,2 --mode-energy 0.1 --out a.npz")
    saved = engine.load_run("a.npz")
    assert saved.chain == engine.Chain(8, 0, 0, "-cos(r)", "free", masses=(1, 2), damping=0.01)
    assert saved.chain.label in str(fputlab("run --start a.npz --t-end 5"))
    fputlab(f"sweep {flags} --masses [1,2],3 --out b.parquet")
    table = pd.read_parquet("b.parquet")
    assert (
        table["masses"].tolist() == ["[1.0, 2.0]", "3.0"] and table["potential"][0] == "(-cos(r))"
    )
    cradle = "--n 5 --potential hertz --boundary free --kick 1"
    assert "site 5 holds 98 %" in str(fputlab(f"run {cradle}"))
    assert "no linear modes" in str(fputlab(f"sweep {cradle}"))


def test_a_files_masses_set_the_chains_and_turn_velocities_into_momenta(fputlab):
    Path("m.csv").write_text("m,u,v\n1,0.1,1\n4,0.2,1\n")
    Path("v.csv").write_text("u,v\n0.1,1\n0.2,1\n")
    for name, more in (("m", ""), ("v", "--masses 1,4")):
        fputlab(f"run --start {name}.csv {more} --t-end 1 --out {name}.npz")
        run = engine.load_run(f"{name}.npz")
        assert run.chain.masses == (1, 4) == tuple(run.p[0])


def test_heat_gives_a_profile_or_a_table_of_sizes(fputlab):
    assert "exact: 0.191" in str(fputlab("heat --n 12 --t-end 200 --out one.csv"))
    assert len(pd.read_csv("one.csv")) == 12
    fputlab("heat --n 4,8 --beta 1 --t-end 200 --out two.csv --workers 1")
    assert pd.read_csv("two.csv")["n"].tolist() == [4, 8]
    assert "ring" in str(fputlab("heat --boundary periodic", 2))


def test_every_gives_exactly_even_rows(fputlab):
    fputlab("run --n 8 --method rkn6 --t-end 60 --every 0.6 --out even.csv")
    assert pd.read_csv("even.csv")["t"].to_numpy() == pytest.approx(0.6 * np.arange(101), rel=1e-15)
    assert "whole number of steps" in fputlab("run --dt 0.25 --every 0.6", status=2)
    assert "Give one" in fputlab("run --samples 10 --every 1", status=2)


def test_run_writes_and_plots_the_displacements(fputlab):
    fputlab("run --n 5 --t-end 20 --displacements --out u.csv --plot u.html")
    fputlab("run --n 5 --t-end 20 --out run.npz")
    table = pd.read_csv("u.csv", engine="pyarrow")
    assert list(table) == ["t", "u_1", "u_2", "u_3", "u_4", "u_5"]
    assert np.array_equal(table.iloc[:, 1:], engine.load_run("run.npz").u)
    assert "Displacement" in Path("u.html").read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux has a second loopback address.")
def test_the_app_listens_only_at_the_address_that_is_given():
    command = [sys.executable, "-m", "engine", "--address", "127.0.0.2", "--port"]
    with serving(command, {"FPUTLAB_WARM": "0"}, host="127.0.0.2", cwd=ROOT) as server:
        host, port = server.address.split(":")
        socket.create_connection((host, port)).close()
        with pytest.raises(ConnectionRefusedError):
            socket.create_connection(("127.0.0.1", port))
