"""A right program is never called wrong, and a wrong one is told why."""

import numpy as np
import pandas as pd
import pytest

import engine
from benchmarks.programs import RIGHT, WRONG, program


@pytest.mark.parametrize("kind", RIGHT)
def test_a_right_program_agrees(kind):
    table, n, alpha = program(kind, 1)
    seen = engine.check_run(table, engine.Chain(n, alpha))
    assert seen.verdict == "agrees", seen.summary
    assert "started at rest" in seen.summary


@pytest.mark.parametrize("kind", WRONG)
def test_a_mistake_is_named(kind):
    table, n, alpha = program(kind, 1)
    seen = engine.check_run(table, engine.Chain(n, alpha))
    assert (seen.verdict, seen.cause) == ("differs", WRONG[kind]), seen.summary
    if kind == "third":
        assert seen.fitted.alpha == pytest.approx(alpha / 3, rel=1e-3)


def test_an_unknown_mistake_is_placed_and_not_named():
    table = engine.example_run()
    table.loc[100:, "u_7"] += 0.3
    seen = engine.check_run(table, engine.Chain(16, 0.25))
    assert (seen.verdict, seen.fitted) == ("differs", None)
    assert "t = 200, at site 7" in seen.summary


def test_mode_energies_need_their_start_and_show_a_wrong_frequency():
    chain = engine.Chain(12, 0.25)
    run = engine.simulate(chain, start := engine.normal_mode(chain), 600, dt=0.1, samples=61)
    assert engine.check_run(run.table(), chain, start).verdict == "agrees"
    with pytest.raises(engine.ParameterError, match="Name the start"):
        engine.check_run(run.table(), chain)
    size, speed = (engine.mode_coordinates(chain, x)[:, :3] for x in (run.u, run.p))
    energies = (speed**2 + (2 * np.sin(np.arange(1, 4) * np.pi / 24) * size) ** 2) / 2
    table = pd.DataFrame(energies, columns=["E1", "E2", "E3"]).assign(t=run.t)
    assert engine.check_run(table, chain, start).cause == "frequencies"
