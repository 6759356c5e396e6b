"""The measured profile that a run starts from."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage


class FirstProfile(NamedTuple):
    """One species of one replicate, at the positions of the whole group."""

    u: np.ndarray
    errors: np.ndarray | None  # Standard errors, if they were given.
    roughness: float  # The noise of one value, as the profile itself shows it.
    uncertain: np.ndarray  # The error of each point, in units of one value's; 0 where it is empty.
    zeroed: int  # How many points were set to zero.


def first_profile(rows: pd.DataFrame, start: float, x: np.ndarray) -> FirstProfile:
    """Return the profile at time `start`, continued flat to any position measured only later."""
    time, position, density = (rows[name].to_numpy() for name in ("time", "position", "density"))
    places, first, counts = _means(position[time == start], density[time == start])
    empty = _stays_empty(time, position, density, places, first)
    zeroed = int(((first < 0) | (empty & (first != 0))).sum())
    uncertain, errors = ~empty / np.sqrt(counts), None
    if "sd" in rows:
        given = _means(position[time == start], rows["sd"].to_numpy()[time == start])[1]
        errors = np.interp(x, places, given * uncertain)
    # The median third difference of independent noise is 0.6745 sqrt(20) deviations.
    ripples = np.abs(np.diff(first * np.sqrt(counts.mean()), n=3))
    roughness = np.median(ripples) / (0.6745 * np.sqrt(20)) if len(ripples) > 2 else np.inf
    u = np.interp(x, places, first.clip(min=0) * ~empty)
    return FirstProfile(u, errors, float(roughness), np.interp(x, places, uncertain), zeroed)


def _means(position: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    places, index, counts = np.unique(position, return_inverse=True, return_counts=True)
    return places, np.bincount(index, values) / counts, counts


def _stays_empty(
    time: np.ndarray,
    position: np.ndarray,
    density: np.ndarray,
    places: np.ndarray,
    first: np.ndarray,
) -> np.ndarray:
    """Return the stretches of the first profile that hold nothing, lest their noise seed growth.

    A faint background looks the same at first, but grows. So part of a stretch must still look
    empty in the later half of the experiment.
    """
    stretches, count = ndimage.label(_looks_empty(first))
    confirmed, times = np.zeros(len(first), bool), np.unique(time)
    for later in times[times > np.median(times)] if count else ():
        there, profile, _ = _means(position[time == later], density[time == later])
        confirmed |= np.isin(places, there[_looks_empty(profile)])
    return (stretches > 0) & np.isin(stretches, stretches[confirmed])


def _looks_empty(density: np.ndarray) -> np.ndarray:
    """Return the long stretches of a profile that only scatter about zero."""
    empty = np.zeros(len(density), bool)
    if (density < 0).any():
        noise = np.sqrt(np.mean(density[density < 0] ** 2))
        for (stretch,) in ndimage.find_objects(ndimage.label(density < 4 * noise)[0]):
            values = density[stretch]
            empty[stretch] = len(values) >= 6 and np.median(values) < 3 * noise / len(values) ** 0.5
    return empty
