"""Data for which the right options are not given, and every way to set them."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import product
from typing import Any

import numpy as np

import svd_smoother as sv
from svd_smoother.datasets import make_schottky

from . import batches, groups, measured, noises, signals
from .measured import Case

Rng = np.random.Generator


def _relative(noisy: np.ndarray, reference: np.ndarray, power: float) -> Case:
    """Weigh each point by the inverse of a variance that goes with this power of its level."""
    weight = (reference + (power < 2) * 0.05 * reference.mean()) ** -power
    return Case(noisy, reference, 0.0, weight / weight.mean())


def _schottky() -> Case:
    case = measured.against_other_rows(rows := measured.load("schottky_protons"))
    weight = rows.mean(axis=0) ** -2.0
    weight /= weight.mean()
    variance = np.mean(weight * rows.var(axis=0, ddof=1)) / (len(rows) - 1)
    return case._replace(reference_variance=variance, weight=weight)


def _with_added_noise(name: str, level: float, rng: Rng) -> Case:
    clean = np.nan_to_num(measured.load(name)[:400], nan=500.0)
    rows = clean.reshape(-1, clean.shape[-1])
    return Case(rng.normal(clean, level * np.std(rows - rows.mean(axis=0))), clean)


def _gamma_lines(rng: Rng) -> Case:
    counts = measured.load("gamma_hpge")[0, 500:6500]
    part = rng.binomial(counts.astype(int), 0.2) * 1.0
    weight = 1 / (0.2 * np.convolve(counts, np.ones(5) / 5, "same") + 0.5)
    weight /= weight.mean()
    return Case(part, (counts - part) / 4, np.mean(weight * (counts - part)) / 16, weight)


def measured_cases(rng: Rng) -> Iterator[tuple[str, Case]]:
    """Yield the real measured sets. Those without a reference get noise added."""
    for name, share in ("eds_mineral", 0.2), ("streak_photons", 0.4), ("xrf_map", 0.2):
        yield name, batches.thinned(name, share, rng)
    yield "gamma_hpge", _gamma_lines(rng)
    for name in "raman_pork_repeats", "cl_spikes_map":
        yield name, Case(measured.load(name), measured.load(name, "reference"))
    yield "ta_visible", measured.transient_absorption(4)
    yield "xrd_operando", measured.diffraction()
    yield "schottky_protons", _schottky()
    yield "xps_weak_scans", measured.against_other_rows(measured.load("xps_weak_scans"))
    yield from measured.uneven_cases().items()
    levels = {"nir_soil": 1, "nir_gasoline": 0.2, "nmr_serum_binned": 0.2, "raman_cartilage": 1}
    levels |= {"pulses_sipm": 2, "pulses_lecroy": 2, "raman_algae": 0.3}
    for name, level in levels.items():
        yield name, _with_added_noise(name, level, rng)
    carbon = measured.load("nmr_13c")[0]
    yield "nmr_13c", Case(rng.normal(carbon, carbon.std()), carbon)


def simulated_cases(rng: Rng) -> Iterator[tuple[str, Case]]:
    for count, averages in product((1, 8, 60), (1, 20)):
        data = make_schottky(count, n_averages=averages, random_state=rng)
        truth = np.broadcast_to(data.clean, data.psd.shape)
        yield f"powers, {count} of {averages} averages", _relative(data.psd, truth, 2)
    powers = (1 + 30 * batches.mixtures(100, rng, 400)) * 10 ** rng.uniform(0, 1, (100, 1))
    yield "powers, mixtures", _relative(powers * rng.gamma(4, 1 / 4, powers.shape), powers, 2)
    time = np.arange(500)
    for count, top, gain in product((1, 6, 100), (5, 1e4), (1, 3.7)):
        rates = top * np.exp(-time / rng.uniform(40, 90, (count, 1))) + rng.uniform(0.02, 1)
        if (gain == 1) == (count == 6) or count == 1:
            name = f"decays, {count} from {top:g} counts, gain {gain}"
            yield name, _relative(gain * rng.poisson(rates), gain * rates, 1)
    decays = groups.decays(rng, (14, 22), 10)
    yield "decays, a map", _relative(decays.noisy, decays.clean, 1)
    for count in 2, 5, 40:
        for family in batches.mixtures, batches.unrelated:
            clean = 20 * family(count, rng, 500) + 10
            yield f"{family.__name__}, {count} rows", Case(rng.normal(clean), clean)
    clean = 20 * signals.forest(rng.integers(2**31), 8, (3, 20), 0.5) + 10
    smoothed = noises.KINDS["zero-filled 4 times"](rng.standard_normal((1, len(clean))))[0]
    yield "one row, zero-filled", Case(clean + smoothed, clean)


def explicit_results(noisy: np.ndarray) -> Iterator[tuple[str, Any]]:
    """Yield every choice of options that runs on these data, and its result."""
    ways = []
    if noisy.size <= 100 * noisy.shape[-1]:  # On more rows it is slow, and has never won.
        ways += [("adaptive", sv.AdaptiveSVDDenoiser, False)]
    if noisy.size > noisy.shape[-1]:
        ways += [("joint", sv.JointSVDDenoiser, False)]
    if noisy.size >= 30 * noisy.shape[-1]:
        ways += [("neighbours", sv.JointSVDDenoiser, True)]
    despiked = sv.denoise(noisy, method=sv.SpikeRemover())
    inputs = {"": noisy} | ({} if np.array_equal(despiked, noisy) else {", despiked": despiked})
    for (name, kind, adjacent), noise, spikes in product(
        ways, ("additive", "poisson", "multiplicative"), inputs
    ):
        with suppress(ValueError):  # The model forbids these values.
            result = sv.denoise(inputs[spikes], method=kind(noise=noise), neighbours=adjacent)
            yield f"{name}, {noise}{spikes}", result
