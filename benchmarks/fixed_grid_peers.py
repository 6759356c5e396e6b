"""The paper's scheme as others would write it. Each peer maps eps to the mass at t = 15."""

import functools

import numpy as np

NODES, STEPS, DX, DT = 3001, 1500, 0.01, 0.01
START = np.where(np.arange(NODES) < 1000, 1.0, 0.0)
WEIGHT = np.concatenate([[0.5], np.ones(NODES - 2), [0.5]])  # Halves the two zero-flux rows.


def _bands(xp, u, eps):
    slope = xp.diff(u) / DX
    coupling = DT / DX**2 * eps * (u[1:] + u[:-1]) / 2 / xp.sqrt(1 + (eps * slope) ** 2)
    left, right = xp.pad(coupling, (1, 0)), xp.pad(coupling, (0, 1))
    return -left, WEIGHT * (1 - DT * (1 - u)) + left + right, -right


def numpy_lapack(values):
    from scipy.linalg.lapack import dgtsv

    def mass(eps):
        u = START
        for _ in range(STEPS):
            lower, diagonal, upper = _bands(np, u, eps)
            u = dgtsv(lower[1:], diagonal, upper[:-1], WEIGHT * u, True, True, True, True)[3]
        return DX * WEIGHT @ u

    return np.array([mass(eps) for eps in values])


@functools.cache
def _vmapped():
    import jax
    import jax.numpy as jnp

    def mass(eps):
        def step(u, _):
            rhs = (WEIGHT * u)[:, None]
            return jax.lax.linalg.tridiagonal_solve(*_bands(jnp, u, eps), rhs)[:, 0], None

        return DX * WEIGHT @ jax.lax.scan(step, jnp.asarray(START), length=STEPS)[0]

    return jax.jit(jax.vmap(mass))


def plain_vmap(values):
    return np.asarray(_vmapped()(values))


@functools.cache
def _compiled():
    import numba

    options = {"fastmath": True, "error_model": "numpy"}

    @numba.njit(inline="always", **options)
    def eliminate(eps, i, here, ahead, left, ratio, value):
        slope = eps * (ahead - here) / DX
        right = DT / DX**2 * eps * (here + ahead) / 2 / np.sqrt(1 + slope * slope) * (i < NODES - 1)
        pivot = 1 / (WEIGHT[i] * (1 - DT * (1 - here)) + left + right - left * ratio)
        return right, right * pivot, (WEIGHT[i] * here + left * value) * pivot

    @numba.njit(parallel=True, **options)
    def scalar(values):
        masses = np.empty(len(values))
        for member in numba.prange(len(values)):
            u, ratios = np.append(START, 0.0), np.empty(NODES)
            for _ in range(STEPS):
                left = ratio = value = 0.0
                for i in range(NODES):
                    left, ratio, value = eliminate(
                        values[member], i, u[i], u[i + 1], left, ratio, value
                    )
                    ratios[i], u[i] = ratio, value
                for i in range(NODES - 2, -1, -1):
                    u[i] += ratios[i] * u[i + 1]
            masses[member] = DX * (WEIGHT * u[:-1]).sum()
        return masses

    @numba.njit(**options)
    def lanes(eps):
        u, ratios = np.zeros((NODES + 1, len(eps))), np.empty((NODES, len(eps)))
        left, ratio, value = np.zeros(len(eps)), np.zeros(len(eps)), np.zeros(len(eps))
        u[:1000] = 1
        for _ in range(STEPS):
            for i in range(NODES):
                for k in range(len(eps)):
                    row = eliminate(eps[k], i, u[i, k], u[i + 1, k], left[k], ratio[k], value[k])
                    left[k], ratio[k], value[k] = row
                    ratios[i, k], u[i, k] = row[1], row[2]
            for i in range(NODES - 2, -1, -1):
                for k in range(len(eps)):
                    u[i, k] += ratios[i, k] * u[i + 1, k]
        return DX * (u.sum(axis=0) - (u[0] + u[NODES - 1]) / 2)

    @numba.njit(parallel=True, **options)
    def vectorised(chunks):
        masses = np.empty(chunks.shape)
        for chunk in numba.prange(len(chunks)):
            masses[chunk] = lanes(chunks[chunk].copy())
        return masses

    return scalar, vectorised


def numba_parallel(values):
    return _compiled()[0](values)


def numba_vectorised(values):
    return _compiled()[1](values.reshape(-1, 32)).ravel()


def fipy(values):
    import fipy as fp

    def mass(eps):
        mesh = fp.Grid1D(nx=NODES - 1, dx=DX)
        u = fp.CellVariable(mesh, value=START[:-1], hasOld=True)
        mobility = eps * u.arithmeticFaceValue / fp.numerix.sqrt(1 + (eps * u.faceGrad[0]) ** 2)
        # FiPy would make a growth term explicit, so the 1 of `1 - u` moves into the time term.
        sink = fp.ImplicitSourceTerm(u.old)
        equation = fp.TransientTerm(1 - DT) == fp.DiffusionTerm(mobility) - sink + u.old
        solver = fp.LinearLUSolver(tolerance=1e-12)
        for _ in range(STEPS):
            u.updateOld()
            equation.solve(var=u, dt=DT, solver=solver)
        return DX * (float(u.value.sum()) - 0.5)  # Its cells lie half a step right of the nodes.

    return np.array([mass(eps) for eps in values])
