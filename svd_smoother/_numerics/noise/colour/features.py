"""What the colour's network sees of a row: the `Measures`, by cell and for the whole row."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array, row_means
from ..bands import CELL, N_BANDS, band_count
from ..features import BANDS, LOG_UNIT, SOFT_EDGE, Measures, in_cells, log, padded, squeezed

_LINEAR_UP_TO = 10.0  # A log beyond this is surely signal, and its size matters little.
_FAINT = np.float32(0.02)  # A cell's share of the usual energy, below which it is simply quiet.


class Features(NamedTuple):
    """Arrays by row, in single precision.

    A cell's measures start with its bands' energies over their quiet readings. They end with the
    share of the bands that fit around it, and with 1 unless it is padding.
    """

    cells: Array
    whole: Array
    readings: Array  # Each band's log reading in quiet places, over the reference.


def describe(measures: Measures) -> Features:
    """Describe rows without gaps or flat runs."""
    values, _, texture, signs, view, reference, _ = measures
    count, n_lags = len(values), texture.skews().shape[1]
    fit = np.tile(np.arange(N_BANDS) < band_count(values.shape[1]), (count, 1))
    bands = np.log(np.exp(view.energies[:, 1:]) + _FAINT) * fit[..., None]
    heights = row_means(in_cells(0.5 + signs * (values - 0.5)))[:, None]
    logs = np.hstack([texture.sizes, log(np.hstack([heights, 1 - heights]) + SOFT_EDGE)])
    usual = row_means(logs)
    logs[:, :n_lags] -= usual[:, :n_lags, None]
    skews, bends, means = np.split(signs[..., None] * texture.signed, [n_lags, n_lags + CELL], 1)
    fitting = (BANDS * view.fitting - 1) / N_BANDS
    cells = [
        np.minimum(bands, _LINEAR_UP_TO + (bands - _LINEAR_UP_TO) / 8) / LOG_UNIT,
        *(squeezed(logs), bends, skews, means),
        np.stack([view.places, fitting, np.ones(fitting.shape)], axis=1),
    ]
    readings = (view.readings[:, 1:] - reference) * fit
    whole = [
        *(squeezed(readings), np.zeros((count, 1)), view.summary[:, 1:], fit),
        squeezed(usual[:, :n_lags] - reference),
        squeezed(usual[:, n_lags:]),
        *measures.of_the_whole(),
    ]
    return Features(
        padded(np.hstack(cells, dtype=np.float32)), np.hstack(whole, dtype=np.float32), readings
    )
