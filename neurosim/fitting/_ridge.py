"""Ridge regression whose strength is set by the marginal likelihood of the responses."""

import numpy as np

from neurosim.numerics._arrays import Array

#: The ridges that are tried. Each is a variance of the noise over that which the prior gives the
#: prediction, and they run from an almost exact fit to none at all.
_RIDGES = 10 ** np.arange(-3, 3.1, 0.5)
_LEAST_UNEXPLAINED = 1e-6  # of the responses' variance, which is the least noise that is believed


class Ridge:
    """One decomposition of centred (frame, feature) values, which serves any number of neurons.

    The weights have a Gaussian prior, and the noise is Gaussian of unknown variance. Responses are
    (frame, neuron), and centred too.
    """

    def __init__(self, features: Array) -> None:
        self.features = features
        frames, count = features.shape
        #: With fewer frames than features, the smaller matrix is that between frames.
        self._is_wide = frames <= count
        gram = features @ features.T if self._is_wide else features.T @ features
        values, vectors = np.linalg.eigh(gram.astype(float))
        is_kept = values > np.finfo(features.dtype).eps * max(values[-1], 0)
        self._values, self._vectors = values[is_kept], vectors[:, is_kept].astype(features.dtype)
        self._ridges = _RIDGES * (self._values.sum() / frames or 1)

    def solve(self, responses: Array) -> tuple[Array, Array, Array]:
        """Return the (feature, neuron) weights, and each neuron's ridge and evidence.

        The evidence is the log of the Bayes factor against a neuron that ignores the features.
        """
        values, frames = self._values[:, None], len(responses)
        if self._is_wide:
            along = self._vectors.T @ responses
        else:
            along = self._vectors.T @ (self.features.T @ responses) / np.sqrt(values)
        total = np.einsum("ij,ij->j", responses, responses, dtype=float)
        explained = (values / (values + self._ridges)).T @ along**2 / np.where(total, total, 1)
        complexity = np.log1p(values / self._ridges).sum(0)[:, None]
        likelihoods = (
            -(complexity + (frames - 1) * np.log((1 - explained).clip(_LEAST_UNEXPLAINED))) / 2
        )
        chances = np.exp(likelihoods - likelihoods.max(0))
        evidence = likelihoods.max(0) + np.log(chances.mean(0))
        ridges = np.exp(np.log(self._ridges) @ chances / chances.sum(0))
        shrunk = (along / (values + ridges)).astype(self.features.dtype)
        if self._is_wide:
            return self.features.T @ (self._vectors @ shrunk), ridges, evidence
        return self._vectors @ (np.sqrt(values) * shrunk), ridges, evidence

    def leverages(self, ridge: float) -> Array:
        """Return how much of each frame's prediction comes from its own response."""
        if self._is_wide:
            return self._vectors**2 @ (self._values / (self._values + ridge))
        return (self.features @ self._vectors) ** 2 @ (1 / (self._values + ridge))
