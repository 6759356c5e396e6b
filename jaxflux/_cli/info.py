"""`jaxflux info`."""

import platform

import click

from .. import __version__
from .output import print_json, print_table, progress_bar
from .runtime import computing


@click.command(short_help="Show the devices, and check the solvers on them.")
@computing
def info(as_json: bool) -> None:
    """Show the versions, devices and precision, and test the solvers against the exact wave.

    It exits with 1 if a check fails. Run it once on any new GPU.
    """
    import jax

    from .._jax.threads import core_count
    from .._studies.self_check import self_check
    from .._sweep.chunks import local_devices

    facts = {
        "jaxflux": __version__,
        "jax": jax.__version__,
        "python": platform.python_version(),
        "devices": [
            f"{device.platform}:{device.id} ({device.device_kind})" for device in local_devices()
        ],
        "cpu_cores": core_count(),
        "precision": jax.numpy.zeros(()).dtype.name,
    }
    with progress_bar("Checking"), jax.default_device(local_devices()[0]):
        checks = self_check()
    passed = all(check["passed"] for check in checks)
    if as_json:
        print_json(facts | {"checks": checks, "ok": passed})
    else:
        for name, value in facts.items():
            click.echo(f"{name + ':':11}{', '.join(value) if isinstance(value, list) else value}")
        print_table(
            {key: [check[key] for check in checks] for key in checks[0]},
            "\nAgainst the exact wave",
            2,
        )
    if not passed:
        raise click.ClickException("A check failed, so do not trust this device. Try --device cpu.")
