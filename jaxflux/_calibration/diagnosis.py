"""What is wrong with a fit, in plain words."""

import numpy as np
from scipy import stats

from .optimise import Objective, Point, covariance
from .results import Estimate

_REMEDIES = {
    "capacity": "Measure until the density levels off",
    "diffusivity": "Measure slower-growing conditions, or the shape of the front",
    "exponent": "Measure the shape of the front finely",
    "growth_rate": "Measure the growth of a sparse, even culture",
    "max_speed": "Measure steeper fronts, earlier times or faster growth",
    "step_at": "Measure the front at the start",
}


def undetermined(name: str, estimate: Estimate, sought: bool) -> list[str]:
    """Return a warning if a parameter sits at a bound or its interval has an open end."""
    ends = {"below": estimate.lower, "above": estimate.upper}
    sides = " or ".join(side for side, end in ends.items() if end is None and sought)
    if not sides and not estimate.at_bound:
        return []
    text = f"The data do not bound {name} from {sides}." if sides else ""
    if estimate.at_bound:
        text += f" The best {name} is at the edge of the search, so it is no estimate."
    if name == "max_speed" and sought and estimate.upper is None:
        text += " They show no speed limit."
    return [f"{text.strip()} {_REMEDIES.get(name, 'Measure it apart')}, or fix {name}."]


def entangled(objective: Objective, best: Point, loose: np.ndarray, variance: float) -> list[str]:
    """Return a warning if some parameters are known only in combination."""
    names = np.array([axis.name for axis in objective.axes])[loose]
    if len(names) < 2:
        return []
    jacobian = best.jacobian[:, loose]
    together = np.diag(covariance(best._replace(jacobian=jacobian)))
    inflation = together * (jacobian**2).sum(axis=0)  # Over the variance were the rest known.
    tangled = names[(inflation > 100) & (variance * together > 0.25**2)]
    if len(tangled) < 2:
        return []
    listed = f"{', '.join(tangled[:-1])} and {tangled[-1]}"
    return [
        f"The data cannot separate {listed}: a change in one is made up for by the rest. "
        "Measure one of them in another way, and fix it."
    ]


def misfit(best: Point, freedom: int, known_noise: bool, exact: bool) -> list[str]:
    """Return warnings if the residuals are not the independent noise that intervals assume."""
    found, residuals = [], best.residuals
    if known_noise and freedom > 0 and stats.chi2.sf(best.cost, freedom) < 0.01:
        found.append(
            f"The model misses the data by {np.sqrt(best.cost / freedom):.2g} times their standard "
            "deviations, so the intervals are too narrow. Try another model, or leave out sd."
        )
    if not exact and len(residuals) >= 10:
        correlation = residuals[1:] @ residuals[:-1] / best.cost
        if correlation > max(3 / np.sqrt(len(residuals)), 0.3):
            found.append(
                f"Neighbouring residuals are alike (correlation {correlation:.2f}), so the model "
                "misses a pattern or the noise is not independent. The intervals are too narrow."
            )
    return found
