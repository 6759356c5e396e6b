"""Options that several commands share, and their translation for the library."""

import functools
import hashlib
import runpy
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from .._errors import InputError
from .._files.atomic import check_writable

PATH = click.Path(path_type=Path)


class Listing(click.Command):
    """A command whose repeatable options of numbers also take several at once: `--eps 1 2 3`."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        lists = {
            name for p in self.params if p.multiple and p.type is click.FLOAT for name in p.opts
        }
        spread: list[str] = []
        for arg in args:
            if len(spread) > 1 and spread[-2] in lists and _is_number(arg):
                spread.append(spread[-2])
            spread.append(arg)
        return super().parse_args(ctx, spread)


def bundle(*decorators: Callable) -> Callable:
    """Return one decorator that applies these, the first outermost."""
    return lambda command: functools.reduce(
        lambda inner, wrap: wrap(inner), decorators[::-1], command
    )


force_option = click.option("--force", is_flag=True, help="Replace files that hold something else.")

growth_option = click.option(
    "--growth",
    type=click.Choice(["logistic", "richards", "gompertz", "allee"]),
    help="The law of growth.  [default: logistic]",
)

run_options = bundle(
    click.option(
        "--model",
        metavar="NAME",
        help="flux-limited, porous, fisher, or your own as FILE.py:CLASS.",
    ),
    growth_option,
    click.option(
        "--set",
        "assigned",
        metavar="NAME=VALUE",
        multiple=True,
        help="A parameter of the model, such as diffusivity=500. Those not set are 1.",
    ),
    click.option(
        "--scheme",
        type=click.Choice(["tracking", "implicit", "paper"]),
        help="[default: tracking for one sharp front, otherwise implicit]",
    ),
    click.option("--t-end", type=float, help="When the run ends.  [default: 15]"),
    click.option("--times", type=float, multiple=True, metavar="T...", help="When to save."),
    click.option("--save-every", type=float, help="Or how often to save."),
    click.option(
        "--step-at",
        type=float,
        help="Start at capacity up to here, and empty beyond.  [default: 10]",
    ),
    click.option(
        "--initial",
        metavar="FILE|VALUE",
        help="Or start from a table of position and density, from one density everywhere, or from "
        "the end of a run's .nc file.",
    ),
    click.option("--origin", type=float, help="The left end of the domain.  [default: 0]"),
    click.option(
        "--length", type=float, help="The length of the domain.  [default: 30; none when tracking]"
    ),
    click.option("--geometry", type=click.Choice(["planar", "radial", "spherical"])),
    click.option(
        "--left",
        metavar="KIND=VALUE",
        help="influx=J or value=U; in place of the number, a table of time and value.  [default: "
        "a wall]",
    ),
    click.option("--right", metavar="KIND=VALUE", help="Likewise at the right end."),
    click.option("--decay-rate", type=float, help="The rate of an added linear loss."),
    click.option("--lag", type=float, help="Multiply every rate by 1 - exp(-t / lag)."),
    click.option("--dead-time", type=float, help="Hold everything still until then."),
    click.option(
        "--cells",
        type=int,
        help="The number of cells.  [default: 80 when tracking, otherwise 3000]",
    ),
    click.option("--dx", type=float, help="Or their width."),
    click.option(
        "--dt", type=float, help="The time step.  [default: 0.01 for paper, otherwise adaptive]"
    ),
    click.option("--rtol", type=float, help="The tolerance of adaptive steps.  [default: 5e-4]"),
    click.option(
        "--front-level",
        type=float,
        help="On a fixed grid, the fraction of the peak that marks the front.",
    ),
    click.option(
        "--estimate-error",
        is_flag=True,
        default=None,
        help="Estimate the error by a second, finer run.",
    ),
    click.option(
        "--out", type=PATH, metavar="FILE", help="Write the result as .csv or .nc (NetCDF)."
    ),
    force_option,
)


def check_figure(path: Path, suffixes: tuple[str, ...] = (".png", ".pdf", ".svg")) -> None:
    """Refuse a figure's name before the work that leads to it."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the name must end in {' or '.join(suffixes)}.")
    check_writable(path)


def assignments(pairs: tuple[str, ...], flag: str) -> dict[str, float]:
    """Return `NAME=VALUE` pairs as numbers by name."""
    found: dict[str, float] = {}
    for pair in pairs:
        name, _, value = pair.partition("=")
        name = name.strip().replace("-", "_")
        if not _is_number(value):
            raise InputError(f"{flag} takes NAME=NUMBER, not {pair!r}.")
        if name in found:
            raise InputError(f"{flag} gives {name} twice.")
        found[name] = float(value)
    return found


def model_class(name: str, growth: str | None = None) -> Any:
    """Return a built-in model's class, or a user's given as `FILE.py:CLASS`."""
    from .._models import builtin
    from .._models.base import Model

    file, _, attribute = name.rpartition(":")
    if not file:
        return builtin.model_class(name).with_growth(growth or "logistic")
    try:
        found = runpy.run_path(file).get(attribute)
    except Exception as error:  # The user's own program can raise anything.
        raise InputError(f"{file} cannot be run: {type(error).__name__}: {error}") from None
    if not (isinstance(found, type) and issubclass(found, Model)):
        raise InputError(f"{file} defines no subclass of jaxflux.Model called {attribute}.")
    return found.with_growth(growth or "logistic")


def build_subject(
    kind: Any, values: dict[str, Any], options: dict[str, Any]
) -> tuple[Any, dict[str, Any]]:
    """Return what to run, a bare eps or a model, and the options with those among `values`."""
    from dataclasses import MISSING, fields

    from .._models.builtin import FluxLimited

    values, options = dict(values), dict(options)
    for name in values.keys() & {"decay_rate", "step_at", "lag", "dead_time"} - {
        field.name for field in fields(kind)
    }:
        options[name] = values.pop(name)
    names = [field.name for field in fields(kind)]
    for name in values.keys() - {*names, "eps"}:
        raise InputError(f"The model has no parameter {name!r}. Choose from {', '.join(names)}.")
    if "eps" not in values:
        return kind(
            **{f.name: 1.0 for f in fields(kind) if f.default is f.default_factory is MISSING}
            | values
        ), options
    if not issubclass(kind, FluxLimited) or "diffusivity" in values:
        raise InputError(
            "eps belongs to the flux-limited model, where it takes the place of diffusivity."
        )
    if len(values) == 1 and kind is FluxLimited:
        return values["eps"], options
    scales = {
        n: values.pop(n) for n in ("eps", "growth_rate", "max_speed", "capacity") if n in values
    }
    return kind.from_eps(**scales).replace(**values), options


def library_options(flags: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the options for the library, and a record of them in which files are fingerprinted."""
    record = {name: value for name, value in flags.items() if value not in (None, ())}
    options = dict(record)
    if str(options.get("initial")).lower().endswith(".nc"):
        options["initial"], record["initial"] = _stored_run(Path(options["initial"]))
    elif "initial" in options:
        options["initial"], record["initial"] = _number_or_points(
            options["initial"], "position and density"
        )
    for side in options.keys() & {"left", "right"}:
        options[side], record[side] = _boundary(side, options[side])
    return options, record


def fingerprint(content: bytes) -> str:
    """Return a short text that changes if `content` does."""
    return hashlib.sha256(content).hexdigest()[:16]


def describe_model(
    name: str | None, growth: str | None, assigned: dict[str, float]
) -> dict[str, Any]:
    """Return the record of a model and its parameters."""
    file = (name or "").rpartition(":")[0]
    source = {"model_source": fingerprint(Path(file).read_bytes())} if file else {}
    return (
        {"model": name or "flux-limited", "parameters": assigned}
        | source
        | ({"growth": growth} if growth else {})
    )


def _stored_run(path: Path) -> tuple[Any, dict[str, Any]]:
    """Return the last profile of a stored run, for each species if it has several."""
    import xarray as xr

    try:
        last = xr.load_dataset(path, engine="h5netcdf").u.isel(t=-1)
        points = [(last.x.to_numpy(), u) for u in last.to_numpy().reshape(-1, last.x.size)]
    except (AttributeError, OSError, ValueError):
        raise InputError(f"{path} cannot be read as a result of simulate.") from None
    start = (
        dict(zip(last.species.to_numpy(), points, strict=True))
        if "species" in last.dims
        else points[0]
    )
    return start, {"file": path.name, "fingerprint": fingerprint(last.to_numpy().tobytes())}


def _boundary(side: str, text: str) -> tuple[Any, dict[str, Any]]:
    import jax.numpy as jnp
    from jax.tree_util import Partial

    from .._schemes.boundaries import FixedValue, Influx

    kinds = {"influx": Influx, "value": FixedValue}
    kind, _, source = text.partition("=")
    if kind not in kinds or not source:
        raise InputError(
            f"--{side} takes influx=NUMBER or value=NUMBER, or a file for the number, not {text!r}."
        )
    value, record = _number_or_points(source, "time and value")
    if isinstance(value, tuple):
        value = Partial(jnp.interp, xp=value[0], fp=value[1])
    return kinds[kind](value), {kind: record}


def _number_or_points(text: str, meaning: str) -> tuple[Any, Any]:
    if _is_number(text):
        return float(text), float(text)
    from .._tables.read import read_points

    points, notes = read_points(text, meaning)
    for note in notes:
        click.echo(note, err=True)
    return (points[0], points[1]), {
        "file": Path(text).name,
        "fingerprint": fingerprint(points.tobytes()),
    }


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True
