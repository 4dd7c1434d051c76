"""Files as other people's programs write them, from a naive leapfrog that shares no code."""

import io

import numpy as np
import pytest

import engine

N, ALPHA, DT = 12, 0.25, 0.1
CHAIN, SITES = engine.Chain(N, ALPHA), np.arange(1, N + 1)
MODE = engine.normal_mode(CHAIN)


def right(a, b):
    return a - b + ALPHA * (a * a - b * b)


def run(force=right, u=MODE.u, v=0.0, every=10, frames=200):
    def pull(u):
        r = np.diff(np.r_[0, u, 0])
        return force(r[1:], r[:-1])

    rows = []
    for step in range(every * frames):
        if step % every == 0:
            rows.append([step * DT, *u, *(v + 0 * u)])
        v = v + DT / 2 * pull(u)
        u = u + DT * v
        v = v + DT / 2 * pull(u)
    return np.split(np.array(rows), [1, N + 1], axis=1)


def text(*columns, **options):
    file = io.BytesIO()
    np.savetxt(file, np.column_stack(columns), "%.9g", **options)
    return file.getvalue()


def energies(u, v, sites=SITES):
    k = np.arange(1, 4)
    sines = np.sqrt(2 / (N + 1)) * np.sin(np.pi * np.outer(sites, k) / (N + 1))
    return ((v @ sines) ** 2 + (2 * np.sin(np.pi * k / (2 * N + 2)) * (u @ sines)) ** 2) / 2


T, U, V = run()
WALL = 0 * T
FILES = {
    "a pluck": lambda: text(*run(u=1.0 * (SITES == 6))[:2]),
    "a kick": lambda: text(*run(u=0.0 * SITES, v=0.3 * (SITES == 6))[:2]),
    "no first row": lambda: text(T[1:], U[1:]),
    "walls": lambda: text(T, WALL, U, WALL + 1e-7, WALL, V, WALL),
    "velocities in turn": lambda: text(T, np.dstack([U, V]).reshape(len(T), -1)),
    "places": lambda: text(T, U + 2 * SITES),
    "a count and a time": lambda: text(np.rint(T / DT), T, U),
    "no time": lambda: text(U),
    "a column for each time": lambda: text(*np.column_stack([T, U])),
    "linspace": lambda: text(np.linspace(0, 200, 200), U),
    "a last line cut short": lambda: text(T, U)[:-40],
    "energies": lambda: text(T, energies(U, V)),
    "energies with a total": lambda: text(T, WALL + 0.2, energies(U, V)),
    "energies as shares": lambda: text(T, energies(U, V) / energies(U, V)[0].sum()),
    "own names": lambda: text(T, energies(U, V), header="when ET1 ET2 ET3\ns J J J", comments=""),
}


@pytest.mark.parametrize("habit", FILES)
def test_an_ordinary_habit_agrees_with_no_caution(habit):
    start = MODE if "energies" in habit or "names" in habit else None
    seen = engine.check_run(FILES[habit](), CHAIN, start)
    assert (seen.verdict, seen.cautions) == ("agrees", []), seen.summary
    assert seen.reading in seen.summary


@pytest.mark.parametrize(
    ("force", "words"),
    [
        (lambda a, b: a - b + ALPHA * (a - b) ** 2, "is (r₊ − r₋) + α(r₊ − r₋)², and should be"),
        (lambda a, b: a - b + 0.2 * ALPHA * (a * a + b * b), "0.05 (r₊² + r₋²)"),
        (lambda a, b: right(a, b) + ALPHA * b * b * (SITES == 1), "left wall has no α term"),
    ],
)
def test_a_wrong_force_is_read_from_the_frames(force, words):
    seen = engine.check_run(text(*run(force)[:2]), CHAIN)
    assert (seen.verdict, seen.cause) == ("differs", "force") and words in seen.summary
    assert r"\alpha" in seen.force[1]


def test_moving_the_particles_inside_the_force_loop_is_named_though_the_run_grows_rough():
    u, v, dt, rows = [0, *MODE.u, 0], [0.0] * (N + 2), 0.02, []
    for step in range(13_000):
        if step % 50 == 0:
            rows.append([step * dt, *u])
        for i in range(1, N + 1):
            v[i] += dt * right(u[i + 1] - u[i], u[i] - u[i - 1])
            u[i] += dt * v[i]
    seen = engine.check_run(text(np.array(rows)), CHAIN)
    assert seen.cause == "force" and "compute all the forces first" in seen.summary


def test_euler_with_a_short_step_is_named_from_mode_energies():
    u, v, dt, rows = MODE.u, 0 * MODE.u, 0.01, []
    for step in range(15_000):
        if step % 125 == 0:
            rows.append([step * dt, *energies(u, v)])
        r = np.diff(np.r_[0, u, 0])
        u, v = u + dt * v, v + dt * right(r[1:], r[:-1])
    seen = engine.check_run(text(np.array(rows)), CHAIN, MODE)
    assert seen.cause == "method" and "Euler's method at dt ≈ 0.010" in seen.summary


def test_what_was_checked_is_said_and_our_mode_energies_are_offered():
    seen = engine.check_run(text(T, U, V), CHAIN)
    assert "not your mode energies" in seen.summary
    assert seen.mode_energies[["E_1", "E_2", "E_3"]].to_numpy() == pytest.approx(
        energies(U, V), abs=1e-7
    )


def test_a_fault_in_the_start_or_the_sums_is_not_blamed_on_the_motion():
    shifted = text(*run(u=np.sin(np.pi * (SITES - 1) / (N + 1)))[:2])
    assert engine.check_run(shifted, CHAIN).verdict == "agrees"
    assert engine.check_run(shifted, CHAIN, MODE).cause == "start"
    seen = engine.check_run(text(T, energies(U, V, SITES - 1)), CHAIN, MODE, columns="t,E1,E2,E3")
    assert seen.cause == "sums" and "counts sites from 0" in seen.summary


@pytest.mark.parametrize("start", [None, MODE])
def test_a_table_of_something_else_gets_a_question_and_no_verdict(start):
    temperatures = 290 + np.random.default_rng(0).random((len(T), 6))
    with pytest.raises(engine.LayoutError, match="columns="):
        engine.check_run(text(T, temperatures), CHAIN, start)


def test_a_large_file_is_thinned_and_its_dense_head_still_shows_the_force():
    t, u, _ = run(lambda a, b: a - b + ALPHA * (a - b) ** 2, every=1, frames=30_000)
    seen = engine.check_run(text(t, u), CHAIN)
    assert seen.cause == "force" and "one frame in" in seen.reading


def test_a_thinned_file_with_no_times_has_one_clock_for_its_head_and_its_rest():
    u = run(lambda a, b: a - b + ALPHA * (a - b) ** 2, every=1, frames=12_000)[1]
    seen = engine.check_run(text(u), CHAIN)
    assert "one frame in 2" in seen.reading
    assert seen.numbers["fitted_pace"] == pytest.approx(DT, rel=0.01)
    assert "is (r₊ − r₋) + α(r₊ − r₋)², and should be" in seen.summary


def test_a_guessed_clock_convicts_nobody_without_a_cause():
    u = run(lambda a, b: right(a, b) + 0.05 * np.sin(9 * a) ** 3, every=40)[1]
    seen = engine.check_run(text(u), CHAIN)
    assert seen.verdict == "cannot tell" and "Write the time" in seen.summary


def dump(places, bounds="pp pp pp", tilt=""):
    box = f"ITEM: BOX BOUNDS {bounds}\n" + f"0 8{tilt}\n" * 3
    atoms = "".join(f"{i} {x / 8:.12f}\n" for i, x in reversed(list(enumerate(places, 1))))
    return f"ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n8\n{box}ITEM: ATOMS id xs\n{atoms}".encode()


def test_a_wrapped_ring_is_unwrapped_and_a_tilted_box_refused():
    u = -0.1 * np.cos(np.arange(8) * np.pi / 4)
    places = (np.arange(8) + u) % 8
    assert engine.inspect_state(dump(places), spacing=1).state.u == pytest.approx(u, abs=1e-9)
    with pytest.raises(engine.FileError, match="triclinic"):
        engine.inspect_state(dump(places, "xy xz yz pp pp pp", " 0.5"), spacing=1)
    head = 'Lattice = "8 0 0 0 8 0 0 0 8" Properties = id:I:1:species:S:1:pos:R:3'
    atoms = "".join(f"{i} Ar {x:.12f} 0 0\n" for i, x in reversed(list(enumerate(places))))
    extended = engine.inspect_state(f"8\n{head}\n{atoms}".encode(), spacing=1)
    assert extended.state.u == pytest.approx(u, abs=1e-9)
