"""The measured sets, which are not part of the project, and the error left on them."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

SKIP_REASON = "set SVD_SMOOTHER_DATA to the folder of measured spectra"


def folder() -> Path | None:
    path = Path(os.environ.get("SVD_SMOOTHER_DATA", ""))
    return path if (path / "schottky_protons.npz").is_file() else None


def load(name: str, key: str = "Y") -> np.ndarray:
    return np.load(folder() / f"{name}.npz")[key].astype(float)


class Case(NamedTuple):
    """Noisy rows, a reference for each, and the variance of that reference."""

    noisy: np.ndarray
    reference: np.ndarray
    reference_variance: float = 0.0
    weight: np.ndarray | float = 1.0  # Of each point's squared error, with a mean of 1.

    def error(self, result: np.ndarray) -> float:
        """Return the RMS error as a share of the raw noise."""
        left, raw = (
            np.mean(self.weight * np.abs(x - self.reference) ** 2) for x in (result, self.noisy)
        )
        left = max(left - self.reference_variance, 0.0)
        return float(np.sqrt(left / (raw - self.reference_variance)))


def against_other_rows(rows: np.ndarray) -> Case:
    others = len(rows) - 1
    return Case(rows, (rows.sum(axis=0) - rows) / others, rows.var(axis=0, ddof=1).mean() / others)


def cases() -> dict[str, Case]:
    """Return the sets that have a reference, or none without the data."""
    if folder() is None:
        return {}
    counts = load("gamma_hpge")[0, 500:2548].astype(int)
    tenth = np.random.default_rng(0).binomial(counts, 0.1, (10, len(counts)))
    return {
        "log schottky_protons": against_other_rows(np.log(load("schottky_protons"))),
        "xps_weak_scans": against_other_rows(load("xps_weak_scans")),
        "thinned gamma_hpge": Case(
            2 * np.sqrt(tenth + 3 / 8), 2 * np.sqrt((counts - tenth) / 9 + 1 / 8), 1 / 9
        ),
    }


def uneven_cases() -> dict[str, Case]:
    """Return the sets whose noise varies along the axis; masked points are interpolated."""
    if folder() is None:
        return {}
    rows, mask, reference, error = (
        load("sdss_exposures", key) for key in ("Y", "mask", "reference", "reference_sigma")
    )
    good = (mask == 0) & np.isfinite(reference + error)
    weight, points = good / good.mean(), np.arange(rows.shape[1])
    rows = np.array(
        [np.interp(points, points[m == 0], y[m == 0]) for y, m in zip(rows, mask, strict=True)]
    )
    return {
        "sdss_exposures": Case(
            rows, np.where(good, reference, rows), np.mean(error[good] ** 2), weight
        ),
        "saxs_sec_bsa": against_other_rows(load("saxs_sec_bsa")[:80]),
    }


def _by_column(variances: np.ndarray) -> np.ndarray:
    weight = 1 / ndimage.gaussian_filter1d(variances, 2)
    return weight / weight.mean()


def transient_absorption(scan: int) -> Case:
    """Return one scan of `ta_visible`, less what precedes the pump, against the other eight."""
    scans = load("ta_visible")
    scans -= scans[:, :12].mean(axis=1, keepdims=True)
    others = np.delete(scans, scan, axis=0)
    variances = others.var(axis=0, ddof=1)
    weight = _by_column(variances.mean(axis=0))
    return Case(scans[scan], others.mean(axis=0), np.mean(weight * variances) / len(others), weight)


def diffraction() -> Case:
    """Return every second pattern of `xrd_operando`, against the mean of its two neighbours."""
    rows = load("xrd_operando")
    noisy, reference = rows[1:-1:2], (rows[:-2:2] + rows[2::2]) / 2
    weight = _by_column(rows[::2].mean(axis=0))
    return Case(noisy, reference, np.mean(weight * (noisy - reference) ** 2) / 3, weight)


def brain_error(result: np.ndarray, noisy: np.ndarray, others: np.ndarray) -> float:
    """Return the error over the raw one between 0.5 and 4.2 ppm, against the `others`' mean."""
    ppm = 4.65 - fft.fftfreq(noisy.shape[-1], 8.33e-5) / 297.22
    ours, raw, rest = (fft.fft(x)[..., (ppm > 0.5) & (ppm < 4.2)] for x in (result, noisy, others))
    case = Case(raw, rest.mean(axis=0), rest.var(axis=0, ddof=1).mean() / len(rest))
    return case.error(ours)


def brain_scans() -> tuple[np.ndarray, np.ndarray]:
    """Return two halves of the transients of `mrs_steam`."""
    scans = np.load(folder() / "mrs_steam.npz")["Y"].astype(complex)
    order = np.random.default_rng(0).permutation(len(scans))
    return scans[np.sort(order[:8])], scans[order[8:]]


def thinned(name: str, share: float, rng: np.random.Generator) -> Case:
    """Split a map's counts into two exposures. Columns are weighted so that faint ones count."""
    counts = load(name)
    part = rng.binomial(counts.astype(int), share).astype(float)
    weight = 1 / (share * counts.reshape(-1, counts.shape[-1]).mean(axis=0) + 0.05)
    weight, scale = weight / weight.mean(), share / (1 - share)
    return Case(part, (counts - part) * scale, np.mean(weight * (counts - part)) * scale**2, weight)


def _schottky() -> Case:
    case = against_other_rows(rows := load("schottky_protons"))
    weight = rows.mean(axis=0) ** -2.0
    weight /= weight.mean()
    variance = np.mean(weight * rows.var(axis=0, ddof=1)) / (len(rows) - 1)
    return case._replace(reference_variance=variance, weight=weight)


def _with_added_noise(name: str, level: float, rng: np.random.Generator) -> Case:
    clean = np.nan_to_num(load(name)[:400], nan=500.0)
    rows = clean.reshape(-1, clean.shape[-1])
    return Case(rng.normal(clean, level * np.std(rows - rows.mean(axis=0))), clean)


def _gamma_lines(rng: np.random.Generator) -> Case:
    counts = load("gamma_hpge")[0, 500:6500]
    part = rng.binomial(counts.astype(int), 0.2) * 1.0
    weight = 1 / (0.2 * np.convolve(counts, np.ones(5) / 5, "same") + 0.5)
    weight /= weight.mean()
    return Case(part, (counts - part) / 4, np.mean(weight * (counts - part)) / 16, weight)


def all_cases(rng: np.random.Generator) -> Iterator[tuple[str, Case]]:
    """Yield the real measured sets. Those without a reference get noise added."""
    for name, share in ("eds_mineral", 0.2), ("streak_photons", 0.4), ("xrf_map", 0.2):
        yield name, thinned(name, share, rng)
    yield "gamma_hpge", _gamma_lines(rng)
    for name in "raman_pork_repeats", "cl_spikes_map":
        yield name, Case(load(name), load(name, "reference"))
    yield "ta_visible", transient_absorption(4)
    yield "xrd_operando", diffraction()
    yield "schottky_protons", _schottky()
    yield "xps_weak_scans", against_other_rows(load("xps_weak_scans"))
    yield from uneven_cases().items()
    levels = {"nir_soil": 1, "nir_gasoline": 0.2, "nmr_serum_binned": 0.2, "raman_cartilage": 1}
    levels |= {"pulses_sipm": 2, "pulses_lecroy": 2, "raman_algae": 0.3}
    for name, level in levels.items():
        yield name, _with_added_noise(name, level, rng)
    carbon = load("nmr_13c")[0]
    yield "nmr_13c", Case(rng.normal(carbon, carbon.std()), carbon)
