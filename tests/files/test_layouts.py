"""Places, molecular-dynamics formats, and files with no header."""

import contextlib
import random

import numpy as np
import pytest

import engine

U = np.array([0.2, -0.4, 0.65, 0.1, -0.3, 0.45])
V = np.array([0.0, 0.1, -0.05, 0.02, 0.0, -0.1])
X = U + 3 * np.arange(1, 7)


def text(rows):
    return "\n".join(" ".join(map(str, row)) for row in rows).encode()


XYZ = text(
    [[6], ["t = 0"], *(["C", 0, x, 0] for x in X + 0.1), [6], [""], *(["C", 0, x, 0] for x in X)]
)
HEAD = "ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n6\nITEM: BOX BOUNDS pp pp pp\n0 21\n0 1\n0 1\n"
DUMP = f"{HEAD}ITEM: ATOMS id type xs vx\n".encode() + text(
    [i + 1, 1, X[i] / 21, V[i]] for i in (4, 0, 2, 5, 1, 3)
)


@pytest.mark.parametrize("data", [XYZ, DUMP, text([["position"], *X[:, None]])])
def test_places_are_a_doubt_that_a_spacing_settles(data):
    with pytest.warns(engine.AmbiguityWarning, match="could be places"):
        np.testing.assert_allclose(engine.read_state(data, frame=-1).u, X)
    np.testing.assert_allclose(engine.read_state(data, frame=-1, spacing=3).u, U)


@pytest.mark.parametrize("n", [4, 6, 40])
def test_a_kink_or_a_first_mode_is_no_lattice(n):
    modes = (engine.normal_mode(engine.Chain(n, boundary=x)).u for x in ("free", "fixed-free"))
    for u in (np.tanh(np.linspace(-3, 3, n)), -next(modes), next(modes)):
        assert not engine.inspect_state(text([["u"], *u[:, None]])).doubts


def test_two_axes_that_vary_are_asked_about():
    data = text([[6], [""], *(["C", x, u, 0] for x, u in zip(X, U, strict=True))])
    assert engine.inspect_state(data).doubts[0].option == "axis"
    np.testing.assert_allclose(engine.read_state(data, axis="y").u, U)


@pytest.mark.parametrize(
    "rows",
    [
        np.column_stack([U, V, -U]),
        [[t, *(U * t / 2)] for t in range(3)],
        [[t, *np.column_stack([U, V]).ravel() * t / 2] for t in range(3)],
    ],
)
def test_the_guess_in_the_message_reads_a_file_with_no_header(rows):
    with pytest.raises(engine.LayoutError) as refusal:
        engine.read_state(text(rows))
    assert refusal.value.guess in str(refusal.value)
    found = engine.read_state(text(rows), columns=refusal.value.guess, frame=-1)
    np.testing.assert_allclose(found.u, U)


def test_a_stiffness_beside_the_sites_is_named_and_is_no_mode_number():
    with pytest.warns(engine.AmbiguityWarning, match="'k'"):
        found = engine.read_state(
            text([["site", "u", "k"], *zip(range(6), U, [2] * 6, strict=True)])
        )
    np.testing.assert_allclose(found.u, U)


def test_mode_coordinates_are_those_of_the_chain_they_start():
    chain = engine.Chain(6, masses=(1, 3))
    start = engine.inspect_state(text([["A"], *U[:, None]]), coordinates="modes").on(chain)
    np.testing.assert_allclose(engine.mode_coordinates(chain, start.u), U)


def test_any_damage_gives_a_reading_or_our_own_error():
    rng, read = random.Random(0), 0
    for _ in range(600):
        data = bytearray(rng.choice([XYZ, DUMP]))
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(data))
            data[at : at + rng.randint(0, 12)] = rng.choice(
                [b"", b"\n", b"9e999", b"x", b"0", b" "]
            )
        with contextlib.suppress(engine.FputError):
            read += np.isfinite(engine.inspect_state(bytes(data), spacing=3).state.u).all()
    assert read > 30
