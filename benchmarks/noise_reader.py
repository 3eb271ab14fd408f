"""The adaptive denoiser with the noise that it reads, beside the same one told the true noise.

``python -m benchmarks.noise_reader [section ...] [--seed N] [--against COMMIT]``. None of these
signals is in the reader's training. The default seed played no part in development.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import signal
from scipy.stats import gmean

from svd_smoother._numerics.adaptive import adaptive_denoise
from svd_smoother._numerics.noise import estimate

from . import measured, noises
from .release import denoised_by
from .sections import chosen_sections
from .simulator import held_out
from .simulator.draws import log_uniform
from .simulator.instruments import Instrument
from .simulator.rows import ORDINARY, Row, measure
from .timing import seconds

LENGTHS = (1000, 300, 150)
RUINED = 1.5  # Times the raw error.
# Each set, with the number of principal components that stand for its clean rows.
CLEANED = {
    "nir_soil": 10,
    "nir_gasoline": 5,
    "nmr_serum_binned": 5,
    "raman_cartilage": 4,
    "raman_pork_repeats": 3,
    "cl_spikes_map": 1,
    "eds_mineral": 3,
    "streak_photons": 2,
    "saxs_sec_bsa": 1,
    "ta_visible": 3,
    "xrd_operando": 3,
    "xrf_map": 0,
}
ADDED = {
    "white": noises.KINDS["white"],
    "uneven": noises.KINDS["ends rise 5 times"],
    "zero-filled": noises.KINDS["zero-filled 2 times"],
    "interpolated": partial(noises.interpolated, factor=2.5),
    "first order": noises.KINDS["first order, 0.6"],
}


def simulated(n: int, count: int, seed: int, strengths: dict = ORDINARY) -> Iterator[Row]:
    """Yield rows of the held-out families, four from each pair of instruments."""
    rng = np.random.default_rng([seed, n])
    for _ in range(count // 4):
        instruments = Instrument.draw(rng, False), Instrument.draw(rng, True)
        for _ in range(4):
            yield measure(rng, n, held_out.draw, instruments, strengths)


def _errors(noisy: list, clean: list, commit: str | None) -> np.ndarray:
    """Return each row's error over its raw one, now and at `commit` if one is given."""
    results = [[adaptive_denoise(x[None], estimate(x[None]))[0] for x in noisy]]
    results += [denoised_by(commit, noisy, method="adaptive")] if commit else []
    raw = [np.linalg.norm(x - truth) for x, truth in zip(noisy, clean, strict=True)]
    left = [[np.linalg.norm(x - t) for x, t in zip(own, clean, strict=True)] for own in results]
    return np.array(left) / raw


def over_the_truth(rows: list[Row], commit: str | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Return the errors over the raw ones, and over those with the true noise."""
    errors = _errors([row.noisy for row in rows], [row.clean for row in rows], commit)
    told = [
        np.linalg.norm(adaptive_denoise(row.noisy[None], row.noise()) - row.clean)
        / np.linalg.norm(row.noisy - row.clean)
        for row in rows
    ]
    return errors, errors / told


def _show(name: str, *columns: tuple[str, np.ndarray]) -> None:
    cells = (" / ".join(format(value, form) for value in values) for form, values in columns)
    print(f"  {name:<26}" + "".join(f"{cell:>17}" for cell in cells), flush=True)


def _ruin(errors: np.ndarray) -> tuple[tuple[str, np.ndarray], ...]:
    return (".2%", np.mean(errors > RUINED, axis=1)), (".2f", errors.max(axis=1))


def unseen_families(seed: int, commit: str | None) -> None:
    print("Error over that with the true noise; share ruined; worst error over the raw one")
    kinds, ratios = [], []
    for n in LENGTHS:
        rows = [*simulated(n, 1200, seed)]
        errors, own = over_the_truth(rows, commit)
        _show(f"{n} points", (".3f", gmean(own, axis=1)), *_ruin(errors))
        kinds, ratios = kinds + [row.kind for row in rows], [*ratios, own]
    for kind in *sorted({kind.partition(",")[0] for kind in kinds}), "uneven":
        chosen = [kind in own for own in kinds]
        _show(kind, (".3f", gmean(np.hstack(ratios)[:, chosen], axis=1)))


def hard_rows(seed: int, commit: str | None) -> None:
    print("Error over the raw one; share ruined; worst")
    rng = np.random.default_rng(seed)
    lengths = np.geomspace(40, 1000, 1500).astype(int)
    for name, draw, heights in (
        ("crowded", partial(noises.crowded, rng), (5, 300)),
        ("crowded, nearly clean", partial(noises.crowded, rng), (300, 1e6)),
        ("held out, nearly clean", lambda n: held_out.draw(rng, max(n, 100))[0], (100, 1e6)),
    ):
        clean = [draw(n) * log_uniform(rng, *heights) for n in lengths]
        errors = _errors([x + rng.standard_normal(len(x)) for x in clean], clean, commit)
        _show(name, (".3f", gmean(errors, axis=1)), *_ruin(errors))


def cleaned(name: str, count: int, rng: np.random.Generator) -> np.ndarray:
    """Return a few rows of a measured set, from its mean and leading components."""
    rows = measured.load(name)
    rows = np.nan_to_num(rows.reshape(-1, rows.shape[-1]), nan=np.nanmedian(rows))
    if name == "cl_spikes_map":
        rows = signal.medfilt(rows, (3, 1))
    mean = rows.mean(axis=0)
    basis = np.linalg.svd(rows - mean, full_matrices=False)[2][: CLEANED[name]]
    return mean + (rows[rng.choice(len(rows), count)] - mean) @ basis.T @ basis


def measured_spectra(seed: int, commit: str | None) -> None:
    if measured.folder() is None:
        print("Measured sets skipped:", measured.SKIP_REASON)
        return
    print("Measured spectra with noise added at 10, 20 and 30 dB: error over the raw one; worst")
    rng, noisy, clean = np.random.default_rng(seed), [], []
    for name in CLEANED:
        rows = cleaned(name, 18, rng)
        std = rows.std(axis=1, keepdims=True) * 10 ** (-np.tile([10, 20, 30], 6)[:, None] / 20)
        for kind in ADDED.values():
            noise = kind(rng.standard_normal(rows.shape))
            noisy, clean = [*noisy, *(rows + std * noise / noise.std())], [*clean, *rows]
    errors = _errors(noisy, clean, commit).reshape(-1, len(CLEANED), len(ADDED), 18)
    groups = {name: errors[:, k] for k, name in enumerate(CLEANED)}
    groups |= {name: errors[:, :, k] for k, name in enumerate(ADDED)} | {"all": errors}
    for name, own in groups.items():
        own = own.reshape(len(errors), -1)
        _show(name, (".3f", gmean(own, axis=1)), (".2f", own.max(axis=1)))


def speed(seed: int, commit: str | None) -> None:
    print("Time to read the noise of 1000 points, over the time to denoise them then")
    rng = np.random.default_rng(seed)
    for name, kind in ADDED.items():
        rows = 20 * held_out.draw(rng, 1000)[0] + kind(rng.standard_normal((32, 1000)))
        ratios = []
        for batches in np.split(rows, 32), [rows]:
            found = [estimate(batch) for batch in batches]
            read = seconds(lambda given=batches: [*map(estimate, given)])
            denoise = seconds(lambda given=(batches, found): [*map(adaptive_denoise, *given)])
            ratios.append(read / denoise)
        print(f"  {name:<14} one row {ratios[0]:.2f}, 32 rows {ratios[1]:.2f}")


def main() -> None:
    sections = unseen_families, hard_rows, measured_spectra, speed
    chosen, options = chosen_sections(__doc__, sections, 2028, against=True)
    for section in chosen:
        section(options.seed, options.against)


if __name__ == "__main__":
    main()
