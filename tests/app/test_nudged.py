"""No preset's answer hangs on the last bit, which differs from one processor to the next."""

import inspect
from dataclasses import replace

import pytest
from driving import PAGES, follow, visit

import engine
from pages.ui.layout.engine_calls import EngineCalls

NUDGES = 1e-13, -1e-13, 3e-13
# The verdicts that a page's presets show between them.
VERDICTS = {
    "recurrence": {"recurs", "recurs in part", "never leaves", "not yet", "cannot tell", "escaped"},
    "scaling": {"yes", "cannot tell", "one curve", "partly one curve"},
    "zabusky_deem": {"recurs", "does not recur", "never leaves"},
    "solitons": {"recurs", "too weak", "keeps its height"},
    "thermalization": {"in equipartition", "relaxing", "recurrent", "cannot tell", "escaped"},
    "saito_hirooka": {"equilibrium", "no equilibrium", "cannot tell"}
    | {"induction", "still quiet", "needs no seed"},
    "chaos": {"ordered", "mostly ordered", "mixed", "chaotic", "stable", "unstable"},
    "heat": {"yes", "no", "cannot tell"},
    "discrete": {"recurs", "recurs in part", "diverges"},
}
MOVABLE = "alpha", "beta", "amplitude", "energy", "force", "strength", "hot", "delta"


def nudged(name, value, by):
    if isinstance(value, engine.Chain):
        numbers = {x: getattr(value, x) for x in ("alpha", "beta")}
        return replace(value, **{x: nudged(x, each, by) for x, each in numbers.items()})
    if isinstance(value, engine.State):
        return engine.State(value.u * (1 + by), value.p * (1 + by), value.t)
    return value * (1 + by) if name in MOVABLE and isinstance(value, float) else value


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES)
def test_a_nudge_changes_no_presets_verdict_or_cautions(page, monkeypatch):
    calls, ask = [], EngineCalls.ask

    def record(self, name, function, *params, on_stage=False, **arguments):
        result = ask(self, name, function, *params, on_stage=on_stage, **arguments)
        if isinstance(result, engine.Result | engine.Study):
            given = {param.key: self[param] for param in params} | arguments
            if given.get("method") == "leapfrog":
                del given["method"]
            calls.append((function, given, result))
        return result

    app, shown = visit(page), set()
    monkeypatch.setattr(EngineCalls, "ask", record)
    for preset in app.session_state[page].presets:
        calls.clear()
        follow(app, page, **preset.values)
        function, given, result = calls[-1]
        shown.add(getattr(result, "verdict", ""))
        given = inspect.signature(function).bind_partial(**given).arguments
        for by in NUDGES:
            again = function(**{name: nudged(name, value, by) for name, value in given.items()})
            assert getattr(again, "verdict", "") == getattr(result, "verdict", ""), preset.name
            assert len(again.cautions) == len(result.cautions), (preset.name, again.cautions)
    assert shown >= VERDICTS.get(page, set())
