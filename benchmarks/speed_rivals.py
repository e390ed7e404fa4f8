"""Data drawn from the model, and other ways to fit it: the benchmark's rivals and the tests' oracles."""

import warnings

import numpy as np
from statsmodels.tsa.statespace.mlemodel import MLEModel


def simulate(
    rng: np.random.Generator, u: np.ndarray, sigma2: float | np.ndarray, eta2: float, noise: str = "Gaussian"
) -> np.ndarray:
    """y from a state that starts at zero."""
    draw = {
        "Gaussian": rng.standard_normal,
        "uniform": lambda shape: rng.uniform(-(3**0.5), 3**0.5, shape),
        "Rademacher": lambda shape: rng.choice([-1.0, 1.0], shape),
    }[noise]
    states = np.cumsum(np.sqrt(sigma2) * draw(u.shape), axis=0)
    return (states * u).sum(axis=1) + np.sqrt(eta2) * draw(len(u))


def weather_features(rng: np.random.Generator, days: int) -> np.ndarray:
    """(1, v, v²) for a standardised temperature with seasons."""
    v = 1.3 * np.sin(2 * np.pi * np.arange(days) / 365.25) + 0.4 * rng.standard_normal(days)
    return np.column_stack([np.ones(days), v, v**2])


def literal_stve(y: np.ndarray, u: np.ndarray, fraction: float = 0.25) -> tuple[float, float]:
    """Algorithm 1 as printed: σ² and η² from the SVD of O_u S, less its rows for missing days."""
    days, n = u.shape
    operator = (np.tri(days)[:, :, None] * u[:, None, :]).reshape(days, days * n)
    seen = ~np.isnan(y)
    left, gamma, _ = np.linalg.svd(operator[seen], full_matrices=False)
    q, chi2, p = (left.T @ y[seen] / gamma) ** 2, gamma**-2.0, int(fraction * seen.sum())
    eta2 = (q[-p:].mean() - q.mean()) / (chi2[-p:].mean() - chi2.mean())
    return q.mean() - chi2.mean() * eta2, eta2


def cramer_rao(u: np.ndarray, sigma2: float, eta2: float) -> np.ndarray:
    """The least variance of unbiased estimates of (σ², η²) when the state starts at zero."""
    time = np.arange(1, len(u) + 1)
    w = np.linalg.eigvalsh(np.minimum.outer(time, time) * (u @ u.T))
    slopes = np.array([w, np.ones_like(w)]) / (sigma2 * w + eta2)
    return np.linalg.inv(slopes @ slopes.T / 2).diagonal()


class StatsmodelsRegression(MLEModel):
    """The same model in statsmodels. Its parameters are each group's σ², then η²."""

    def __init__(self, y: np.ndarray, u: np.ndarray, groups: np.ndarray | None = None) -> None:
        n = u.shape[1]
        super().__init__(y, k_states=n, initialization="approximate_diffuse", loglikelihood_burn=n)
        self.groups = np.zeros(n, int) if groups is None else np.asarray(groups)
        self["design"] = u.T[None]
        self["transition"] = self["selection"] = np.eye(n)

    @property
    def start_params(self) -> np.ndarray:
        # From daily changes, which is far nearer than the variance of a drifting y and so saves it steps.
        change = np.nanvar(np.diff(self.endog[:, 0]))
        return np.append(np.full(self.groups.max() + 1, change / 20), change / 4)

    def transform_params(self, unconstrained: np.ndarray) -> np.ndarray:
        return np.exp(unconstrained)

    def untransform_params(self, constrained: np.ndarray) -> np.ndarray:
        return np.log(constrained)

    def update(self, params: np.ndarray, **options: bool) -> np.ndarray:
        params = super().update(params, **options)
        sigma2, eta2 = self.noise(params)
        self["state_cov"], self["obs_cov", 0, 0] = np.diag(sigma2), eta2
        return params

    def noise(self, params: np.ndarray) -> tuple[np.ndarray, float]:
        return params[self.groups], params[-1]


class ConcentratedRegression(StatsmodelsRegression):
    """The fastest form we found for statsmodels: η² is concentrated out, leaving only σ²/η² to search."""

    start_params = np.array([0.1])

    def __init__(self, y: np.ndarray, u: np.ndarray) -> None:
        super().__init__(y, u)
        self.ssm.filter_concentrated = True

    def noise(self, params: np.ndarray) -> tuple[np.ndarray, float]:
        return params[self.groups], 1.0


def statsmodels_mle(model: StatsmodelsRegression) -> np.ndarray:
    """Only the optimisation: no smoothing and no covariance of the estimates."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return model.fit(disp=False, return_params=True)
