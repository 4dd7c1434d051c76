"""How far a search goes is counted in site-steps, so no estimate of time changes an answer."""

import pytest

import engine
from engine.dynamics import integration
from engine.kernel import lanes

QUARTIC = engine.Chain(8, 0, 1)
CALLS = {
    "search": lambda: engine.recurrence_experiment(n=8, alpha=0, beta=0.1),
    "equilibrium": lambda: engine.equilibrium_times([0.001], n=15, seeds=[0], seconds=0.01),
    "heat": lambda: engine.heat_flow(QUARTIC, seconds=0.02),
    "motion": lambda: engine.zabusky_deem_experiment(n=8),
    "breather": lambda: engine.q_breather(engine.Chain(8, 0.25), k=1, energy=0.01),
    "zigzag": lambda: engine.mode_stability(engine.Chain(8, 0, 1, boundary="periodic"), 0.5),
    "saved run": lambda: engine.describe_run(
        engine.simulate(QUARTIC, engine.normal_mode(QUARTIC), 2000)
    ),
}


@pytest.mark.parametrize("name", CALLS)
def test_retuning_the_estimate_of_time_changes_no_answer(name, monkeypatch):
    before = CALLS[name]()
    tuned = lanes.pass_seconds
    monkeypatch.setattr(integration, "pass_seconds", lambda *given: 1e4 * tuned(*given))
    after = CALLS[name]()
    assert after.numbers == pytest.approx(before.numbers, rel=1e-9, nan_ok=True)
    assert after.summary == before.summary
