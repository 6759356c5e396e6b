"""General-purpose integrators, set to our problems as a competent user would set them."""

import functools

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, least_squares

T_END = 15.0


def _velocity(xp, eps, slope):
    return -eps * slope / xp.sqrt(1 + (eps * slope) ** 2)


def scipy_fixed_grid(values, cells):
    """Return speeds by the method of lines on an even grid, with LSODA and a banded Jacobian."""
    dx = 30 / cells

    def speed(eps):
        def rate(_, u):
            flux = (u[1:] + u[:-1]) / 2 * _velocity(np, eps, np.diff(u) / dx)
            return u * (1 - u) - np.diff(flux, prepend=0, append=0) / dx

        start, times = np.arange(cells) < cells // 3, np.linspace(10, T_END, 11)
        settings = {"lband": 1, "uband": 1, "rtol": 1e-4, "atol": 1e-6}
        run = solve_ivp(rate, (0, T_END), start * 1.0, "LSODA", times, **settings)
        return np.polyfit(times, dx * -np.expm1(-run.y / 0.05).sum(axis=0), 1)[0]

    return np.array([speed(eps) for eps in values])


def _fitted_rate(xp, cells):
    """Return the rate of change of `(u, s)` on cells that crowd toward the front `s`."""
    faces = 1 - np.expm1(4 * np.linspace(1, 0, cells + 1) ** 2) / np.expm1(4)
    widths = np.diff(faces)
    gaps = (widths[1:] + widths[:-1]) / 2

    def rate(_, state, eps):
        u, front = state[:-1], state[-1]
        speed = _velocity(xp, eps, -2 * u[-1] / (widths[-1] * front))
        rise = (u[1:] - u[:-1]) / gaps
        flux = (u[:-1] + rise * widths[:-1] / 2) * (
            _velocity(xp, eps, rise / front) - faces[1:-1] * speed
        )
        flux = xp.concatenate([xp.zeros(1), flux, xp.zeros(1)])
        change = u * (1 - u) - ((flux[1:] - flux[:-1]) / widths + u * speed) / front
        return xp.append(change, speed)

    return rate, np.append(np.ones(cells), 10.0)


def scipy_fitted_grid(values, cells, method):
    """Return speeds on a front-fitted grid, with one of SciPy's stiff integrators."""
    rate, start = _fitted_rate(np, cells)
    settings = {"rtol": 1e-3, "atol": 1e-7}
    if method != "LSODA":
        pattern = sparse.diags([1.0, 1.0, 1.0], [-1, 0, 1], (cells + 1, cells + 1)).tolil()
        pattern[:, -2:] = 1
        settings["jac_sparsity"] = pattern

    def speed(eps):
        front = solve_ivp(
            rate, (0, T_END), start, method, [T_END - 1, T_END], args=(eps,), **settings
        ).y[-1]
        return front[1] - front[0]

    return np.array([speed(eps) for eps in values])


@functools.cache
def _diffrax(cells):
    import diffrax as dx
    import jax
    import jax.numpy as jnp

    rate, start = _fitted_rate(jnp, cells)

    def speed(eps):
        controller = dx.PIDController(rtol=1e-3, atol=1e-6, pcoeff=0.3, icoeff=0.4)
        saves = dx.SaveAt(ts=jnp.array([T_END - 1, T_END]))
        problem = dx.ODETerm(rate), dx.Kvaerno3(), 0, T_END, 1e-5, jnp.asarray(start), eps
        front = dx.diffeqsolve(*problem, saveat=saves, stepsize_controller=controller).ys[:, -1]
        return front[1] - front[0]

    # On the CPU this beats vmap, under which every member waits for the slowest one's steps.
    return jax.jit(lambda values: jax.lax.map(speed, values))


def diffrax_fitted_grid(values, cells):
    """Return speeds on the same grid, with diffrax."""
    return np.asarray(_diffrax(cells)(values))


def scipy_shooting(values, tolerance=1e-10):
    """Return wave speeds below the critical eps, by shooting from both ends with DOP853."""

    def speed(eps):
        def mismatch(c):
            def slope(phi, v):
                drag = eps * (1 - phi) * np.sqrt(max(1 - v[0] ** 2, 0)) / v[0]
                return [(c - v[0]) / phi - drag]

            gap, settings = 1e-6, {"rtol": tolerance, "atol": tolerance * 1e-2}
            first = c - gap * eps * np.sqrt(1 - c**2) / (2 * c)
            last = gap * (np.sqrt(c**2 + 4 * eps) - c) / 2
            front = solve_ivp(slope, (gap, 0.3), [first], "DOP853", **settings)
            back = solve_ivp(slope, (1 - gap, 0.3), [last], "DOP853", **settings)
            return front.y[0, -1] - back.y[0, -1]

        guess = min(np.sqrt(eps / 2) * (1 - eps / 20 - 2411 * eps**2 / 1008000), 1)
        return brentq(mismatch, 0.98 * guess, min(1.001 * guess, 1 - 1e-9), xtol=tolerance * guess)

    return np.array([speed(eps) for eps in values])


def scipy_cycle(rates, cells, rtol):
    """Return the cell cycle's final densities, by LSODA with the species interleaved."""
    dx, start = 60 / cells, np.zeros((cells, 2))
    start[: cells // 6, 0] = 1

    def rate(_, state, a):
        u, change = state.reshape(-1, 2), np.empty((cells, 2))
        dividing = u[:, 1] * (1 - u[:, 0] - u[:, 1])
        change[:, 0], change[:, 1] = 2 * dividing - a * u[:, 0], a * u[:, 0] - dividing
        flow = (u[1:] - u[:-1]) / dx**2
        change[:-1] += flow
        change[1:] -= flow
        return change.ravel()

    settings = {"lband": 2, "uband": 2, "rtol": rtol, "atol": 1e-3 * rtol}
    runs = (
        solve_ivp(rate, (0, T_END), start.ravel(), "LSODA", [T_END], args=(a,), **settings)
        for a in rates
    )
    return np.array([run.y.reshape(-1, 2).T for run in runs])


def profile_misses(x, times, density, capacity, refinement=4):
    """Return the porous model's residuals by LSODA, as a function of its parameters' logarithms."""
    nodes = np.linspace(x[0], x[-1], refinement * (len(x) - 1) + 1)
    dx, first = nodes[1] - nodes[0], np.interp(nodes, x, density[0]) / capacity
    settings = {"rtol": 1e-5, "atol": 1e-7, "lband": 1, "uband": 1}

    def rate(_, u, diffusivity, growth):
        square = np.concatenate([u[1:2], u, u[-2:-1]]) ** 2
        bend = square[2:] - 2 * square[1:-1] + square[:-2]
        return diffusivity / (2 * dx**2) * bend + growth * u * (1 - u)

    def misses(logs):
        span, parameters = times[[0, -1]], tuple(np.exp(logs))
        run = solve_ivp(rate, span, first, "LSODA", times[1:], args=parameters, **settings)
        return (run.y[::refinement].T - density[1:] / capacity).ravel()

    return misses


def scipy_profile_fit(x, times, density, capacity, start):
    """Return the porous model's diffusivity and growth rate, by `least_squares`."""
    misses = profile_misses(x, times, density, capacity)
    return np.exp(least_squares(misses, np.log(start), diff_step=1e-3, ftol=1e-6).x)
