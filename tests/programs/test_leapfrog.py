"""The programs that users download run by themselves, match `simulate`, and pass Check."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

import engine
from engine.programs import leapfrog, short_test

CHAINS = {
    "alpha": engine.Chain(32, 0.25),
    "beta ring": engine.Chain(8, 0.1, 1.5, boundary="periodic"),
    "toda": engine.Chain(7, -0.3, potential="toda"),
    "toda ring": engine.Chain(5, 0.3, potential="toda", boundary="periodic"),
    "one mass": engine.Chain(1, beta=1),
}
LANGUAGES = ["python", *(pytest.param(x, marks=pytest.mark.slow) for x in ("c", "matlab"))]
COMMANDS = {
    "python": [[sys.executable, "leapfrog.py"]],
    "c": [["cc", "-std=c99", "-Wall", "-pedantic", "-Werror", "leapfrog.c", "-lm"], ["./a.out"]],
    "matlab": [["octave", "--no-gui", "--norc", "--quiet", "leapfrog.m"]],
    "fortran": [["gfortran", "leapfrog.f90"], ["./a.out"]],
}


def execute(program, language, folder):
    """Run a program in `folder`, and return what it prints."""
    if not shutil.which(COMMANDS[language][0][0]) and not os.environ.get("CI"):
        pytest.skip(f"{COMMANDS[language][0][0]} is not installed")
    (folder / f"leapfrog{leapfrog.SUFFIXES.get(language, '.f90')}").write_text(program)
    for command in COMMANDS[language]:
        environment = os.environ | {"MPLBACKEND": "Agg"}
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("language", LANGUAGES)
@pytest.mark.parametrize("name", CHAINS)
def test_a_program_matches_simulate_and_check_agrees(name, language, tmp_path):
    chain = CHAINS[name]
    mode = min(2, chain.n)
    program = engine.leapfrog_program(chain, 40, mode, 0.5, 0.1, language)
    assert len(program.splitlines()) <= 62 and "fputlab" not in program
    execute(program, language, tmp_path)
    table = np.loadtxt(tmp_path / "run.csv", delimiter=",")
    start = engine.normal_mode(chain, mode, 0.5)
    run = engine.simulate(chain, start, 40, dt=0.1, samples=401)
    assert table == pytest.approx(np.column_stack([run.t, run.u]), abs=1e-9)
    result = engine.check_run(tmp_path / "run.csv", chain, start)
    assert result.verdict == "agrees", result.summary


@pytest.mark.parametrize("language", LANGUAGES)
@pytest.mark.parametrize(("name", "mode"), [("alpha", 1), ("beta ring", 1), ("beta ring", 4)])
def test_a_programs_mode_energies_are_ours(name, mode, language, tmp_path):
    chain = CHAINS[name]
    printing = {
        "python": f"print(energies[-1][{mode - 1}])",
        "matlab": f"fprintf('%.9g', energies(end, {mode}))",
        "c": "",
    }
    program = engine.leapfrog_program(chain, 10, mode, 0.5, 0.1, language) + printing[language]
    printed = float(execute(program, language, tmp_path).split()[-1])
    run = engine.simulate(chain, engine.normal_mode(chain, mode, 0.5), 10, dt=0.1)
    assert printed == pytest.approx(run.mode_energies[-1, mode - 1], rel=1e-5)


@pytest.mark.parametrize("language", LANGUAGES)
def test_the_short_test_in_a_whole_program_passes(language, tmp_path):
    chain = CHAINS["alpha"]
    execute(leapfrog.short_test_program(chain, language), language, tmp_path)
    assert "passes the short test" in engine.check_run(tmp_path / "run.csv", chain).summary


# What a user's program has around the lines that the short test adds: before, between and after.
SURROUNDINGS = {
    "python": ("import numpy as np\nt = 0.0\n", ""),
    "c": (
        "#include <math.h>\n#include <stdio.h>\nint main(void) {\ndouble t = 0, u[9], v[9];\n",
        "\nreturn v[1];\n}\n",
    ),
    "matlab": ("t = 0;\n", ""),
    "fortran": ("real(8) :: t = 0, u(7), v(7)\ninteger :: i\n", "\nend\n"),
}


@pytest.mark.parametrize("language", [*LANGUAGES, pytest.param("fortran", marks=pytest.mark.slow)])
def test_the_added_lines_print_the_rough_start(language, tmp_path):
    before, after = SURROUNDINGS[language]
    lines = short_test.lines_to_add(engine.Chain(7, 0.25), language)
    row = [float(x) for x in execute(before + lines + after, language, tmp_path).split()]
    assert row == pytest.approx([0, *0.3 * np.sin(np.arange(1, 8) ** 2)], abs=1e-11)


@pytest.mark.slow
def test_the_classic_program_shows_the_recurrence(tmp_path):
    printing = "first = np.array(energies)[:, 0]; print(len(rows), first.min(), first[1000:].max())"
    program = engine.leapfrog_program(CHAINS["alpha"]) + printing
    rows, lowest, highest = map(float, execute(program, "python", tmp_path).split()[-3:])
    assert rows == 2001 and lowest < 0.01 and highest == pytest.approx(0.98 * 0.0747, rel=0.01)


def test_the_teaching_guides_exercise_gets_its_answer(tmp_path):
    program = leapfrog.short_test_program(CHAINS["alpha"], "python")
    second_kick = "    v += DT / 2 * f  # kick: half a step of the new force\n"
    execute(program.replace(second_kick, ""), "python", tmp_path)
    summary = engine.check_run(tmp_path / "run.csv", CHAINS["alpha"]).summary
    assert "Your force is half of the correct one" in summary


@pytest.mark.parametrize(
    "setting",
    [
        {"masses": (1, 2)},
        {"boundary": "free"},
        {"potential": "morse"},
        {"damping": 0.1},
        {"stiffness": 2},
        {"onsite": "u**4"},
        {"force": 1.0},
        {"wall": "sin(t)"},
        {"beta": (1, 2)},
    ],
    ids=lambda setting: next(iter(setting)),
)
def test_another_chain_is_refused_by_the_name_of_its_setting(setting):
    with pytest.raises(engine.ParameterError, match=f"does not support {next(iter(setting))} ="):
        engine.leapfrog_program(engine.Chain(8, 0.25, **setting))
