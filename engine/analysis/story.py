"""A breaking wave as it is shown: four moments of it, and a film that lingers on the breaking."""

import math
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
_EARLY = 4  # breaking times, which get the film's early frames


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


def early_frames(run: Run) -> Run:
    """Thin the run of the first breaking times to what the film needs."""
    return run.pick(slice(None, None, math.ceil(len(run.t) / _EARLY_FRAMES)))


def story_of(whole: Field, early: Run, t_break: float, steepest: float | None) -> Story:
    """`steepest` is when the front is, for a wave that breaks into solitons; otherwise None."""
    run, end = whole.run, whole.recurrence.time if whole.recurrence else whole.t[-1]
    broke = steepest is not None and FORMED * t_break < end
    if steepest and broke:
        times = [float(f"{steepest:.2g}"), FORMED * t_break, end]
    else:
        times = [end / 4, end / 2, end] if whole.recurrence else [end / 3, 2 * end / 3, end]
    sources = [early if time <= early.t[-1] else run for time in times]
    states = [state_at(source, time) for source, time in zip(sources, times, strict=True)]

    later = run.pick(slice(None, None, math.ceil(len(run.t) / _LATER_FRAMES)))
    first = broke & (early.t <= _EARLY * t_break)
    rest = later.t > early.t[first].max(initial=-1)
    t = np.r_[times, early.t[first], later.t[rest]]
    u = np.vstack([[x.u for x in states], early.u[first], later.u[rest]])
    p = np.vstack([[x.p for x in states], early.p[first], later.p[rest]])
    t, order = np.unique(t, return_index=True)
    frames = replace(run, t=t, u=u[order], p=p[order])

    place, w = comoving_field(frames, max(256, 2 * run.chain.springs))
    moments = sorted({0, *np.searchsorted(t, times).tolist()})
    w = _following(w, t, moments[-1] if whole.recurrence else None, run.chain.alpha)
    return Story(t, place, w, frames.shares[:, 0], moments, broke)


def _following(w: Array, t: Array, back: int | None, alpha: float) -> Array:
    """Turn the ring so that the front forms in the middle, and frame `back` is in step with 0."""
    waves = np.fft.rfft(w)
    angle = np.full(len(t), -math.copysign(np.pi / 2, alpha))
    if back:
        angle -= np.angle(waves[back, 1] / waves[0, 1]) * t / t[back]
    return np.fft.irfft(waves * np.exp(1j * np.outer(angle, np.arange(waves.shape[1]))), w.shape[1])
