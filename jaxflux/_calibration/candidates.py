"""Which models and parameters a fit has, and the scales on which it searches."""

from collections.abc import Iterable, Mapping
from dataclasses import MISSING, dataclass, fields, replace
from typing import Any, Self

import numpy as np

from .._errors import InputError
from .._experiments.base import Scales
from .._inference.axes import Axis, limit_axis, linear_axis, positive_axis
from .._jax.tracing import as_real, require
from .._models.base import Model, numbers
from .._models.builtin import MODELS, model_class, model_name
from .._models.probe import unread
from .._models.rules import rule_for

ModelChoice = str | Model | type[Model] | Iterable[str | Model | type[Model]]

SLOW_STARTS = {"lag": 0.0, "dead_time": 0.0}
LIMITS = ("max_speed", "saturation_length")


@dataclass(frozen=True)
class Candidate:
    """A model to fit, with its parameters sorted into fixed and free.

    Attributes:
        resting: Parameters that stay at their defaults unless freed, and are not reported.
    """

    template: Model
    fixed: dict[str, float]
    free: tuple[str, ...]
    resting: dict[str, float]

    @property
    def name(self) -> str:
        """The model's name in reports."""
        return model_name(type(self.template))

    @property
    def model(self) -> Model:
        """The template with its fixed parameters."""
        return self.template.replace(
            **{n: v for n, v in self.fixed.items() if n in self.template.parameters}
        )

    @property
    def limit(self) -> str | None:
        """The free parameter that is a speed limit, if there is one."""
        return next((name for name in self.free if name in LIMITS), None)

    def freeing(self, name: str) -> Self:
        """Return the candidate with a resting parameter freed."""
        resting = {other: value for other, value in self.resting.items() if other != name}
        return replace(self, free=(*self.free, name), resting=resting)

    def holding(self, name: str, value: float) -> Self:
        """Return the candidate with a free parameter at rest."""
        free = tuple(other for other in self.free if other != name)
        return replace(self, free=free, resting=self.resting | {name: value})


def candidates(
    choice: ModelChoice,
    growth: str | None,
    fix: Mapping[str, float] | None,
    free: Iterable[str] = (),
    extra: tuple[str, ...] = (),
    resting: Mapping[str, float] | None = None,
    unseen: tuple[str, ...] = (),
    renamed: Mapping[str, str] | None = None,
) -> list[Candidate]:
    """Return the chosen models.

    The data add the `extra` parameters and the `resting` ones, cannot see the `unseen`, and know
    others only as `renamed`.
    """
    if isinstance(choice, str) and choice == "all":
        choice = list(MODELS)
    chosen = [choice] if isinstance(choice, (str, Model, type)) else list(choice)
    templates = [_template(item, growth) for item in chosen]
    if not templates:
        raise InputError("The list of models is empty.")
    resting, renamed = dict(resting or {}), dict(renamed or {})

    def names(template: Model) -> list[str]:
        return list(
            dict.fromkeys([*(renamed.get(n, n) for n in numbers(template)), *extra, *resting])
        )

    fix, free = dict(fix or {}), as_names(free)
    known = list(dict.fromkeys(name for template in templates for name in names(template)))
    for name in [*fix, *free]:
        if name not in known:
            raise InputError(
                f"There is no parameter {name!r} here. Choose from {', '.join(known)}."
            )
    for name, value in fix.items():
        if np.ndim(as_real(value, name)):
            raise InputError(f"{name} must be fixed at one number.")
        require(value, name, *rule_for(name))

    def sort(template: Model) -> Candidate:
        own = numbers(template)
        values = ({"exponent": own["exponent"]} if "exponent" in own.keys() - free else {}) | fix
        fixed = {name: float(values[name]) for name in names(template) if name in values}
        idle = {n: v for n, v in resting.items() if n not in (*fixed, *free, *own)}
        unused = [] if type(template) in MODELS.values() else unread(template)
        loose = (n for n in names(template) if n not in (*fixed, *idle, *unseen, *unused))
        return Candidate(template, fixed, tuple(loose), idle)

    return [sort(template) for template in templates]


def as_names(names: Iterable[str]) -> list[str]:
    """Return parameters' names, given one, several, or several joined by commas."""
    parts = (
        part for name in ([names] if isinstance(names, str) else names) for part in name.split(",")
    )
    return [part.strip().replace("-", "_") for part in parts]


def axis_for(name: str, template: Model, scales: Scales) -> Axis:
    """Return the axis of a parameter that any kind of data may have."""
    speed, default = scales.length / scales.time, getattr(template, name, 0.0)
    match name:
        case "growth_rate":
            return positive_axis(name, 1 / scales.time, (1, 8), 1e3)
        case "decay_rate":
            return positive_axis(name, 1 / scales.time, (0.3, 3), 1e3)
        case "diffusivity":
            return positive_axis(name, speed * scales.length, (0.05, 1), 1e4)
        case "max_speed" | "saturation_length":
            return limit_axis(name, speed)
        case "capacity":
            prior = 0.03 * scales.density, 100 * scales.density
            return Axis(
                name, 100 * scales.density, -1, (1e-7, np.log(1e4)), (scales.density,), prior
            )
        case "exponent" | "growth_exponent":
            return Axis(name, 0.01, 1, (np.log(6), np.log(1001)), (default,), (0.05, 10))
        case "allee_threshold":
            return linear_axis(name, 0.2, 0.0, -2, 0.95)
        case "lag" | "dead_time":
            most = (3 if name == "lag" else 0.7) * scales.time
            starts = 0.03 * scales.time, 0.2 * scales.time
            return Axis(
                name,
                0.05 * scales.time,
                1,
                (1e-7, np.log1p(20 * most / scales.time)),
                starts,
                (0, most),
            )
    if default <= 0:
        raise InputError(f"{name} is searched on a log scale. Give it a positive value, or fix it.")
    return positive_axis(name, default, (0.3, 3), 1e6)


def _template(choice: Any, growth: str | None) -> Model:
    if isinstance(choice, str):
        choice = model_class(choice)
    if isinstance(choice, type) and issubclass(choice, Model):
        required = [f.name for f in fields(choice) if f.default is f.default_factory is MISSING]  # type: ignore[arg-type]
        choice = choice(**dict.fromkeys(required, 1.0))
    if not isinstance(choice, Model):
        raise InputError(f"model must be a name, a Model or a list of them, not {choice!r}.")
    if any(np.ndim(value) for value in numbers(choice).values()):
        raise InputError("A model to fit cannot be a batch.")
    values = choice.parameters | {name: float(value) for name, value in numbers(choice).items()}
    return choice.with_growth(growth or "logistic")(**values)
