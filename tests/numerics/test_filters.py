from dataclasses import astuple

import numpy as np
import pytest
from scipy import sparse

from airassim import RRSQRT, EnKF, InputError, POEnKF

SIZE, OBSERVED, STEPS = 8, 5, 12
FILTERS = [RRSQRT(modes=3), EnKF(members=10), POEnKF(modes=2, members=6)]
each_filter = pytest.mark.parametrize("method", FILTERS, ids=lambda method: type(method).__name__)


class Linear:
    """x ← M x + b + noise, seen through H with gaps, and at one step not at all."""

    def __init__(self, errors="independent"):
        random = np.random.default_rng(0)
        rotation = np.linalg.qr(random.normal(size=(SIZE, SIZE)))[0]
        self.M, self.b = rotation * np.linspace(0.7, 1, SIZE), random.normal(size=SIZE)
        self.H = random.normal(size=(OBSERVED, SIZE)) * (random.random((OBSERVED, SIZE)) < 0.6)
        self.mean, self.root = random.normal(size=SIZE), random.normal(size=(SIZE + 3, SIZE))
        self.noise = 0.3 * random.normal(size=(3, SIZE))
        variances, shared = random.uniform(0.5, 2, OBSERVED), random.normal(size=(OBSERVED, 2))
        self.variance, self.R = {
            "alike": (0.7, 0.7 * np.eye(OBSERVED)),
            "independent": (variances, np.diag(variances)),
            "correlated": (np.diag(variances) + shared @ shared.T,) * 2,
        }[errors]
        self.readings = random.normal(0, 2, (STEPS, OBSERVED))
        self.readings[random.random(self.readings.shape) < 0.25] = self.readings[4] = np.nan

    def model(self, states):
        return states @ self.M.T + self.b

    def filtered(self, method, form=np.asarray):
        state, states = method.start(self.mean, self.root), []
        for values in self.readings:
            state = method.predict(state, self.model, self.noise)
            state = method.update(state, values, form(self.H), self.variance)
            states.append(state)
        return states

    def textbook(self):
        """The dense Kalman filter's mean, covariance and χ² after each step."""
        x, P = self.mean, self.root.T @ self.root
        for values in self.readings:
            x, P = self.M @ x + self.b, self.M @ P @ self.M.T + self.noise.T @ self.noise
            there = ~np.isnan(values)
            H, d = self.H[there], (values - self.H @ x)[there]
            inverse = np.linalg.inv(H @ P @ H.T + self.R[there][:, there])
            K = P @ H.T @ inverse
            x, P = x + K @ d, P - K @ H @ P
            yield x, P, d @ inverse @ d / len(d) if len(d) else np.nan

    def assert_exact(self, states):
        for state, (x, P, chi_square) in zip(states, self.textbook(), strict=True):
            assert state.mean == pytest.approx(x, abs=1e-8)
            assert covariance(state) == pytest.approx(P, abs=1e-8)
            assert state.sd == pytest.approx(np.sqrt(P.diagonal()), abs=1e-8)
            assert state.chi_square == pytest.approx(chi_square, abs=1e-8, nan_ok=True)
            assert state.variance_kept == pytest.approx(1)

    def departure(self, *methods):
        """From the exact filter: of the mean in standard errors, and of P and χ² as shares."""
        squares = [
            (
                np.mean((state.mean - x) ** 2 / P.diagonal()),
                np.sum((covariance(state) - P) ** 2) / np.sum(P**2),
                (state.chi_square / chi_square - 1) ** 2,
            )
            for method in methods
            for state, (x, P, chi_square) in zip(
                self.filtered(method), self.textbook(), strict=True
            )
            if not np.isnan(chi_square)
        ]
        return np.sqrt(np.mean(squares, axis=0))


def covariance(state):
    return state.root.T @ state.root


def same(first, second):
    pairs = zip(astuple(first), astuple(second), strict=True)
    return all(np.array_equal(*pair, equal_nan=True) for pair in pairs)


@pytest.mark.parametrize("errors", ["alike", "independent", "correlated"])
@pytest.mark.parametrize(
    "form",
    [np.asarray, sparse.csr_array, sparse.coo_matrix, lambda H: lambda states: states @ H.T],
    ids=["dense", "sparse array", "sparse matrix", "function"],
)
def test_rrsqrt_with_enough_modes_is_the_kalman_filter(errors, form):
    problem = Linear(errors)
    problem.assert_exact(problem.filtered(RRSQRT(modes=SIZE), form))


@pytest.mark.parametrize(
    "method",
    [
        RRSQRT(modes=3 * SIZE),
        RRSQRT(modes=SIZE, epsilon=0.01),
        RRSQRT(modes=SIZE, scale=np.geomspace(0.1, 10, SIZE)),
        POEnKF(modes=SIZE, members=3),
        POEnKF(modes=SIZE, members=3, epsilon=2, scale=np.geomspace(0.1, 10, SIZE)),
    ],
)
def test_with_enough_modes_the_other_settings_do_not_matter(method):
    problem = Linear("correlated")
    problem.assert_exact(problem.filtered(method))


def test_a_covariance_of_low_rank_needs_only_that_many_modes():
    problem = Linear("correlated")
    problem.root, problem.noise = problem.root[:2], problem.noise[:0]
    problem.assert_exact(problem.filtered(RRSQRT(modes=2)))


@pytest.mark.parametrize("errors", ["independent", "correlated"])
@pytest.mark.parametrize(("kind", "settings"), [(EnKF, {}), (POEnKF, {"modes": 2})])
def test_a_growing_ensemble_approaches_the_kalman_filter(kind, settings, errors):
    few, more, many = (
        Linear(errors).departure(*(kind(members=n, seed=seed, **settings) for seed in range(3)))
        for n in (20, 320, 5120)
    )
    # Sixteen times the members should leave a quarter of the sampling error.
    assert (more < few / 2).all()
    assert (many < more / 2).all()
    assert many.max() < 0.1


def test_modes_take_sampling_error_out_of_an_ensemble_of_equal_cost():
    hybrid = Linear().departure(*(POEnKF(modes=5, members=14, seed=seed) for seed in range(5)))
    plain = Linear().departure(*(EnKF(members=20, seed=seed) for seed in range(5)))
    assert (hybrid < plain / 2).all()


@pytest.mark.parametrize("scale", [1.0, 7.0, np.geomspace(0.1, 10, SIZE)])
def test_the_reduction_keeps_the_leading_eigenvectors_of_the_scaled_covariance(scale):
    problem, method = Linear(), RRSQRT(modes=3, scale=scale)
    first = method.start(problem.mean, problem.root)
    second = method.predict(first, problem.model, problem.noise)
    carried = problem.M @ covariance(first) @ problem.M.T + problem.noise.T @ problem.noise
    units = np.outer(scale, scale)
    for state, whole in ((first, problem.root.T @ problem.root), (second, carried)):
        values, vectors = np.linalg.eigh(whole / units)
        leading = vectors[:, -3:] * values[-3:] @ vectors[:, -3:].T
        assert state.variance_kept == pytest.approx(values[-3:].sum() / values.sum())
        assert covariance(state) == pytest.approx(leading * units, abs=1e-10)


@pytest.mark.parametrize("epsilon", [1.0, 0.01])
def test_epsilon_is_the_span_of_the_linearisation(epsilon):
    method = RRSQRT(modes=1, epsilon=epsilon)
    before = method.start([3.0], [[0.5]])
    after, mode = method.predict(before, np.square), before.modes[0, 0]
    assert after.mean == pytest.approx([9])
    assert after.sd == pytest.approx([abs((3 + epsilon * mode) ** 2 - 9) / epsilon])


def test_inflation_widens_the_spread_before_an_update():
    method = EnKF(members=10, inflation=1.5)
    before = method.start(np.ones(3), np.eye(3))
    after = method.update(before, [0.0], np.ones((1, 3)), 1e20)
    assert after.mean == pytest.approx(before.mean)
    assert after.sd == pytest.approx(1.5 * before.sd)


@pytest.mark.parametrize(("kind", "settings"), [(EnKF, {}), (POEnKF, {"modes": 2})])
def test_the_seed_decides_the_result(kind, settings):
    method, other = (kind(members=6, seed=seed, **settings) for seed in (1, 2))
    first, again, different = (Linear().filtered(each)[-1] for each in (method, method, other))
    assert same(first, again)
    assert not np.allclose(first.mean, different.mean)


@pytest.mark.parametrize(("method", "runs"), list(zip(FILTERS, (4, 10, 9), strict=True)))
def test_the_model_is_called_once_with_all_runs(method, runs):
    shapes = []
    state = method.start(np.zeros(SIZE), np.eye(SIZE))
    method.predict(state, lambda states: shapes.append(states.shape) or states)
    assert shapes == [(runs, SIZE)]


@each_filter
def test_a_state_is_safe_from_its_caller_and_from_a_model_that_works_in_place(method):
    guess = np.ones(3)
    state, untouched = method.start(guess, np.eye(3)), method.start(np.ones(3), np.eye(3))
    guess += 1
    method.predict(state, lambda states: np.multiply(states, 2, out=states), np.eye(3))
    method.update(state, [5.0], np.ones((1, 3)), 1)
    assert same(state, untouched)


@each_filter
def test_an_exact_state_ignores_observations(method):
    state = method.update(method.start([1.0, 2.0]), [7.0], [[1, 0]], 4)
    assert state.mean == pytest.approx([1, 2])
    assert state.sd == pytest.approx([0, 0])
    assert state.chi_square == pytest.approx(6**2 / 4)


@each_filter
def test_a_missing_observation_needs_no_variance(method):
    state = method.start([1.0, 2.0], np.eye(2))
    with_gap = method.update(state, [np.nan, 3], np.eye(2), [np.nan, 1])
    assert same(with_gap, method.update(state, [3], [[0, 1]], 1))


def lorenz_96(states, step=0.05):
    def rate(x):
        ring = np.concatenate([x[:, -2:], x, x[:, :1]], axis=1)
        return (ring[:, 3:] - ring[:, :-3]) * ring[:, 1:-2] - x + 8

    k1 = rate(states)
    k2 = rate(states + step / 2 * k1)
    k3 = rate(states + step / 2 * k2)
    return states + step / 6 * (k1 + 2 * k2 + 2 * k3 + rate(states + step * k3))


def lorenz_96_error(seed, steps=3000, spin_up=200):
    random, identity = np.random.default_rng(seed), np.eye(40)
    truth = random.normal(8, 1, (1, 40))
    for _ in range(spin_up):
        truth = lorenz_96(truth)
    method, errors = EnKF(members=40, inflation=1.06, seed=seed), []
    state = method.start(random.normal(truth[0]), identity)
    for _ in range(steps):
        truth = lorenz_96(truth)
        state = method.predict(state, lorenz_96)
        state = method.update(state, random.normal(truth[0]), identity, 1.0)
        errors.append(np.sqrt(np.mean((state.mean - truth) ** 2)))
    return np.mean(errors[spin_up:])


def test_enkf_reaches_the_published_error_on_lorenz_96():
    error = lorenz_96_error(seed=0)
    print(f"RMSE on Lorenz-96: {error:.3f}")
    assert error == pytest.approx(0.22, abs=0.02)


@pytest.mark.parametrize(
    ("kind", "settings", "message"),
    [
        (RRSQRT, {"modes": 0}, "modes must be a whole number of at least 1, not 0"),
        (RRSQRT, {"modes": 2.5}, "modes must be a whole number"),
        (RRSQRT, {"modes": 2, "scale": [1, 0]}, "scale and epsilon must be positive"),
        (RRSQRT, {"modes": 2, "epsilon": np.nan}, "scale and epsilon must be positive"),
        (RRSQRT, {"modes": 2, "scale": [1, 1, 1]}, r"scale has the shape \(3,\), and needs \(2\)"),
        (EnKF, {"members": 1}, "members must be a whole number of at least 2"),
        (EnKF, {"members": 5, "seed": -1}, "seed must be a whole number"),
        (EnKF, {"members": 5, "inflation": 0.06}, "inflation must be at least 1, not 0.06"),
        (POEnKF, {"members": 1, "modes": 2}, "members must be"),
        (POEnKF, {"members": 5, "modes": 0}, "modes must be"),
    ],
)
def test_bad_settings_are_refused(kind, settings, message):
    with pytest.raises(InputError, match=message):
        kind(**settings).start(np.zeros(2))


@each_filter
@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ({"mean": [[0, 0]]}, r"mean has the shape \(1, 2\)"),
        ({"mean": [0, np.nan]}, "mean holds NaN"),
        ({"root": np.eye(3)}, r"root has the shape \(3, 3\), and needs \(any, 2\)"),
        ({"model": lambda states: states[0]}, "the model's result has the shape"),
        ({"model": lambda states: states * np.nan}, "the model's result holds NaN"),
        ({"noise": np.ones((2, 1))}, r"noise has the shape \(2, 1\), and needs \(any, 2\)"),
        ({"values": [1, np.inf]}, "values holds NaN or infinity"),
        ({"values": [[1, 1]]}, "values has the shape"),
        ({"operator": np.ones((2, 3))}, r"operator has the shape \(2, 3\).*\(2, 2\)"),
        ({"operator": lambda states: states[:, :1]}, "the operator's result has the shape"),
        ({"variance": [1, 1, 1]}, r"variance has the shape \(3,\), for 2 values"),
        ({"variance": 0}, "variance must be positive"),
        ({"variance": [1, np.nan]}, "variance holds NaN"),
        ({"variance": [[1, 2], [2, 1]]}, "variance is not positive definite"),
        ({"variance": [[1, 0], [0.5, 1]]}, "variance is not symmetric"),
    ],
)
def test_bad_arrays_are_refused(method, mistake, message):
    def step(mean=(0, 0), root=None, model=np.negative, noise=None, **changed):
        state = method.predict(method.start(mean, root), model, noise)
        method.update(state, **{"values": [1, 1], "operator": np.eye(2), "variance": 1} | changed)

    with pytest.raises(InputError, match=message):
        step(**mistake)
