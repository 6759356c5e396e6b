"""Noise that wanders: what it adds to the variance of estimates from a single series.

The residuals cannot show how much of a slow drift the fit has absorbed. So we weigh a family of
noises by their restricted likelihood, and average the variance that each would imply.
"""

from functools import lru_cache

import numpy as np

_MOST_POINTS = 200  # Longer series are averaged in blocks.
_STRENGTHS = np.geomspace(0.1, 1000, 9)  # Of the wandering part, over the independent one.
_INDEPENDENT = 0.3  # The prior belief that there is no wandering part.


def wandering(places: np.ndarray, residuals: np.ndarray, jacobian: np.ndarray) -> np.ndarray:
    """Return what to add to the covariance of `jacobian.T @ residuals`.

    `places` has a column for the time, the position or both.
    """
    places, residuals, jacobian = _in_blocks(places, residuals, jacobian)
    basis, singular, _ = np.linalg.svd(jacobian, full_matrices=False)
    basis = basis[:, singular > 1e-9 * singular.max(initial=0)]
    freedom = len(residuals) - basis.shape[1]
    if freedom < 3 or not residuals.any():
        return np.zeros((jacobian.shape[1],) * 2)

    def restricted(both: np.ndarray, variances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the log-likelihood and the level, for each row of variances."""
        products = np.einsum("ni,sn,nj->sij", both, 1 / variances, both, optimize=True)
        design, whole = (np.linalg.slogdet(part)[1] for part in (products[:, :-1, :-1], products))
        likelihood = np.log(variances).sum(axis=1) + design + freedom * (whole - design)
        return -likelihood / 2, np.exp(whole - design) / freedom

    both, plain = np.column_stack([basis, residuals]), jacobian.T @ jacobian
    white, white_level = restricted(both, np.ones((1, len(both))))
    kernels = _kernels(places.tobytes(), places.shape)
    scores, added = [white + np.log(_INDEPENDENT)], [0 * plain[None]]
    for sizes, modes in kernels:
        variances, turned = 1 + _STRENGTHS[:, None] * sizes, modes.T @ jacobian
        score, level = restricted(modes.T @ both, variances)
        scores.append(score + np.log((1 - _INDEPENDENT) / len(kernels) / len(_STRENGTHS)))
        spread = np.einsum(
            "ni,sn,nj->sij", turned, variances * level[:, None], turned, optimize=True
        )
        added.append(spread - white_level * plain)
    weights = np.nan_to_num(np.exp(np.concatenate(scores) - np.nanmax(np.concatenate(scores))))
    # A little weight on a large variance says less about a 95% interval than it adds to the mean.
    # But a drift that is surely there is known to few degrees of freedom, and so counts double.
    belief = 1 - weights[0] / weights.sum()
    total = np.tensordot(weights / weights.sum(), np.nan_to_num(np.concatenate(added)), 1)
    return 2 * belief * total


def _in_blocks(places: np.ndarray, *columns: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return places from 0 to 1, and the columns summed over neighbours, with even noise."""
    places = (places - places.min(axis=0)) / np.maximum(np.ptp(places, axis=0), 1e-300)
    ranks = np.column_stack([np.unique(axis, return_inverse=True)[1] for axis in places.T])
    while (
        np.prod(ranks.max(axis=0) + 1) > _MOST_POINTS
        and len(np.unique(ranks, axis=0)) > _MOST_POINTS
    ):
        ranks[:, ranks.max(axis=0).argmax()] //= 2
    _, block, counts = np.unique(ranks, axis=0, return_inverse=True, return_counts=True)

    def summed(values: np.ndarray, power: float) -> np.ndarray:
        total = np.zeros((len(counts), *values.shape[1:]))
        np.add.at(total, block.ravel(), values)
        return (total.T / counts**power).T

    return summed(places, 1), *(summed(column, 0.5) for column in columns)


@lru_cache(maxsize=8)
def _kernels(content: bytes, shape: tuple[int, int]) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return the eigenvalues and modes of each correlation that is tried."""
    first, *others = np.frombuffer(content).reshape(shape).T

    def fading(axis: np.ndarray, length: float) -> np.ndarray:
        return np.exp(-np.abs(axis[:, None] - axis) / length)

    walk = np.minimum.outer(first, first) + 1 / len(np.unique(first))
    kernels = [walk, fading(first, 0.1), fading(first, 0.5)]
    if others:
        across = [fading(others[0], length) for length in (1e-6, 0.04, 0.2, 1)]
        kernels = [walk * each for each in across] + [
            fading(first, 1e-6) * each for each in across[1:]
        ]
    return [(sizes.clip(min=0), modes) for sizes, modes in map(np.linalg.eigh, kernels)]
