"""The sparse projection, forced on models that are small enough for dense answers."""

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import eigvals

from tests.support.implicit import chain, descriptor, of_kind, true_response
from xlreduce.core.errors import AccuracyError, LimitError, ModelError
from xlreduce.core.implicit import explicit_form, krylov
from xlreduce.core.implicit.elimination import Pencil
from xlreduce.core.implicit.factorization import require_factors_to_fit
from xlreduce.core.implicit.large import projected
from xlreduce.core.implicit.model import ImplicitModel
from xlreduce.core.numerics.decomposition import split

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
# The poles at 0 that each kind can have, and its unstable poles.
KINDS = {
    **dict.fromkeys(("heat", "flow", "structure", "damper", "discrete"), ({0}, 0)),
    "insulated": ({1}, 0),
    "free": ({1, 2}, 0),
    "unstable": ({0}, 1),
}


def response(G, points):
    return G.C @ np.linalg.solve(points[:, None, None] * np.eye(G.order) - G.A, G.B[None]) + G.D


def true_error(model, found):
    """The largest error of any channel over its peak gain, on a fine grid and at each resonance."""
    pencil = Pencil.of(model)
    poles = eigvals(pencil.A, pencil.E)
    if model.dt:
        points = np.exp(1j * np.geomspace(1e-5, np.pi, 300))
    else:
        # The slowest two poles of a free body are those of its rigid motion.
        rates = np.sort(np.abs(poles))[2 * bool(split(found).integrators) :]
        grid = np.geomspace(rates[0] / 10, rates[-1] * 10, 300)
        points = 1j * np.append(grid, poles.imag[poles.imag > grid[0]])
    wanted = true_response(model, points)
    flexible = np.abs(points) >= (0.9 * rates[0] if split(found).integrators else 0)
    peaks = np.maximum(np.abs(wanted[flexible]).max(axis=0), np.abs(wanted))
    return (np.abs(response(found, points) - wanted) / peaks).max()


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", KINDS)
def test_the_stated_error_is_true_and_the_stability_is_kept(kind, seed):
    model = of_kind(np.random.default_rng(seed), kind)
    found = projected(model)
    assert true_error(model, found.model) <= max(3 * found.error, 1e-10)
    assert found.error <= 3e-6
    parts, (integrators, unstable) = split(found.model), KINDS[kind]
    assert parts.integrators == parts.boundary.order in integrators
    assert (parts.unstable.order, found.model.dt) == (unstable, model.dt)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("index", [1, 2, 3])
def test_each_index_gives_the_true_response(index, seed):
    (E, A, B, C), wanted = descriptor(np.random.default_rng(seed), index, states=40)
    found = projected(ImplicitModel.descriptor(E, A, B, C, np.zeros((2, 2))))
    s = 1j * np.geomspace(1e-3, 1e5, 400)
    errors = np.abs(response(found.model, s) - wanted(s)).max(0) / np.abs(wanted(s)).max(0)
    assert errors.max() <= 3e-6
    assert not split(found.model).nonstable_order


@pytest.mark.parametrize(
    "convert", [projected, lambda model, band: explicit_form(model, "E", band)]
)
@pytest.mark.parametrize(("index", "degree"), [(2, 1), (3, 1), (3, 2)])
def test_an_improper_model_holds_in_its_band(index, degree, convert):
    (E, A, B, C), wanted = descriptor(np.random.default_rng(0), index, 20, degree)
    model = ImplicitModel.descriptor(E, A, B, C, np.zeros((2, 2)))
    with pytest.raises(ModelError, match="improper"):
        convert(model, None)
    found, s = convert(model, (0.01, 100.0)), 1j * np.geomspace(0.01, 100, 200)
    errors = np.abs(response(found.model, s) - wanted(s)).max(0) / np.abs(wanted(s)).max(0)
    assert errors.max() <= 3 * found.error <= 1e-5
    assert "holds only up to 100 rad/s" in found.notes[-1]
    assert not split(found.model).nonstable_order


def test_what_does_not_converge_is_refused_and_a_band_mends_it(monkeypatch):
    monkeypatch.setattr(krylov, "MAX_KRYLOV_STATES", 100)
    monkeypatch.setattr(krylov, "_EASED_KRYLOV_STATES", 90)
    K, ends = chain(np.random.default_rng(0), 300), np.eye(300)[:, :1]
    model = ImplicitModel.second_order(np.eye(300), 1e-3 * K, K, ends, ends.T, None)
    with pytest.raises(AccuracyError, match=r"did not converge.*--band") as refusal:
        projected(model)
    low, high = str(refusal.value).split("--band")[1].split(",")[0].split()
    assert projected(model, (float(low), float(high))).error <= 1e-4
    assert projected(model, (0.0, 0.05)).error <= 1e-5


def test_too_many_channels_are_refused():
    unit = np.eye(60)
    with pytest.raises(LimitError, match="60 inputs or outputs; the limit is 50"):
        projected(ImplicitModel.descriptor(None, -unit, unit, unit, 0 * unit))


def test_a_structure_with_no_damping_is_refused():
    K, B = chain(np.random.default_rng(0), 20), np.eye(20)[:, :1]
    with pytest.raises(ModelError, match="no damping"):
        projected(ImplicitModel.second_order(np.eye(20), None, K, B, B.T, None))


def test_the_memory_is_foretold_from_the_mesh_and_not_from_the_states():
    def mesh(*sides):
        A = sparse.csc_array((1, 1))
        for side in sides:
            A = sparse.kronsum(A, sparse.diags([1.0, -2, 1], [-1, 0, 1], (side, side)))
        B = np.eye(A.shape[0], 1)
        return ImplicitModel.descriptor(None, A, B, B.T, np.zeros((1, 1)))

    require_factors_to_fit(mesh(200, 200), 2**27)
    with pytest.raises(LimitError, match="coarser mesh"):
        require_factors_to_fit(mesh(34, 34, 34), 2**27)


def leaky(leak):
    K, B = chain(np.random.default_rng(0), 200, grounded=False), np.eye(200)[:, :1]
    K[0, 0] += leak
    return ImplicitModel.descriptor(None, -K, B, B.T, np.zeros((1, 1)))


def test_a_weak_leak_is_kept_and_one_below_round_off_is_said_to_be_lost():
    kept = projected(leaky(1e-6)).model
    assert response(kept, np.zeros(1)).item() == pytest.approx(1e6, rel=1e-5)
    assert "put exactly at 0" in projected(leaky(1e-14)).notes[-1]
