"""The default scheme written by hand in Numba, for this one equation: the practical limit.

RODAS3 on front-fitted cells, with masses as unknowns and an analytic Jacobian. Members lie along
the last axis, where the compiler vectorises. It finds the final speed, and checks nothing.
"""

import numba
import numpy as np

CELLS, LANES, T_END, RTOL = 80, 32, 15.0, 5e-4
FACES = 1 - np.expm1(4 * np.linspace(1, 0, CELLS + 1) ** 2) / np.expm1(4)
WIDTHS = np.diff(FACES)
PER_GAP = 2 / (WIDTHS[1:] + WIDTHS[:-1])
SHARES = WIDTHS[:-1] / 2 * PER_GAP
compiled = numba.njit(fastmath=True, error_model="numpy")


@compiled
def _rates(eps, mass, front, u, rate):
    """Fill in the densities and the rates of the masses, and return that of the front."""
    per_front, flow = 1 / front, np.zeros(LANES)
    for i in range(CELLS):
        for k in range(LANES):
            u[i, k] = mass[i, k] * per_front[k] * (1 / WIDTHS[i])
    pull = 2 / WIDTHS[-1] * eps * u[-1] * per_front
    speed = pull / np.sqrt(1 + pull**2)
    for i in range(CELLS - 1):
        for k in range(LANES):
            fall = u[i, k] - u[i + 1, k]
            p = eps[k] * fall * PER_GAP[i] * per_front[k]
            out = (u[i, k] - SHARES[i] * fall) * (p / np.sqrt(1 + p * p) - FACES[i + 1] * speed[k])
            rate[i, k] = flow[k] - out + mass[i, k] * (1 - u[i, k])
            flow[k] = out
    rate[-1] = flow + mass[-1] * (1 - u[-1])
    return speed


@compiled
def _factorise(eps, u, front, speed, shift, factors):
    """Fill in Thomas's factors and the front's column, and return the front's row."""
    lower, pivots, ratios, swept, dragged = (
        factors[0],
        factors[1],
        factors[2],
        factors[3],
        factors[4],
    )
    per_front, before = 1 / front, np.zeros((5, LANES))
    for i in range(CELLS):
        j, inner = min(i, CELLS - 2), 1.0 * (i < CELLS - 1)
        for k in range(LANES):
            fall, gain = u[j, k] - u[j + 1, k], eps[k] * PER_GAP[j] * per_front[k]
            root, face = 1 / np.sqrt(1 + (gain * fall) ** 2), inner * (u[j, k] - SHARES[j] * fall)
            velocity = inner * (gain * fall * root - FACES[j + 1] * speed[k])
            spread = face * root**3 * gain
            left, right = (1 - SHARES[j]) * velocity + spread, SHARES[j] * velocity - spread
            sweep, stretch = face * FACES[j + 1], spread * fall * per_front[k]
            own = WIDTHS[i] * front[k] * (shift[k] - 1 + 2 * u[i, k]) + left - before[1, k]
            pivot = 1 / (own + before[0, k] * before[2, k])
            lower[i, k], pivots[i, k], ratios[i, k] = -before[0, k], pivot, right * pivot
            swept[i, k] = sweep - before[3, k]
            held = WIDTHS[i] * u[i, k]
            dragged[i, k] = (
                shift[k] * (held - swept[i, k]) - held * (1 - u[i, k]) - stretch + before[4, k]
            )
            before[0, k], before[1, k], before[2, k] = left, right, right * pivot
            before[3, k], before[4, k] = sweep, stretch
    _substitute(factors, dragged)
    by_last = 2 / WIDTHS[-1] * eps * per_front
    by_last /= np.sqrt(1 + (by_last * u[-1]) ** 2) ** 3
    return by_last, 1 / (shift + by_last * (u[-1] * per_front + dragged[-1]))


@compiled
def _substitute(factors, side):
    lower, pivots, ratios, last = factors[0], factors[1], factors[2], np.zeros(LANES)
    for i in range(CELLS):
        for k in range(LANES):
            last[k] = side[i, k] = (side[i, k] - lower[i, k] * last[k]) * pivots[i, k]
    for i in range(CELLS - 2, -1, -1):
        for k in range(LANES):
            last[k] = side[i, k] = side[i, k] - ratios[i, k] * last[k]


@compiled
def _solve(factors, row, u, front, side, front_side):
    """Turn `side` into a stage's masses. Return its advance, and its densities' squares."""
    swept, dragged, squares = factors[3], factors[4], np.zeros(LANES)
    for i in range(CELLS):
        for k in range(LANES):
            side[i, k] -= swept[i, k] * front_side[k]
    _substitute(factors, side)
    advance = (front_side + row[0] * side[-1]) * row[1]
    for i in range(CELLS):
        for k in range(LANES):
            change = side[i, k] - dragged[i, k] * advance[k]
            side[i, k] = WIDTHS[i] * (front[k] * change + u[i, k] * advance[k])
            squares[k] += change * change
    return advance, squares


@compiled
def _add(out, first, weight, second):
    for i in range(CELLS):
        for k in range(LANES):
            out[i, k] = first[i, k] + weight[k] * second[i, k]


@compiled
def _chunk(eps):
    work, factors, one = np.zeros((9, CELLS, LANES)), np.zeros((5, CELLS, LANES)), np.ones(LANES)
    mass, u, k1, k2, k3, k4 = work[0], work[1], work[2], work[3], work[4], work[5]
    trial, moved, gap = work[6], work[7], work[8]
    front, t, proposal = 10 * one, 0 * one, 1e-6 * T_END * one
    mass += 10 * WIDTHS.reshape(-1, 1)
    while t.min() < T_END:
        h = np.minimum(np.minimum(proposal, T_END / 6), np.maximum(T_END - t, 1e-9))
        speed = _rates(eps, mass, front, u, k1)
        row = _factorise(eps, u, front, speed, 2 / h, factors)
        _add(k2, k1, 0 * one, k1)
        s1, _ = _solve(factors, row, u, front, k1, speed)
        _add(k2, k2, 4 / h, k1)
        s2, _ = _solve(factors, row, u, front, k2, speed + 4 * s1 / h)
        _add(gap, k1, -one, k2)
        _add(trial, mass, 2 * one, k1)
        speed = _rates(eps, trial, front + 2 * s1, moved, k3)
        _add(k3, k3, 1 / h, gap)
        s3, _ = _solve(factors, row, u, front, k3, speed + (s1 - s2) / h)
        _add(trial, trial, one, k3)
        speed = _rates(eps, trial, front + 2 * s1 + s3, moved, k4)
        _add(gap, gap, -8 / 3 * one, k3)
        _add(k4, k4, 1 / h, gap)
        s4, squares = _solve(factors, row, u, front, k4, speed + (s1 - s2 - 8 / 3 * s3) / h)
        excess = np.maximum(np.sqrt(squares / CELLS), np.abs(s4) / np.minimum(front, 4)) / RTOL
        accepted = (excess <= 1) & (t < T_END)
        for i in range(CELLS):
            for k in range(LANES):
                mass[i, k] = trial[i, k] + k4[i, k] if accepted[k] else mass[i, k]
        front += np.where(accepted, 2 * s1 + s3 + s4, 0)
        t += np.where(accepted, h, 0)
        proposal = h * np.clip(0.85 / np.cbrt(excess + 1e-9), 0.2, 5)
    return _rates(eps, mass, front, u, k1)


@numba.njit(parallel=True)
def _chunks(eps):
    found = np.empty(eps.shape)
    for chunk in numba.prange(len(eps)):
        found[chunk] = _chunk(eps[chunk].copy())
    return found


def speeds(eps):
    return _chunks(eps.reshape(-1, LANES)).ravel()
