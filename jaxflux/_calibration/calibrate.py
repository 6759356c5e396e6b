"""The steps that every kind of fit shares: search, refine the grid, profile, judge, compare."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._errors import InputError
from .._experiments.base import Result, Task
from .._inference.noise import check_kind
from .._inference.profile_likelihood import profiles
from .._inference.tasks import together
from .._status import warn
from . import versus
from .assemble import assemble
from .candidates import Candidate, as_names
from .contest import Contest
from .results import Calibration, Fit, solved_of
from .sample import check_prior, sample
from .solved import compute
from .study import FitOptions, Study
from .verdict import with_verdicts

_MAX_REFINEMENTS = 2


def calibrate(
    study: Study, candidates: list[Candidate], intervals: bool, options: FitOptions
) -> Calibration:
    """Fit each candidate to each group, rank them, and warn once."""
    table = study.table
    result = Calibration(study.kind, [], table.notes, table.units, intervals, table.warnings)
    noise, share = options.get("noise") or "constant", as_names(options.get("share") or ())
    check_kind(noise, "sd" in table.rows)
    control = versus.find_control(options.get("versus"), table)
    _check_shared(share, candidates, "group" in table.rows)
    check_prior(options.get("prior"), {name for each in candidates for name in each.free})
    if options.get("check"):
        return finish(result)

    stage, progress = ["Searching"], options.get("progress")
    work = _fit_groups(study, candidates, noise, share, intervals, stage.append)
    by_group = compute(work, progress and (lambda: progress(stage[-1])))
    directs = {group: study.direct(rows) for group, rows in table.groups()}
    fits = [direct.added_to(fit) for group, direct in directs.items() for fit in by_group[group]]
    fits = [replace(fit, warnings=fit.warnings + table.warnings) for fit in fits]
    if control is not None:
        fits = versus.with_ratios(fits, control, directs)
    if progress:
        progress("Predicting")
    return finish(replace(result, fits=[_extended(fit, options) for fit in fits], versus=control))


def finish(calibration: Calibration) -> Calibration:
    """Issue the one warning of a calibration, and return it."""
    lines = calibration.warnings + [
        f"{fit.model}{'' if fit.group is None else f' on {fit.group}'}: {text}"
        for fit in calibration.fits
        for text in fit.warnings
        if text not in calibration.warnings
    ]
    if lines:
        warn("\n".join(lines))
    return calibration


def _check_shared(share: list[str], candidates: list[Candidate], grouped: bool) -> None:
    free = dict.fromkeys(name for candidate in candidates for name in candidate.free)
    for name in share:
        if name not in free:
            raise InputError(
                f"Only a free parameter can be shared: {', '.join(free)}; not {name!r}."
            )
        if not grouped:
            raise InputError(
                f"There are no groups to share {name} between. Name them with --group."
            )


def _fit_groups(
    study: Study,
    candidates: list[Candidate],
    noise: str,
    share: list[str],
    intervals: bool,
    announce: Callable[[str], None],
) -> Task[dict[str | None, list[Fit]]]:
    """Return each group's fits, the best first. A group that fails does not stop the others."""
    groups, failures = dict(study.table.groups()), dict[str | None, InputError]()
    experiments = {}
    for group, rows in groups.items():
        try:
            experiments[group] = [study.experiment(candidate, rows) for candidate in candidates]
        except InputError as error:
            failures[group] = error

    def fit(labels: list[str | None]) -> Task[list[Fit] | InputError]:
        contests = [
            Contest(study, candidate, {group: experiments[group][i] for group in labels}, share)
            for i, candidate in enumerate(candidates)
        ]
        return _guarded(_fit_together(contests, noise, intervals, announce))

    sets = [list(experiments)] if share and experiments else [[group] for group in experiments]
    fits: dict[str | None, list[Fit]] = {}
    for labels, found in zip(sets, (yield from together(map(fit, sets))), strict=True):
        if isinstance(found, InputError):
            failures |= dict.fromkeys(labels, found)
        else:
            fits |= {group: [each for each in found if each.group == group] for group in labels}
    if not fits:
        group, reason = next(iter(failures.items()))
        raise InputError(str(reason) if group is None else f"Group {group!r}: {reason}")
    for group, reason in failures.items():
        fits[group] = [_unfitted(study, each, group, reason) for each in candidates]
    return fits


def _unfitted(study: Study, candidate: Candidate, group: str | None, reason: InputError) -> Fit:
    table, warnings = study.table, [f"Not fitted. {reason}"]
    fit = Fit(candidate.name, group, {}, np.nan, np.nan, warnings, units=table.units)
    return replace(fit, data=dict(table.groups())[group], quantity=table.measure)


def _guarded(task: Task[Result]) -> Task[Result | InputError]:
    try:
        return (yield from task)
    except InputError as error:
        return error


def _fit_together(
    contests: list[Contest], noise: str, intervals: bool, announce: Callable[[str], None]
) -> Task[list[Fit]]:
    """Return the fits of these contests. A model that fails does not stop the others."""
    unfitted: list[Fit] = []

    def for_each(step: Callable[[Contest], Task[Result]]) -> Task[list[Result]]:
        found = yield from together(_guarded(step(contest)) for contest in contests)
        for contest, error in list(zip(contests, found, strict=True)):
            if isinstance(error, InputError):
                contests.remove(contest)
                if not contests:
                    raise error
                study, candidate = contest.study, contest.candidate
                unfitted.extend(_unfitted(study, candidate, g, error) for g in contest.experiments)
        return [each for each in found if not isinstance(each, InputError)]

    def conclude(contest: Contest) -> Task[list[Fit]]:
        optimum = contest.optimum
        yield from optimum.assess()
        if intervals and (optimum.objective.known_noise or optimum.freedom > 0):
            announce("Finding intervals")
            contest.profiles = yield from profiles(optimum)
        return (yield from assemble(contest, intervals))

    yield from for_each(lambda contest: contest.search(noise))
    announce("Checking the grid")
    # All models share one grid, so that it cannot tip their ranking.
    for level in range(_MAX_REFINEMENTS + 1):
        yield from for_each(lambda contest: contest.optimum.try_finer_grid())
        if level == _MAX_REFINEMENTS or not any(each.optimum.too_coarse() for each in contests):
            break
        yield from for_each(Contest.refine)
    fits = yield from for_each(conclude)
    return with_verdicts(contests, fits) + unfitted


def _extended(fit: Fit, options: FitOptions) -> Fit:
    """Return the fit with the predictions and the posterior that were asked for."""
    if not fit.parameters:
        return fit
    if options.get("predict") is not None and np.size(options["predict"]):
        axis = {"speeds": "growth_rate", "gradient": "position"}.get(
            solved_of(fit).study.kind, "time"
        )
        fit = replace(fit, predictions=fit.predict(**{axis: options["predict"]}))
    if options.get("posterior") or options.get("prior"):
        prior = {
            n: ends
            for n, ends in (options.get("prior") or {}).items()
            if n in solved_of(fit).part.slots
        }
        tree = sample(fit, prior=prior, quiet=True)
        fit = replace(
            fit, posterior=tree, warnings=fit.warnings + list(filter(None, [tree.attrs["advice"]]))
        )
    return fit
