"""What a misreading costs. Too high a reading removes signal, and too low a one only leaves noise.

The terms are the error of the logs, the error that a denoiser is left with, and ruin, which is that
error's excess over the raw data's. The last teaches the network what it does not know: how likely
each cell is misread, and by how much.

Ruin is rare, and weighing it enough to prevent it would drown all else that there is to learn. So
it weighs little here, and the reader acts on those odds instead.
"""

from functools import cache

import jax
import jax.numpy as jnp
import numpy as np

from svd_smoother._numerics.noise import bands, knots, network, unet

from .examples import Example

WEIGHTS = np.array([3.0, 3.0, 1.5, 6.0], np.float32)  # Of the terms.
_STOP_BAND = 0.01  # Of the peak density. How far a density lies under this does not matter.
_TOO_HIGH, _TOO_LOW = 0.3, 0.08  # The cost of each unit of a miss, beyond the next figure.
EVEN_UP_TO = 0.5  # The denoiser loses alike by a log density this much too high or too low.
_LEAK = 1e-3  # Of the energy that it takes for noise, the denoiser removes this much anywhere.
_RUIN_FROM = np.log(1.03)


@cache
def band_widths() -> np.ndarray:
    """Return each band's share of all frequencies."""
    gains = knots.band_gains()
    return (gains / gains.sum(axis=0)).mean(axis=1)


def error_left(signal: jax.Array, noise: jax.Array, read: jax.Array) -> jax.Array:
    """Return the squared error of a local shrinkage that believes the log density `read`.

    This stands in for the adaptive denoiser, which has no gradient. Like that, it keeps what has
    about four times the noise's energy, and loses the square of the rest. Over levels misread by
    factors of e⁻² to e³, the mean errors of the two agree within 9 %.
    """
    ratio = jnp.log(signal + noise) - read - np.log(4)
    lost = jax.nn.sigmoid(-2.2 * ratio) ** 2 + _LEAK * jax.nn.sigmoid(-ratio)
    return noise * jax.nn.sigmoid(3 * ratio) + signal * lost


def by_band(density: jax.Array) -> jax.Array:
    top = density.max(axis=1, keepdims=True)
    return (top + jnp.log(jnp.exp(density - top) @ knots.knots_in_bands().T + _STOP_BAND / 2))[
        :, None
    ]


def floored(density: jax.Array) -> jax.Array:
    return jnp.logaddexp(density, density.max(axis=1, keepdims=True) + np.log(_STOP_BAND))


def _cost(miss: jax.Array) -> jax.Array:
    beyond = jax.nn.relu(jnp.abs(miss) - EVEN_UP_TO) * jnp.where(miss > 0, _TOO_HIGH, _TOO_LOW)
    return jnp.log1p(jnp.sqrt(miss**2 + 4e-4)) + beyond


def _emphasis(share: jax.Array, level: jax.Array) -> jax.Array:
    """Weigh loud and quiet points more. They are few, but set the plain and the weighted error."""
    logs = jnp.log(share + 1e-30)
    loud, quiet = (jax.nn.softmax(logs + power * level, axis=(1, 2)) for power in (0.5, -0.5))
    return share / 2 + (loud + quiet) / 4


def _surprise(odds: jax.Array, miss: jax.Array) -> jax.Array:
    """Return by cell the cross-entropy of the odds that it is missed by more than each step."""
    passed = jax.lax.stop_gradient(jax.nn.sigmoid(8 * (miss[..., None] / network.MISSES - 1)))
    return (jax.nn.softplus(odds) - odds * passed).mean(axis=-1)


def terms(weights: dict, examples: Example) -> jax.Array:
    """Return the terms for each row."""
    examples = jax.tree.map(lambda field: field.astype(np.float32), examples)
    found = network.forward(unet.with_weights(weights), examples.features, jnp)
    level, density = found.levels, found.densities
    share = examples.counted / examples.counted.sum(axis=(1, 2), keepdims=True)

    # The error splits into that of the level and that of the shape, without their outer product.
    wrong_shape = floored(density) - floored(examples.density)
    wrong_level, say = level - examples.level, jax.nn.softmax(floored(examples.density) / 2)
    by_shape, by_level = (say * wrong_shape).sum(axis=1), (share * wrong_level).sum(axis=(1, 2))
    emphasis = _emphasis(share, examples.level)
    misread = (emphasis * _cost(wrong_level + by_shape[:, None, None])).sum(axis=(1, 2))
    misread += (say * _cost(wrong_shape + by_level[:, None])).sum(axis=1)
    # The error's total variation is that of jitter, and of any loud column that was missed.
    flat, shares = (own.reshape(len(own), -1) for own in (wrong_level, share))
    misread += (jnp.minimum(shares[:, 1:], shares[:, :-1]) * jnp.abs(jnp.diff(flat))).sum(axis=1)
    misread += (say[:, 1:] * jnp.abs(jnp.diff(wrong_shape))).sum(axis=1)

    # Each cell counts in units of its own noise, and its quietest points set that.
    unit = -jax.nn.logsumexp(-examples.level, axis=2, keepdims=True, b=1 / bands.CELL)
    too_high = jax.nn.logsumexp(wrong_level, axis=2, keepdims=True, b=1 / bands.CELL)
    truth, read = by_band(examples.density), jnp.minimum(too_high, 40) + by_band(density)
    signal, noise = jnp.exp(jnp.minimum(examples.signal - unit, 40)), jnp.exp(truth)

    def total(energies: jax.Array) -> jax.Array:
        return ((energies @ band_widths()) * share.sum(axis=2)).sum(axis=1)

    slowest = 0.01 * jnp.exp(examples.density[:, 0])  # Noise under the bands always stays.
    left, best = (total(error_left(signal, noise, each)) + slowest for each in (read, truth))
    risk = jax.nn.relu(jnp.log(left / best) / 2)  # Beating the truth would only fool the stand-in.
    ruin = jax.nn.relu(jnp.log(left / jnp.maximum(total(noise), best)) / 2 - _RUIN_FROM)

    # Too much noise in all does harm, and too little at the lowest frequencies looks like signal.
    widths = np.gradient(knots.KNOTS)
    in_all = [jax.nn.logsumexp(own, axis=1, b=widths) for own in (density, examples.density)]
    too_low = -wrong_level.min(axis=2) - jnp.minimum(by_shape, wrong_shape[:, 0])[:, None]
    surprise = _surprise(found.too_high, too_high[..., 0] + jnp.subtract(*in_all)[:, None])
    surprise += _surprise(found.too_low, too_low) / 3
    doubt = (emphasis.sum(axis=2) * surprise).sum(axis=1)
    # The root keeps rows that nobody could read from drowning out the precision of the others.
    return jnp.stack([jnp.sqrt(misread + 0.1), jnp.arcsinh(risk), jnp.log1p(ruin), doubt], axis=1)
