"""Which models and parameters a fit has, and the scales on which it searches."""

from collections.abc import Iterable, Mapping
from dataclasses import MISSING, dataclass, fields
from itertools import product
from typing import Any

import numpy as np

from .._errors import InputError
from .._models.base import Model, rule_for
from .._models.builtin import MODELS, model_class, model_name
from .._tracing import as_real, require

ModelChoice = str | Model | type[Model] | Iterable[str | Model | type[Model]]

_FIXED_UNLESS_FREED = {"exponent"}


@dataclass(frozen=True)
class Axis:
    """The coordinate `z` in which one parameter is searched.

    `value = knee * expm1(z) ** power` is a log scale that turns linear below the knee. The limit,
    0 or for a negative power infinity, then lies at `z = 0` with a finite slope, where the
    optimiser can reach it and leave it. A power of 0 stands for `value = knee * z`.
    """

    name: str
    knee: float
    power: float
    bounds: tuple[float, float]
    starts: tuple[float, ...]

    def value(self, z: float) -> float:
        """Return the parameter at `z`."""
        return float(self.knee * (np.expm1(z) ** self.power if self.power else z))

    def slope(self, z: float) -> float:
        """Return the derivative of `value`."""
        return self.value(z) * self.power / -np.expm1(-z) if self.power else self.knee

    def coordinate(self, value: float) -> float:
        """Return the `z` of a value, within the bounds."""
        ratio = value / self.knee
        return float(
            np.clip(np.log1p(ratio ** (1 / self.power)) if self.power else ratio, *self.bounds)
        )


@dataclass(frozen=True)
class Scales:
    """The typical sizes of a data set, from which the search is laid out."""

    length: float  # How far things move.
    time: float
    density: float = 1.0


@dataclass(frozen=True)
class Candidate:
    """A model to fit, with its parameters sorted into fixed and free."""

    template: Model
    fixed: dict[str, float]
    free: tuple[str, ...]

    @property
    def name(self) -> str:
        """The model's name in reports."""
        return model_name(type(self.template))

    def axes(self, scales: Scales) -> list[Axis]:
        """Return the axes of the model's own free parameters."""
        own = self.template.parameters
        return [_axis(name, own[name], scales) for name in self.free if name in own]


def candidates(
    choice: ModelChoice,
    fix: Mapping[str, float] | None,
    free: Iterable[str] = (),
    extra: tuple[str, ...] = (),
    unseen: tuple[str, ...] = (),
) -> list[Candidate]:
    """Return the chosen models. The data add the `extra` parameters and cannot see the `unseen`."""
    if isinstance(choice, str) and choice == "all":
        choice = list(MODELS)
    chosen = [choice] if isinstance(choice, (str, Model, type)) else list(choice)
    templates = [_template(item) for item in chosen]
    if not templates:
        raise InputError("The list of models is empty.")
    known = list(dict.fromkeys([*(n for t in templates for n in t.parameters), *extra]))
    fix, free = dict(fix or {}), [free] if isinstance(free, str) else list(free)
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
        held = _FIXED_UNLESS_FREED - set(free)
        values = {n: v for n, v in template.parameters.items() if n in held} | fix
        names = [*template.parameters, *extra]
        fixed = {name: float(values[name]) for name in names if name in values}
        return Candidate(template, fixed, tuple(n for n in names if n not in (*fixed, *unseen)))

    return [sort(template) for template in templates]


def starting_points(axes: list[Axis]) -> list[np.ndarray]:
    """Return every combination of the axes' starts."""
    choices = [[axis.coordinate(start) for start in axis.starts] for axis in axes]
    return [np.array(point, float) for point in product(*choices)]


def positive_axis(name: str, typical: float, starts: tuple[float, ...], most: float) -> Axis:
    """Return an axis from 0 to `most`. That and the starts are in units of `typical`."""
    knee = 0.01 * typical
    return Axis(name, knee, 1, (1e-7, np.log1p(100 * most)), tuple(typical * s for s in starts))


def _axis(name: str, default: float, scales: Scales) -> Axis:
    speed = scales.length / scales.time
    match name:
        case "growth_rate":
            return positive_axis(name, 1 / scales.time, (1, 8), 1e3)
        case "diffusivity":
            return positive_axis(name, speed * scales.length, (0.05, 1), 1e4)
        case "max_speed":  # Models depend on its inverse square.
            return Axis(name, 10 * speed, -0.5, (1e-12, np.log(1e10)), (1.5 * speed, 10 * speed))
        case "capacity":
            return Axis(name, 100 * scales.density, -1, (1e-7, np.log(1e4)), (scales.density,))
        case "exponent":
            return Axis(name, 0.01, 1, (np.log(6), np.log(1001)), (default,))
    if default <= 0:
        raise InputError(f"{name} is searched on a log scale. Give it a positive value, or fix it.")
    return positive_axis(name, default, (0.3, 3), 1e6)


def _template(choice: Any) -> Model:
    if isinstance(choice, str):
        choice = model_class(choice)
    if isinstance(choice, type) and issubclass(choice, Model):
        required = [field.name for field in fields(choice) if field.default is MISSING]  # type: ignore[arg-type]
        choice = choice(**dict.fromkeys(required, 1.0))
    if not isinstance(choice, Model):
        raise InputError(f"model must be a name, a Model or a list of them, not {choice!r}.")
    if any(np.ndim(value) for value in choice.parameters.values()):
        raise InputError("A model to fit cannot be a batch.")
    return choice.replace(**{name: float(value) for name, value in choice.parameters.items()})
