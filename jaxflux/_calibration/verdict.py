"""Whether the data show a speed limit."""

from dataclasses import replace

from .assemble import rival_name
from .contest import Contest
from .results import Fit, solved_of

# A slow start has as many parameters as a limit, so the limit must beat it by only this part of
# the rise that ends its interval.
_MARGIN = 0.5

_TO_TELL = {
    "fronts": "measure the first hours closely: a limit moves off at full speed, and a slow start "
    "gathers it. Or vary the growth rate",
    "profiles": "measure the first hours closely, or start from a steeper edge",
}


def with_verdicts(contests: list[Contest], fits: list[list[Fit]]) -> list[Fit]:
    """Return all the fits from the lowest AIC up, each with its verdict."""
    ranked = sorted((fit for each in fits for fit in each), key=lambda fit: fit.aic)
    judged = [
        _judge(
            contest,
            fit,
            [other for other in ranked if other.group == fit.group and other is not fit],
        )
        for contest, each in zip(contests, fits, strict=True)
        for fit in each
    ]
    return sorted(judged, key=lambda fit: fit.aic)


def _judge(contest: Contest, fit: Fit, others: list[Fit]) -> Fit:
    limit = contest.candidate.limit
    if limit is None:
        return fit
    gaps, seen = _gaps(contest, fit, limit), fit.parameters | fit.derived
    start = min(filter(None, gaps), key=lambda name: gaps[name], default=None)
    sought = bool(contest.profiles)
    if (sought and seen[limit].upper is None) or gaps.get(None, 0) <= 1:
        reason = (
            f"{rival_name(contest, True, None)} fits as well, within the scatter of the data. To "
            "find one, measure steeper fronts, earlier times or faster growth"
        )
    elif start is not None and gaps[start] <= _MARGIN:
        reason = (
            f"a slow start, as in {rival_name(contest, True, start)}, fits "
            f"{'better' if gaps[start] < 0 else 'about as well'}. To tell them apart, "
            f"{_TO_TELL[contest.study.kind]}"
        )
        fit.warnings.append(
            f"{limit} may only stand in for a slow start, so do not report it as a speed limit. "
            f"Try --model porous --free {start}."
        )
    elif "decay_length" in seen and (
        seen["decay_length"].at_bound or (sought and seen["decay_length"].upper is None)
    ):
        reason = (
            "a fully saturated flux gives the same exponential as linear diffusion. To tell them "
            "apart, measure a time course"
        )
    elif others and others[0].aic < fit.aic + 2:
        reason = (
            f"{others[0].model} fits as well or better. To tell them apart, measure the shape of "
            "the front"
        )
    else:
        rivals = ", ".join(rival_name(contest, True, name) for name in gaps)
        return replace(
            fit,
            speed_limit=True,
            verdict=f"The data show a speed limit. It holds against {rivals}.",
        )
    return replace(fit, verdict=f"No speed limit is shown: {reason}.")


def _gaps(contest: Contest, fit: Fit, limit: str) -> dict[str | None, float]:
    """Return how much worse each unlimited rival is, over the rise that ends an interval."""
    optimum, solved = contest.optimum, solved_of(fit)
    if optimum.freedom < 1 and not optimum.objective.known_noise:
        return {}
    rows = slice(None) if limit in contest.share else solved.rows
    own, slot = (optimum.best.residuals[rows] ** 2).sum(), solved.part.slots[limit]
    full, proven = optimum.rise(slot, optimum.best.z), optimum.uncertainty.proven_rise(slot)
    return {
        start: ((rival.best.residuals[rows] ** 2).sum() - own) / (proven if start else full)
        for (unlimited, start), rival in contest.rivals.items()
        if unlimited
    }
