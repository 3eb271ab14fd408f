"""Denoising the mean and the components together, window by window.

Where 30 lines vary on their own, each of 30 components is a mixture of all lines, and the noise of
30 shapes lies on every line. Within a short window the components have a low rank again. So they
are turned into that window's own few components, which are denoised and turned back.

A patch P with the leading left vectors U becomes U · D(Uᵀ P), where D is the adaptive method.
"""

from itertools import product

import numpy as np
from scipy import fft, linalg, ndimage, special

from ..adaptive import Estimate, adaptive_estimate
from ..arrays import Array
from ..noise import Noise
from ..oscillations import best_estimate
from ..stats import noise_edge

_WINDOWS = (32, 96)  # Points.
_OVERLAP = 3  # Windows over each point.
_BANDS = (1, 3)  # The lowest 1/k of a window's frequencies is searched.
_WINDOWS_AT_ONCE = 128
_RISK_WIDTH = 40.0  # Points, over which the estimates' risks are compared.
_SHARPNESS = np.sqrt(4 * np.pi) * _RISK_WIDTH  # The points that such a mean of the risk is worth.
_COST = 3.5  # Of a degree of freedom. Stein's 2 is too low, as the same noise chose the rows.
_STEPS = 4  # The estimates are mixed in quarters.


def _left_vectors(patches: Array) -> tuple[Array, Array]:
    try:
        return np.linalg.svd(patches, full_matrices=False)[:2]
    except np.linalg.LinAlgError:  # The fast driver fails on a rare patch of deficient rank.
        parts = [linalg.svd(patch, full_matrices=False, lapack_driver="gesvd") for patch in patches]
        return np.array([part[0] for part in parts]), np.array([part[1] for part in parts])


def _local_components(patches: Array) -> tuple[Array, Array]:
    """Return orthonormal combinations of each patch's rows, and which of them hold signal."""
    count, width = patches.shape[1:]
    spectra = fft.dct(patches * np.hanning(width + 2)[1:-1] ** 0.25, norm="ortho")
    found, above = [], []
    for size in (width // k for k in _BANDS):
        left, values = _left_vectors(spectra[..., :size])
        above.append(values > noise_edge(count, size))
        found.append(left * above[-1][:, None])
        spectra = spectra - found[-1] @ (found[-1].swapaxes(1, 2) @ spectra)
    return np.concatenate(found, axis=2), np.concatenate(above, axis=1)


def _by_windows(rows: Array, noise: Noise, width: int) -> Estimate:
    """Denoise in windows of this width. The freedom is that of all rows together."""
    (count, n), std = rows.shape, noise.slow_std()
    starts = np.linspace(0, n - width, -((width - n) * _OVERLAP // width) + 1).round().astype(int)
    taper, values, (dof, mass) = np.hanning(width + 2)[1:-1], 0 * rows, np.zeros((2, n))
    for part in np.array_split(starts, -(-len(starts) // _WINDOWS_AT_ONCE)):
        places = part[:, None] + np.arange(width)
        patches = rows[:, places].swapaxes(0, 1)
        left, above = _local_components(patches / std[places][:, None])
        own, spent = np.zeros((2, *above.shape, width))
        turned, variances = (
            left.swapaxes(1, 2) @ patches,
            noise.variances()[places[above.nonzero()[0]]],
        )
        own[above], spent[above] = adaptive_estimate(
            turned[above], Noise.from_variances(variances, noise.correlation)
        )
        ranks = above.sum(axis=1, keepdims=True)
        spent = spent.sum(axis=1) + ranks * (count - ranks) / width  # The turn is fitted too.
        for columns, fit, share in zip(places, left @ own, spent, strict=True):
            values[:, columns] += taper * fit
            dof[columns] += taper * share
            mass[columns] += taper
    return Estimate(values / mass, dof / mass)


def _shares(rows: Array, std: Array, estimates: list[Estimate]) -> Array:
    """Return, by estimate and column, the mix with the least local risk by Stein's estimate."""
    residuals = np.array([(estimate.values - rows) / std for estimate in estimates])
    mixes = [mix for mix in product(range(_STEPS + 1), repeat=len(residuals)) if sum(mix) == _STEPS]
    shares = np.array(mixes) / _STEPS
    risks = np.einsum(
        "ma,mb,abn->mn", shares, shares, np.einsum("arn,brn->abn", residuals, residuals)
    )
    risks += _COST * shares @ [estimate.dof for estimate in estimates]
    # A hard choice between mixes of nearly one risk would turn on rounding.
    weights = special.softmax(-_SHARPNESS * ndimage.gaussian_filter1d(risks, _RISK_WIDTH), axis=0)
    return ndimage.gaussian_filter1d(shares.T @ weights, _RISK_WIDTH / 4)


def denoise_together(rows: Array, noise: Noise) -> Estimate:
    """Denoise (rows, points) of this noise, alone and by windows, and mix the results."""
    alone = best_estimate(rows, noise.of_rows(np.ones(len(rows))))
    widths = [width for width in _WINDOWS if 2 * width <= rows.shape[1]]
    if len(rows) < 2 or not widths:
        return alone
    estimates = [Estimate(alone.values, alone.dof.sum(axis=0))]
    estimates += [_by_windows(rows, noise, width) for width in widths]
    shares = _shares(rows, noise.slow_std(), estimates)
    values, dof = (
        np.einsum("en,e...n->...n", shares, field) for field in zip(*estimates, strict=True)
    )
    return Estimate(values, alone.dof * dof / estimates[0].dof)
