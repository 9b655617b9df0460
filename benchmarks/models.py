"""The models that are measured: generated ones always, and SLICOT's when their folder is given."""

import json
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse
from scipy.linalg import block_diag

Matrices = tuple[np.ndarray, np.ndarray, np.ndarray]
Rows = list[list[float]]


def _ports(n: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(1)
    return rng.standard_normal((n, count)), rng.standard_normal((count, n))


def dense(n: int) -> Matrices:
    """A random matrix, shifted until it is stable. Two inputs and outputs."""
    A = np.random.default_rng(0).standard_normal((n, n)) / np.sqrt(n) - 1.2 * np.eye(n)
    return A, *_ports(n, 2)


def modal(n: int) -> Matrices:
    """Penzl's example: three sharp resonances among many real poles."""
    resonances = ([[-1, w], [-w, -1]] for w in (100, 200, 400))
    B = np.append(np.full(6, 10.0), np.ones(n - 6))[:, None]
    return block_diag(*resonances, np.diag(-np.arange(1.0, n - 5))), B, B.T


def diffusive(n: int) -> Matrices:
    """Heat along a rod, carried by a slow flow, so that A is not symmetric."""
    A = n**2 * (np.eye(n, k=1) + np.eye(n, k=-1) - 2 * np.eye(n))
    A += 2 * n * (np.eye(n, k=-1) - np.eye(n))
    return A, np.eye(n)[:, [n // 3]], np.eye(n)[[2 * n // 3]]


def lightly_damped(n: int) -> Matrices:
    """A chain of unequal masses and springs, in positions and velocities."""
    k = n // 2
    masses = np.random.default_rng(0).uniform(0.5, 2, (k, 1))
    K = 100 * (2 * np.eye(k) - np.eye(k, k=1) - np.eye(k, k=-1)) / masses
    A = np.block([[np.zeros((k, k)), np.eye(k)], [-K, -0.002 * np.eye(k) - 0.0005 * K]])
    return A, *_ports(n, 2)


def lags_and_modes(n: int, seed: int) -> Matrices:
    """Lags and damped modes over two decades, in dense coordinates, with a DC gain of 1."""
    rng = np.random.default_rng(seed)
    modes = zip(10 ** rng.uniform(0, 1.5, n // 3), rng.uniform(0.05, 0.7, n // 3), strict=True)
    blocks = [w * np.array([[-damping, 1], [-1, -damping]]) for w, damping in modes]
    A = block_diag(*blocks, np.diag(-(10 ** rng.uniform(-0.5, 1.5, n - 2 * len(blocks)))))
    Q = np.linalg.qr(rng.standard_normal((n, n))).Q
    A, B, C = Q @ A @ Q.T, Q @ rng.uniform(0, 1, (n, 1)), rng.uniform(0, 1, (1, n)) @ Q.T
    return A, B, C / (C @ np.linalg.solve(-A, B))


def many_channels() -> Matrices:
    """300 states with damping ratios near 1e-6, in dense coordinates. 100 inputs and outputs."""
    rng = np.random.default_rng(0)
    modes = zip(np.geomspace(1, 100, 150), rng.uniform(0.5e-6, 2e-6, 150), strict=True)
    A = block_diag(*(w * np.array([[-damping, 1], [-1, -damping]]) for w, damping in modes))
    Q = np.linalg.qr(rng.standard_normal((300, 300))).Q
    return Q @ A @ Q.T, *_ports(300, 100)


KINDS: dict[str, Callable[[int], Matrices]] = {
    "dense": dense,
    "modal": modal,
    "diffusive": diffusive,
    "lightly damped": lightly_damped,
}


def published(folder: Path | None, name: str) -> Matrices | None:
    """A model from NAME.mat, or else from plants.json, which maps names to A, B and C."""
    if folder is None:
        return None
    if not (folder / f"{name}.mat").exists():
        plants = folder / "plants.json"
        plant = json.loads(plants.read_text()).get(name) if plants.exists() else None
        return plant and tuple(np.array(plant[part], float) for part in "ABC")
    file = scipy.io.loadmat(folder / f"{name}.mat")
    A, B, C = (scipy.sparse.csr_array(file[part]).toarray().astype(float) for part in "ABC")
    return A, B, C


def every_model(folder: Path | None, sizes: list[int]) -> Iterator[tuple[str, Matrices]]:
    for name in ("heat-cont", "iss", "random"):
        if matrices := published(folder, name):
            yield name, matrices
    for kind, make in KINDS.items():
        for n in sizes:
            yield kind, make(n)


def as_rows(matrices: Matrices) -> list[Rows]:
    """A, B, C and D as a spreadsheet delivers them."""
    A, B, C = matrices
    return [M.tolist() for M in (A, B, C, np.zeros((len(C), B.shape[1])))]
