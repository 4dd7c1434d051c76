"""The Lab's views of a run."""

from collections.abc import Callable
from functools import partial
from typing import Any

import engine

from ...ui import views
from ...ui.bench import Bench, Scene
from ...ui.common import SHOWN, WINDOW
from ...ui.params import Choice, Number, Param, Views
from .params import MOST_SITES

VIEW = Views(
    "view",
    {
        "Modes": {"energies": "Energies", "spectrum": "Spectrum", "spread": "Sharing"},
        "In space": {"sites": "Energy", "space_time": "Strain", "transmission": "Transmission"},
        "In motion": "motion",
        "The chain": {
            "spring": "Its spring",
            "dispersion": "Its frequencies",
            "waves": "As it runs",
        },
        "Phase space": {"portrait": "Portrait", "section": "Section", "chaos": "Chaos"},
        "Energy error": "error",
    },
    automatic=True,
)
OF = Choice(
    "of", "Follow a", "mode", options={"mode": "Mode", "particle": "Particle"}, buttons=True
)
NUMBER = Number("number", "Its number", 1, low=1, high=MOST_SITES)
SECTION_MODE = Number("section_mode", "Mode shown", 2, low=1, high=MOST_SITES)
SPAN = Choice(
    "span",
    "Over",
    "run",
    options={"run": "The whole run", "window": "A short window"},
    buttons=True,
)
OVER = Choice(
    "over",
    "Against the drive's",
    "frequency",
    options={"frequency": "Frequency", "amplitude": "Amplitude"},
    buttons=True,
)
DISPLAY = [VIEW, OVER, SHOWN, WINDOW, OF, NUMBER, SPAN, SECTION_MODE]


def controls(view: str, span: str) -> list[Param]:
    """Those that a view brings with it."""
    over: list[Param] = [SPAN] if span == "run" else [SPAN, WINDOW]
    own: dict[str, list[Param]] = {
        "motion": [WINDOW],
        "section": [SECTION_MODE],
        "space_time": over,
        "transmission": [OVER],
        "waves": [OF, NUMBER],
        "portrait": [OF, NUMBER, *over],
    }
    return own.get(view, [])


def _current(make: Callable[[], Any]) -> Any:
    """These tables have the column `run` even with nothing pinned."""
    return make().assign(run="current")


def _span(bench: Bench, run: "engine.Run", periods: float, samples: int) -> "engine.Run":
    """The run, or a densely sampled window of it."""
    if bench[SPAN] == "run":
        return run
    at = bench[WINDOW] / 100
    return bench.ask("window", engine.close_up, run=run, at=at, periods=periods, samples=samples)


def scene(bench: Bench, view: str, result: "engine.LabResult") -> Scene:
    run, chain = result.run, result.run.chain
    assert result.lyapunov
    match view:
        case "motion":
            return views.moving_chain(bench, result)
        case "error":
            return views.energy_error(result)
        case "space_time":
            return views.strain(result, _span(bench, run, 2, 300))
        case "sites":
            energies = partial(engine.site_energy_table, run)
            return Scene(
                result, "site energies", energies, partial(engine.charts.site_energies, run)
            )
        case "dispersion":
            return Scene(
                result,
                view,
                partial(engine.dispersion, chain),
                partial(engine.charts.dispersion, chain),
            )
        case "waves":
            own = (
                {"site": bench.at_most(NUMBER, chain.n)}
                if bench[OF] != "mode" or chain.no_modes
                else {}
            )
            found = bench.ask("waves", engine.wave_spectrum, run=run, **own)
            return Scene(found, view, found.table, partial(engine.charts.plot, found))
        case "transmission" if chain.driven and chain.damping and not chain.ring:
            given = {key: bench.values[key] for key in ("t_end", "method", "dt")}
            study = bench.ask("study", engine.transmission_experiment, OVER, chain=chain, **given)
            return Scene(study, view, study.table, partial(engine.charts.plot, study))
        case "transmission":
            bench.notices.append(
                "Transmission needs a drive and an absorber, as in the preset “A wave, absorbed”. "
                "Here is where the energy is instead."
            )
            return scene(bench, "sites", result)
        case "section" if chain.driven or isinstance(chain.damping, tuple):
            bench.notices.append("A section needs no drive and even damping. Here is a portrait.")
            return scene(bench, "portrait", result)
        case "section":
            shown = bench.at_most(SECTION_MODE, chain.modes or chain.n)
            table = bench.ask("section", engine.run_section, run=run, shown=shown)
            return Scene(result, view, table, partial(engine.charts.run_section, table))
        case "portrait":
            of = "particle" if chain.no_modes else bench[OF]
            number = bench.at_most(NUMBER, chain.modes if of == "mode" else chain.n)
            seen, joined = _span(bench, run, 8, 800), bench[SPAN] == "window"
            points = partial(_current, partial(engine.portrait, seen, number, of=of))
            return Scene(
                result,
                view,
                points,
                partial(engine.charts.portrait, seen, number=number, of=of, joined=joined),
            )
    name, rows, chart = {
        "energies": (
            "mode energies",
            run.table,
            partial(engine.charts.leading_energies, result, shown=bench[SHOWN]),
        ),
        "spectrum": ("spectrum", result.spectrum, partial(engine.charts.spectrum, result)),
        "spread": ("spread", result.spreads, partial(engine.charts.sharing, result)),
        "spring": ("potential", result.potential, partial(engine.charts.spring, result)),
        "chaos": ("exponent", result.exponents, partial(engine.charts.exponent, result.lyapunov)),
    }[view]
    return Scene(result, name, partial(_current, rows), chart)
