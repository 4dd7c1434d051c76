"""The folded section "The program": the equations, and a leapfrog program for the page's run."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import streamlit as st

import engine

from ..controls import links
from ..controls.params import Param
from .engine_calls import ViewResult

_SPRING_FORCES = {
    "fput": r"r + \alpha r^2 + \beta r^3",
    "toda": r"\frac{e^{2\alpha r} - 1}{2\alpha}",
}
_EQUATION_OF_MOTION = r"""
Each particle has unit mass, and is pulled by the springs on its two sides:

$$
\ddot u_i = F_i = f(u_{i+1} - u_i) - f(u_i - u_{i-1}), \qquad f(r) = SPRING
$$

One **leapfrog** step is a kick, a drift and another kick. The second kick uses the new force:

$$
\begin{aligned}
v_i &\leftarrow v_i + \tfrac12\,\Delta t\, F_i(u) \\
u_i &\leftarrow u_i + \Delta t\, v_i \\
v_i &\leftarrow v_i + \tfrac12\,\Delta t\, F_i(u)
\end{aligned}
$$

Euler's method uses only the old force and the old velocity, so every step overshoots outwards and
the energy grows. Leapfrog is the same forwards and backwards in time, and it very nearly conserves
a slightly modified energy. The true energy therefore oscillates a little, but does not drift.
"""
_MODE_ENERGY = {
    "fixed": r"""
The energy of mode $k$ follows from its amplitude $A_k$, where $M = N + 1$:

$$
E_k = \tfrac12\left(\dot A_k^2 + \omega_k^2 A_k^2\right), \quad
A_k = \sqrt{\tfrac2M}\sum_i u_i \sin\frac{ik\pi}{M}, \quad \omega_k = 2\sin\frac{k\pi}{2M}
$$
""",
    "periodic": r"""
The energy of mode $k$ counts the waves in both directions. For $k = N/2$ it is half of this:

$$
E_k = |\dot A_k|^2 + \omega_k^2 |A_k|^2, \quad
A_k = \tfrac{1}{\sqrt N}\sum_j u_j e^{2\pi i jk/N}, \quad \omega_k = 2\sin\frac{k\pi}{N}
$$
""",
}


@dataclass(frozen=True)
class ProgramRequest:
    """The few settings of a page's run that its program needs.

    Attributes
    ----------
    chain : engine.Chain
        The run's chain.
    arguments : dict
        The other arguments of `engine.leapfrog_program`.
    differences : list of str
        A sentence for each way in which the program differs from the page's run.
    check_params : sequence of Param
        The parameters that the Check page accepts.
    """

    chain: engine.Chain
    arguments: dict[str, Any]
    differences: list[str]
    check_params: Sequence[Param]


def request_for(view_result: ViewResult, check_params: Sequence[Param]) -> ProgramRequest | None:
    """Describe the program for a view's run, or return None if there is no program for it."""
    from engine.programs.leapfrog import unsupported_setting  # The engine is loaded by now.

    run = getattr(view_result.result, "run", view_result.run)
    if not isinstance(run, engine.Run) or unsupported_setting(run.chain):
        return None
    settings = view_result.result.settings
    # A run that stopped at once, because its chain flew apart, still gets a program that runs.
    arguments: dict[str, Any] = {"t_end": float(f"{max(run.t[-1] - run.t[0], 1.0):.6g}")}
    differences = []

    if settings.get("start") == "mode" and not settings.get("perturbation"):
        # The start may have been given by its energy, so take the amplitude from the run itself.
        shape = engine.normal_mode(run.chain, settings["mode"]).u
        amplitude = settings.get("amplitude", 1.0)
        if settings.get("mode_energy") is not None:
            amplitude = float(f"{run.u[0] @ shape / (shape @ shape):.12g}")
        arguments |= {"mode": settings["mode"], "amplitude": amplitude}
    else:
        differences.append(
            "It starts from mode 1: to use another start, edit the line that sets u."
        )

    if run.method == "leapfrog":
        arguments["dt"] = run.dt
    else:
        differences.append(f"It uses leapfrog at dt = 0.05, where the page used {run.method}.")
    return ProgramRequest(run.chain, arguments, differences, check_params)


def draw(request: ProgramRequest) -> None:
    """Draw the equations, the program in a chosen language, and a link to the Check page."""
    from engine.programs.leapfrog import SUFFIXES
    from engine.programs.short_test import LANGUAGE_NAMES

    chain = request.chain
    st.markdown(_EQUATION_OF_MOTION.replace("SPRING", _SPRING_FORCES[chain.potential]))
    st.markdown(_MODE_ENERGY[chain.boundary])

    with st.container(horizontal=True, vertical_alignment="center"):
        language = st.segmented_control(
            "Language",
            SUFFIXES,
            default="python",
            required=True,
            format_func=LANGUAGE_NAMES.__getitem__,
            key="program language",
            label_visibility="collapsed",
        )
        program = engine.leapfrog_program(chain, **request.arguments, language=language)
        # page.js handles a click on this button.
        st.html('<button class="copy-program">Copy</button>', width="content")
        file_name = f"leapfrog{SUFFIXES[language]}"
        st.download_button(
            f"Download {file_name}",
            program,
            file_name,
            "text/plain",
            on_click="ignore",
            type="tertiary",
            icon=":material/download:",
        )
    introduction = "This program needs nothing from fputlab, and has the settings of this page."
    st.caption(" ".join([introduction, *request.differences]))
    st.container(key="program").code(program, language)

    query = links.chain_query(chain) | {"source": "file"}
    label = "Changed it, or wrote your own? Check it."
    links.to_page("check", label, "fact_check", query, request.check_params)
