"""Cosmic rays: simulated ones, measured ones, and those of one set added to the rows of others.

``python -m benchmarks.spikes [section ...] [--seed N]``.
"""

import numpy as np
from scipy import ndimage

import svd_smoother as sv

from . import batches, imperfect, measured, noises
from .sections import run_sections

Rng = np.random.Generator
ALONG_ROWS = [[0, 0, 0], [1, 1, 1], [0, 0, 0]]
HOSTS = [
    "raman_cartilage",
    "raman_pork_repeats",
    "raman_algae",
    "cl_spikes_map",
    "xps_weak_scans",
    "xrd_operando",
    "eds_mineral",
    "saxs_sec_bsa",
    "ta_visible",
    "nir_gasoline",
    "nir_soil",
    "pulses_sipm",
    "sdss_exposures",
]


def whitaker_hayes(rows: np.ndarray, threshold: float) -> np.ndarray:
    """Flag points whose step from the last has a large modified z-score."""
    steps = np.diff(rows, prepend=rows[:, :1])
    steps -= np.median(steps, axis=1, keepdims=True)
    return 0.6745 * np.abs(steps) > threshold * np.median(np.abs(steps), axis=1, keepdims=True)


def ours(rows: np.ndarray) -> np.ndarray:
    return sv.SpikeRemover().fit(rows).detect(rows)


def spiked(rows: np.ndarray, rng: Rng) -> tuple[np.ndarray, np.ndarray]:
    """Add three spikes of 1–3 points and 10–100 σ to each row; return the rows and the mask."""
    added = np.zeros(rows.shape)
    for row in added:
        for start in rng.choice(len(row) - 3, 3, replace=False):
            run = row[start : start + rng.integers(1, 4)]
            run[:] = 10 ** rng.uniform(1, 1.8) * rng.uniform(1, 1.6, len(run))
    return rows + added, added > 0


def found_share(flags: np.ndarray, spikes: np.ndarray) -> float:
    """Return the share of spikes that have a flagged point."""
    labels, count = ndimage.label(spikes, ALONG_ROWS)
    return np.mean(ndimage.sum_labels(flags, labels, range(1, count + 1)) > 0)


def _rows(name: str, key: str = "Y") -> np.ndarray:
    values = measured.load(name, key)
    return values.reshape(-1, values.shape[-1])


def _compare(title: str, pairs: list[tuple[np.ndarray, np.ndarray]]) -> None:
    methods = {"SpikeRemover": ours}
    methods |= {f"Whitaker-Hayes at {t}": lambda x, t=t: whitaker_hayes(x, t) for t in (6, 8)}
    for name, method in methods.items():
        flags = [(method(rows), mask) for rows, mask in pairs]
        found, wrong = np.mean([(found_share(f, m), f[~m].mean()) for f, m in flags], axis=0)
        print(f"{title}, {name}: {found:.1%} found, {wrong:.3%} of other points flagged")


def simulated(rng: Rng) -> None:
    _compare("simulated", [spiked(case.noisy, rng) for _, case in imperfect.cases(20)])
    print("Points flagged in 200 rows of 1000 without spikes:")
    clean = 40 * batches.mixtures(200, rng)
    for name, kind in noises.KINDS.items():
        print(f"  {name:<26}{ours(clean + kind(rng.standard_normal(clean.shape))).sum():5}")


def marked(rng: Rng) -> None:
    _compare("cl_spikes_map", [(_rows("cl_spikes_map"), _rows("cl_spikes_map", "spikes") > 0)])


def measured_shapes() -> list[np.ndarray]:
    """Return the large cosmic rays of `cl_spikes_map`, with their flanks, at a height of 1."""
    excess = _rows("cl_spikes_map") - _rows("cl_spikes_map", "reference")
    runs = ndimage.find_objects(ndimage.label(excess > 30, ALONG_ROWS)[0])
    return [excess[run][0] / excess[run].max() for run in runs if excess[run].max() > 250]


def with_measured_spikes(
    rows: np.ndarray, std: np.ndarray, rng: Rng, heights: tuple = (10, 100)
) -> tuple[np.ndarray, np.ndarray]:
    """Add one spike to every second row. Return the rows, and what was added."""
    added, shapes = np.zeros(rows.shape), measured_shapes()
    for row in range(0, len(rows), 2):
        shape = shapes[rng.integers(len(shapes))]
        start = rng.integers(rows.shape[1] - len(shape))
        height = np.exp(rng.uniform(*np.log(heights))) * std[row, start + shape.argmax()]
        added[row, start : start + len(shape)] = height * shape
    added = added.round() if np.array_equal(rows, rows.round()) else added
    return rows + added, added


def transplanted(rng: Rng) -> None:
    print("Measured spikes added to measured rows. Share whose top is found: 10–100 σ, 10–15 σ,")
    print("and 10–100 σ without fit. Then the share of points flagged before they were added.")
    found = []
    for name in HOSTS:
        rows = _rows(name)
        rows = sv.denoise(rows[:: -(-len(rows) // 300)], method=sv.SpikeRemover(nan_policy="fill"))
        std = sv.estimate_noise(rows, per_point=True, pooled=len(rows) > 11)
        if name == "eds_mineral":
            std = np.sqrt(np.broadcast_to(rows.mean(axis=0) + 1, rows.shape))
        shares = []
        for heights, detect in (
            ((10, 100), ours),
            ((10, 15), ours),
            ((10, 100), sv.SpikeRemover().detect),
        ):
            hits = []
            while len(hits) < 100:
                noisy, added = with_measured_spikes(rows, std, rng, heights)
                hits += [
                    *detect(noisy)[np.arange(len(rows)), added.argmax(axis=1)][added.any(axis=1)]
                ]
            shares.append(np.mean(hits))
        found.append([*shares, ours(_rows(name)[:1000]).mean()])
        print("  {:<20}{:7.1%}{:7.1%}{:7.1%}{:9.3%}".format(name, *found[-1]), flush=True)
    print("  {:<20}{:7.1%}{:7.1%}{:7.1%}{:9.3%}".format("mean", *np.mean(found, axis=0)))


if __name__ == "__main__":
    run_sections(__doc__, (simulated,), (marked, transplanted), 2035)
