"""The frames that show a sine wave breaking into solitons.

The breaking experiment makes two runs: a short, densely sampled one that covers the breaking, and
a long one that reaches the recurrence. This module merges them into one film, and picks four key
frames from it.
"""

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

# The approximate numbers of frames that the film takes from the short run and from the long run.
_EARLY_FRAMES = 70
_LATER_FRAMES = 170


@dataclass(frozen=True, eq=False)
class Story:
    """The right-moving strain w during a run, seen by an observer who moves with the wave.

    The observer moves at almost the speed of sound. The speed is chosen so that a wave that recurs
    appears at the position where it started.

    Attributes
    ----------
    t : ndarray
        The times of the film's frames. They are closer together while the wave breaks.
    place : ndarray
        Evenly spaced positions on the ring of 2(n + 1) sites that consists of the chain and its
        mirror image.
    w : ndarray
        The field, (times, positions).
    share : ndarray
        Mode 1's share of the energy at each time.
    moments : list of int
        The indices of the four key frames. A very short run has fewer.
    broke : bool
        Whether the second and third key frames show the steep front and the solitons. Otherwise
        they divide the run into simple fractions.
    """

    t: Array = field(repr=False)
    place: Array = field(repr=False)
    w: Array = field(repr=False)
    share: Array = field(repr=False)
    moments: list[int]
    broke: bool

    def table(self) -> pd.DataFrame:
        """Return the four key frames as a tidy table.

        Returns
        -------
        DataFrame
            A row per key frame and position: t, place, w, and share (that of mode 1).
        """
        w = self.w[self.moments]
        share = np.broadcast_to(self.share[self.moments, None], w.shape)
        return grid_table(("t", self.t[self.moments]), ("place", self.place), w=w, share=share)


def _thin_run(run: Run, frame_count: int, key_times: Sequence[float]) -> Run:
    """Return a copy of `run` with about `frame_count` evenly spaced samples, and its last sample.

    A sample is also added at each of the `key_times` that lies within the run.

    The samples become the frames of an animation, which must show the key moments exactly.
    """
    times_in_run = [time for time in key_times if time <= run.t[-1]]
    key_states = [state_at(run, time) for time in times_in_run]
    evenly_spaced = slice(None, None, math.ceil(len(run.t) / frame_count))

    t = np.r_[times_in_run, run.t[evenly_spaced], run.t[-1]]
    u = np.vstack([*(state.u for state in key_states), run.u[evenly_spaced], run.u[-1]])
    p = np.vstack([*(state.p for state in key_states), run.p[evenly_spaced], run.p[-1]])

    # Sort the samples by time, and drop any duplicates.
    t, order = np.unique(t, return_index=True)
    return replace(run, t=t, u=u[order], p=p[order])


def early_frames(run: Run, t_break: float, steepest: float) -> Run:
    """Reduce a run of the first few breaking times to the frames that the film needs.

    `t_break` is the breaking time. The frames include the time `steepest`, at which the front is
    steepest, and the time by which the solitons have formed (`FORMED` breaking times).
    """
    return _thin_run(run, _EARLY_FRAMES, [steepest, FORMED * t_break])


def later_frames(whole: Field) -> Run:
    """Reduce the whole run to the frames that the film needs, including one at the recurrence."""
    key_times = [whole.recurrence.time] if whole.recurrence else []
    return _thin_run(whole.run, _LATER_FRAMES, key_times)


def breaking_story(
    early: Run, later: Run, recurrence_time: float | None, t_break: float, steepest: float | None
) -> Story:
    """Merge the frames of two runs into one film of a breaking wave, and pick its key frames.

    Parameters
    ----------
    early : Run
        Closely spaced frames of the first few breaking times.
    later : Run
        Frames of the whole run.
    recurrence_time : float or None
        The time of the first recurrence, if there is one.
    t_break : float
        The time at which the wave would break without dispersion.
    steepest : float or None
        The time at which the front is steepest, if it forms a front.
    """
    # Choose the times of the three key frames that follow the start.
    end = recurrence_time or later.t[-1]
    solitons_formed_at = FORMED * t_break
    broke = steepest is not None and solitons_formed_at < end
    if steepest and broke:
        key_times = [steepest, solitons_formed_at, end]
    elif recurrence_time:
        key_times = [end / 4, end / 2, end]
    else:
        key_times = [end / 3, 2 * end / 3, end]

    # Use the early frames only if the wave broke, and continue with the later frames after them.
    use_early = broke & (early.t < end)
    # With no early frames the maximum is −1, so all the later frames are used.
    use_later = later.t > early.t[use_early].max(initial=-1)
    t = np.concatenate([early.t[use_early], later.t[use_later]])
    u = np.concatenate([early.u[use_early], later.u[use_later]])
    p = np.concatenate([early.p[use_early], later.p[use_later]])
    frames = replace(later, t=t, u=u, p=p)

    positions, w = comoving_field(frames, max(256, 2 * later.chain.springs))
    nearest_frames = [int(np.abs(t - time).argmin()) for time in key_times]
    key_frames = sorted({0, *nearest_frames})
    recurrence_frame = key_frames[-1] if recurrence_time else None
    w = _shift_with_wave(w, t, recurrence_frame, later.chain.alpha)
    return Story(t, positions, w, frames.shares[:, 0], key_frames, broke)


def _shift_with_wave(w: Array, t: Array, recurrence_frame: int | None, alpha: float) -> Array:
    """Shift each frame of a periodic field so that the wave stays in the middle of the picture.

    Parameters
    ----------
    w : array of shape (frames, positions)
        The field on a ring. The result has the same shape.
    t : array of shape (frames,)
        The time of each frame.
    recurrence_frame : int or None
        The index of the frame in which the wave recurs. It is aligned with frame 0.
    alpha : float
        The cubic term of the springs. Its sign decides on which side of the crest the front forms.
    """
    harmonics = np.fft.rfft(w)

    # A shift by a quarter of the ring puts the front in the middle.
    angle = np.full(len(t), -math.copysign(np.pi / 2, alpha))
    if recurrence_frame:
        # Remove the drift in the phase of the first harmonic, at a constant rate.
        phase_drift = np.angle(harmonics[recurrence_frame, 1] / harmonics[0, 1])
        angle -= phase_drift * t / t[recurrence_frame]

    # A shift by an angle θ multiplies harmonic k by exp(ikθ).
    phases = np.outer(angle, np.arange(harmonics.shape[1]))
    return np.fft.irfft(harmonics * np.exp(1j * phases), w.shape[1])
