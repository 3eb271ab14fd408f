"""What a misreading costs the colour's network. It knows no doubt, so ruin weighs heavily."""

import jax
import jax.numpy as jnp
import numpy as np

from svd_smoother._numerics.noise.colour import network
from svd_smoother._numerics.noise.unet import with_weights

from ..loss import EVEN_UP_TO, band_widths, by_band, error_left, floored
from .examples import Examples, features_of

_RISK, _RUIN, _TOO_HIGH = 7.0, 30.0, 0.25  # Weights. The log density's error counts once.
_RUIN_FROM = np.log(1.1)


def losses(weights: dict, examples: Examples) -> tuple[jax.Array, jax.Array]:
    """Return the loss, and its three terms: the reading's error, the risk, and ruin."""
    level, density = network.forward(with_weights(weights), features_of(examples), jnp)
    real = features_of(examples).cells[..., -1]
    real = real / real.sum(axis=1, keepdims=True)

    # The error splits into that of the level and that of the shape, without their outer product.
    wrong_shape, wrong_level = floored(density) - floored(examples.density), level - examples.level
    say = jax.nn.softmax(floored(examples.density) / 2)
    misses = (
        (wrong_level + (say * wrong_shape).sum(axis=1, keepdims=True), real),
        (wrong_shape + (real * wrong_level).sum(axis=1, keepdims=True), say),
    )
    misread = sum(
        (w * (jnp.log1p(jnp.sqrt(d**2 + 4e-4)) + _TOO_HIGH * jax.nn.relu(d - EVEN_UP_TO))).sum(
            axis=1
        )
        for d, w in misses
    )

    # Energies are in units of the row's mean noise, which keeps them within single precision.
    unit = jax.nn.logsumexp(examples.level, axis=1, keepdims=True, b=real)
    true_level = examples.level - unit
    truth = true_level[..., None] + by_band(examples.density)
    read = jnp.minimum(level - unit, 40)[..., None] + by_band(density)
    signal, noise = jnp.exp(jnp.minimum(examples.signal - unit[..., None], 40)), jnp.exp(truth)

    def total(energies: jax.Array) -> jax.Array:
        return ((energies @ band_widths()) * real).sum(axis=1)

    slowest = 0.01 * jnp.exp(examples.density[:, 0])  # Noise under the bands always stays.
    left, best = (total(error_left(signal, noise, each)) + slowest for each in (read, truth))
    risk = jax.nn.relu(jnp.log(left / best) / 2)  # Beating the truth would only fool the stand-in.
    ruin = jnp.log1p(jax.nn.relu(jnp.log(left / total(noise)) / 2 - _RUIN_FROM))
    terms = jnp.array([misread.mean(), jnp.arcsinh(risk).mean(), ruin.mean()])
    return terms @ jnp.array([1, _RISK, _RUIN]), terms
