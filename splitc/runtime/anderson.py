"""Safeguarded Anderson acceleration of a fixed-point map (type II; the safeguard of Fu, Zhang and Boyd, 2020)."""

import numpy as np

from splitc.linalg.types import Array, Scalars

MEMORY = 10


class Anderson:
    def __init__(self, size: int, memory: int = MEMORY, forward_only: bool = False) -> None:
        """`forward_only` drops steps against the map's own, which would lead to a saddle that it is leaving."""
        self._memory, self._forward_only = memory, forward_only
        self._residual_steps, self._image_steps = np.empty((memory, size)), np.empty((memory, size))
        self._gram, self._products = np.zeros((memory, memory)), np.zeros(memory)
        self._accepted = 0
        self.restart(1.0)

    def restart(self, metric: Scalars) -> None:
        """Forget the past. `metric` is the root of the weights in which the map is nonexpansive."""
        self._metric, self._count = metric, 0
        self._last: tuple[Array, Array, float] | None = None
        self._extrapolated, self._first_norm = False, 0.0

    def next_point(self, point: Array, image: Array) -> Array:
        """Where to evaluate the map next, given that it took `point` to `image`. Neither array may change later."""
        residual = image - point
        residual *= self._metric
        norm = float(np.sqrt(residual @ residual))
        last, self._first_norm = self._last, self._first_norm or norm
        if last is not None and self._extrapolated and not norm <= last[2]:
            self._count, self._last, self._extrapolated = 0, None, False
            return last[1]
        self._last, self._extrapolated = (residual, image, norm), False
        if last is None:
            return image
        weights = self._weights(residual, last[0], image, last[1])
        # A summable envelope on the accepted steps keeps the plain iteration's convergence.
        if weights is None or norm > 1e6 * self._first_norm / (1 + self._accepted) ** 1.01:
            return image
        extrapolated = image - weights @ self._image_steps[: weights.size]
        if self._forward_only and ((extrapolated - point) * self._metric) @ residual <= 0:
            return image
        self._accepted, self._extrapolated = self._accepted + 1, True
        return extrapolated

    def _weights(self, residual: Array, last_residual: Array, image: Array, last_image: Array) -> Array | None:
        slot, used = self._count % self._memory, min(self._count + 1, self._memory)
        self._count += 1
        step = np.subtract(residual, last_residual, out=self._residual_steps[slot])
        np.subtract(image, last_image, out=self._image_steps[slot])
        row = self._residual_steps[:used] @ step
        self._gram[slot, :used] = self._gram[:used, slot] = row
        self._products[:used] += row  # the residual moved by `step`, so its products follow without another pass
        self._products[slot] = step @ residual
        gram = self._gram[:used, :used].copy()
        gram.flat[:: used + 1] += 1e-8 * gram.diagonal() + 1e-12 * (residual @ residual)
        try:
            weights = np.linalg.solve(gram, self._products[:used])
        except np.linalg.LinAlgError:
            return None
        return weights if np.abs(weights).max() < 1e6 else None
