"""A breaking wave as it is shown: four moments of it, and a film that lingers on the breaking."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ..dynamics.run import Run
from ..jobs.simulate import state_at
from ..model.springs import Array
from .field import FORMED, Field
from .solitons import comoving_field
from .tables import grid_table

_EARLY_FRAMES, _LATER_FRAMES = 70, 170


@dataclass(frozen=True, eq=False)
class Story:
    """The right-moving strain w at the moments that explain a run, seen by a moving viewer.

    That viewer moves at almost the speed of sound: at just the speed that brings a returning wave
    back to the place where it started.

    Attributes
    ----------
    t : ndarray
        The times of the film's frames. They are closer together while the wave breaks.
    place : ndarray
        Even places round the ring of 2(n + 1) sites that the chain and its mirror image make.
    w : ndarray
        The field, (times, places).
    share : ndarray
        Mode 1's share of the energy at each time.
    moments : list of int
        The four frames that tell the story; fewer, if the run has not so many.
    broke : bool
        Whether the middle two are the steep front and the solitons. If not, they are evenly spaced.
    """

    t: Array = field(repr=False)
    place: Array = field(repr=False)
    w: Array = field(repr=False)
    share: Array = field(repr=False)
    moments: list[int]
    broke: bool

    def table(self) -> pd.DataFrame:
        """The four moments, as a tidy table.

        Returns
        -------
        DataFrame
            A row per moment and place: t, place, w, and share, which is mode 1's.
        """
        w = self.w[self.moments]
        share = np.broadcast_to(self.share[self.moments, None], w.shape)
        return grid_table(("t", self.t[self.moments]), ("place", self.place), w=w, share=share)


def _thinned(run: Run, most: int, moments: Sequence[float]) -> Run:
    """Keep about so many frames, and add those at exactly the `moments` that the run reaches."""
    times = [time for time in moments if time <= run.t[-1]]
    states, some = (
        [state_at(run, time) for time in times],
        slice(None, None, math.ceil(len(run.t) / most)),
    )
    t = np.r_[times, run.t[some], run.t[-1]]
    u = np.vstack([*(x.u for x in states), run.u[some], run.u[-1]])
    p = np.vstack([*(x.p for x in states), run.p[some], run.p[-1]])
    t, order = np.unique(t, return_index=True)
    return replace(run, t=t, u=u[order], p=p[order])


def early_frames(run: Run, t_break: float, steepest: float) -> Run:
    """Take what the story needs from a run of the first few breaking times."""
    return _thinned(run, _EARLY_FRAMES, [steepest, FORMED * t_break])


def later_frames(whole: Field) -> Run:
    """Take what it needs from the whole run."""
    return _thinned(whole.run, _LATER_FRAMES, [whole.recurrence.time] if whole.recurrence else [])


def breaking_story(
    early: Run, later: Run, back: float | None, t_break: float, steepest: float | None
) -> Story:
    """`back` is the time of the recurrence, and `steepest` that of the front, if there are such."""
    end = back or later.t[-1]
    broke = steepest is not None and FORMED * t_break < end
    if steepest and broke:
        times = [steepest, FORMED * t_break, end]
    else:
        times = [end / 4, end / 2, end] if back else [end / 3, 2 * end / 3, end]
    first = broke & (early.t < end)
    rest = later.t > early.t[first].max(initial=-1)
    t, u, p = (np.concatenate([getattr(early, x)[first], getattr(later, x)[rest]]) for x in "tup")
    frames = replace(later, t=t, u=u, p=p)

    place, w = comoving_field(frames, max(256, 2 * later.chain.springs))
    moments = sorted({0, *(int(np.abs(t - time).argmin()) for time in times)})
    w = _following(w, t, moments[-1] if back else None, later.chain.alpha)
    return Story(t, place, w, frames.shares[:, 0], moments, broke)


def _following(w: Array, t: Array, back: int | None, alpha: float) -> Array:
    """Turn the ring so that the front forms in the middle, and frame `back` is in step with 0."""
    waves = np.fft.rfft(w)
    angle = np.full(len(t), -math.copysign(np.pi / 2, alpha))
    if back:
        angle -= np.angle(waves[back, 1] / waves[0, 1]) * t / t[back]
    return np.fft.irfft(waves * np.exp(1j * np.outer(angle, np.arange(waves.shape[1]))), w.shape[1])
