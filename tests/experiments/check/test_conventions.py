"""A convention is not a fault, a cause needs proof, and unusual files are read or explained."""

import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest

import engine

N, ALPHA = 16, 0.25
CHAIN = engine.Chain(N, ALPHA)
MODE = engine.normal_mode(CHAIN)


def run(n=N, amplitude=1.0, moving=False, alpha=ALPHA, kick=1.0, drift=0.5, dt=0.1, every=20):
    """Return t, u and v of velocity Verlet. `kick` and `drift` are 1 and 1/2 if it is right."""

    def force(u):
        r = np.diff(np.r_[0, u, 0])
        return kick * np.diff(r + alpha * r**2)

    u = amplitude * np.sin(np.pi * np.arange(1, n + 1) / (n + 1))
    v = 0 * u
    if moving:
        u, v = v, 2 * np.sin(np.pi / (2 * n + 2)) * u
    rows = []
    for step in range(150 * every):
        if step % every == 0:
            rows.append([step * dt, *u, *v])
        old = force(u)
        u = u + dt * v + drift * dt**2 * old
        v = v + dt / 2 * (old + force(u))
    return np.split(np.array(rows), [1, n + 1], axis=1)


def energies(t, u, v, first_site=1):
    n, k = u.shape[1], np.arange(1, 5)
    sites = first_site + np.arange(n)
    sines = np.sqrt(2 / (n + 1)) * np.sin(np.pi * np.outer(sites, k) / (n + 1))
    frequencies = 2 * np.sin(np.pi * k / (2 * n + 2))
    return t, ((v @ sines) ** 2 + (frequencies * (u @ sines)) ** 2) / 2


def text(*columns, **options):
    file = io.BytesIO()
    np.savetxt(file, np.column_stack(columns), "%.9g", **options)
    return file.getvalue()


T, U, V = run()
E = energies(T, U, V)[1]
PERIOD = np.pi / np.sin(np.pi / (2 * N + 2))
CONVENTIONS = {
    "N counts the springs": lambda: run(n=N - 1),
    "N includes the two walls": lambda: run(n=N - 2),
    "normalised mode": lambda: run(amplitude=np.sqrt(2 / (N + 1))),
    "periods of mode 1": lambda: (T / PERIOD, U, V),
    "time of the previous row": lambda: (T[:-1], U[1:], V[1:]),
    "mode's velocity": lambda: run(moving=True),
}


@pytest.mark.parametrize("saves", ["displacements", "energies"])
@pytest.mark.parametrize("words", CONVENTIONS)
def test_a_convention_agrees_and_is_stated(words, saves):
    motion = CONVENTIONS[words]()
    file = text(*energies(*motion)) if saves == "energies" else text(*motion[:2])
    result = engine.check_run(file, CHAIN, MODE)
    assert result.verdict == "agrees" and words in result.summary, result.summary


@pytest.mark.parametrize(
    ("factor", "words"), [(100, "power of ten"), (1e-3, "power of ten"), (1 / E[0, 0], "initial")]
)
def test_a_usual_unit_of_the_energies_agrees(factor, words):
    result = engine.check_run(text(T, factor * E), CHAIN, MODE)
    assert result.verdict == "agrees" and words in result.summary, result.summary


def test_any_other_factor_is_given_and_the_motion_is_cleared():
    result = engine.check_run(text(T, 2 * E), CHAIN, MODE)
    assert result.verdict == "differs" and result.numbers["fitted_factor"] == pytest.approx(2)
    assert "motion is right, but your mode energies are 2 times" in result.summary


def test_a_named_phase_needs_no_assumption():
    start = engine.normal_mode(CHAIN, phase=90)
    assert CHAIN.energy(start.u, start.p) == pytest.approx(E[0, 0])
    result = engine.check_run(text(*energies(*run(moving=True))), CHAIN, start)
    assert result.verdict == "agrees" and "assumed" not in result.summary


@pytest.mark.parametrize("saves", ["displacements", "with velocities", "energies"])
def test_a_correct_file_for_another_size_is_recognised(saves):
    motion = run(n=32)
    columns = {
        "displacements": motion[:2],
        "with velocities": motion,
        "energies": energies(*motion),
    }
    result = engine.check_run(text(*columns[saves]), CHAIN, MODE)
    assert (result.verdict, result.fitted.n, result.force) == ("cannot tell", 32, None)
    assert "seems to hold 32 particles" in result.summary


@pytest.mark.parametrize("every", [5, 10])
def test_half_the_force_differs_if_the_file_gives_times(every):
    result = engine.check_run(text(*run(kick=0.5, every=every)[:2]), CHAIN)
    assert result.verdict == "differs" and "half of the correct one" in result.summary


@pytest.mark.parametrize("saves", ["displacements", "energies"])
def test_a_step_that_loses_energy_is_neither_euler_nor_damping(saves):
    motion = run(drift=1.0, every=10)
    file = text(*energies(*motion)) if saves == "energies" else text(*motion[:2])
    result = engine.check_run(file, CHAIN, MODE)
    assert result.verdict == "differs" and result.cause in (None, "method")
    assert "Euler" not in result.summary and "damping" not in result.summary
    assert "loses energy" in result.summary or "short test" in result.summary


def test_two_faults_get_no_cause_and_the_motion_is_not_cleared():
    result = engine.check_run(text(*energies(*run(alpha=0.1), first_site=0)), CHAIN, MODE)
    assert (result.verdict, result.cause) == ("differs", None)
    assert "motion may be wrong too" in result.summary and "short test" in result.summary


WALLED = [np.pad(x, ((0, 0), (1, 1))) for x in (U, V)]
STACKED = {
    "u": lambda: text(U.ravel()),
    "u and v with walls": lambda: text(*(x.ravel() for x in WALLED)),
    "named": lambda: text(U.ravel(), V.ravel(), header="u v"),
    "with times": lambda: text(np.repeat(T, N), U.ravel()),
    "with times and v": lambda: text(np.repeat(T, N), U.ravel(), V.ravel()),
}


@pytest.mark.parametrize("layout", STACKED)
def test_stacked_frames_are_read(layout):
    result = engine.check_run(STACKED[layout](), CHAIN)
    assert result.verdict == "agrees" and "stacked" in result.reading, result.summary


def test_a_directory_is_one_run_in_natural_order(tmp_path):
    for index in range(40):
        np.savetxt(tmp_path / f"frame{index}.txt", U[index], header=f"t = {T[index, 0]}")
    (tmp_path / "notes.txt").write_text("my run")
    result = engine.check_run(tmp_path, CHAIN)
    assert result.verdict == "agrees" and result.judged_until == 78
    assert "Only the 40 files" in result.cautions[0]


def test_a_directory_that_is_thinned_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr("engine.files.directories._MAX_FILES", 20)
    for index in range(40):
        np.savetxt(tmp_path / f"frame{index}.txt", U[index], header=f"t = {T[index, 0]}")
    assert "One file in 2 was read" in engine.check_run(tmp_path, CHAIN).cautions[0]


def test_arrays_and_data_frames_are_accepted():
    table = np.column_stack([T, U])
    for source in (table, table.astype(np.float32), pd.DataFrame(table)):
        assert engine.check_run(source, CHAIN).verdict == "agrees"
    with pytest.raises(engine.ParameterError, match="column_stack"):
        engine.check_run(np.zeros((3, 4, 5)), CHAIN)


@pytest.mark.parametrize("header", ["", "t," + ",".join(f"u{i}" for i in range(1, N + 1))])
@pytest.mark.parametrize("missing", [b"nan", b"n/a"])
def test_a_missing_value_in_the_first_row_is_reported(missing, header):
    file = text(T, U, delimiter=",", header=header, comments="")
    file = file.replace(f"{U[0, 0]:.9g}".encode(), missing, 1)
    try:
        messages = engine.check_run(file, CHAIN).cautions
    except engine.FileError as error:
        messages = [str(error)]
    assert f"row {1 + bool(header)}" in " ".join(messages)


@pytest.mark.parametrize("header", ["", "id,Ex1,Ex2,Ex3"])
def test_a_table_of_marks_does_not_look_like_a_run(header):
    marks = np.random.default_rng(0).integers(40, 100, (25, 3))
    file = text(np.arange(25), marks, delimiter=",", header=header, comments="")
    assert not engine.has_mode_energies(file)
    with pytest.raises(engine.FileError, match="does not look like a run"):
        engine.check_run(file, CHAIN, MODE)


def test_an_archive_is_to_be_unpacked():
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as file:
        file.writestr("run.txt", text(T, U))
    for data in (archive.getvalue(), gzip.compress(text(T, U))):
        with pytest.raises(engine.FileError, match="Unpack it"):
            engine.check_run(data, CHAIN)


@pytest.mark.parametrize("pbc", ["[F,F,F]", "[T, F, F]"])
def test_extended_xyz_with_brackets_wide_properties_and_a_temperature(pbc):
    lines = []
    for t, u in zip(T[:40, 0], U[:40], strict=True):
        box = 17 if "T" in pbc else 1  # a box this small would fold the chain, if it were periodic
        comment = f"T={300 + t} Lattice=[[{box},0,0],[0,9,0],[0,0,9]] pbc={pbc} Time={t:g}"
        lines += [str(N), f"{comment} Properties=species:S:1:extra:R:10:pos:R:3"]
        lines += [f"Ar {'0 ' * 10}{i + x:.9f} 0 0" for i, x in enumerate(u, 1)]
    result = engine.check_run("\n".join([*lines, ""]).encode(), CHAIN, spacing=1)
    assert result.verdict == "agrees" and result.judged_until == 78, result.summary
