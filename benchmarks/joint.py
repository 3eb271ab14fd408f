"""The joint denoiser against PCA: tuned on the truth, automatic, and as MNF."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.stats import gmean
from sklearn.decomposition import PCA
from threadpoolctl import threadpool_limits

import svd_smoother as sv

from . import batches, measured, signals
from .timing import peak_megabytes, seconds

SEED = 2026
UNRESOLVED = 0.05  # The reference of `xrf_map` is too noisy to tell lower errors apart.


def automatic_pca(rows: np.ndarray) -> np.ndarray:
    """PCA at the rank of Gavish and Donoho's hard threshold for unknown noise."""
    mean, ratio = rows.mean(axis=0), min(rows.shape) / max(rows.shape)
    left, values, right = np.linalg.svd(rows - mean, full_matrices=False)
    keep = values > np.polyval([0.56, -0.95, 1.82, 1.43], ratio) * np.median(values)
    return mean + left * (values * keep) @ right


def mnf(rows: np.ndarray) -> list[np.ndarray]:
    """Spectral Python's MNF, with the noise from differences of rows, at several ranks."""
    import spectral

    if rows.shape[1] > 2000:  # It takes many minutes.
        return []
    spectral.settings.show_progress = False
    signal, noise = (
        spectral.calc_stats(rows[None]),
        spectral.calc_stats(np.diff(rows, axis=0)[None]),
    )
    # Neighbouring rows share no noise, so its covariance between columns is only signal.
    variances = np.minimum(
        np.diag(noise.cov) / 2, np.median(sv.estimate_noise(rows, per_point=True), axis=0) ** 2
    )
    noise.cov = np.diag(np.maximum(variances, 1e-3 * np.diag(noise.cov).mean()))
    result = spectral.mnf(signal, noise)
    return [result.denoise(rows, num=rank).real for rank in (1, 2, 3, 4, 6, 9, 14, 20, 30)]


def accuracy() -> None:
    names = "yardstick", "joint", "adaptive", "auto PCA", "MNF"
    print(f"{'error / raw noise':<36}" + "".join(f"{name:>10}" for name in names))
    for group in batches.real(SEED), batches.simulated(SEED):
        ratios = []
        for name, case, noise in group:
            rows = case.noisy
            methods = sv.JointSVDDenoiser(noise=noise), sv.AdaptiveSVDDenoiser(noise=noise)
            results = (
                batches.smoothed_pca(case),
                *(m.fit_transform(rows) for m in methods),
                automatic_pca(rows),
            )
            errors = [*map(case.error, results), min(map(case.error, mnf(rows)), default=np.nan)]
            least = UNRESOLVED * (name == "xrf_map")
            ratios.append(max(errors[1], least) / max(errors[0], least))
            print(f"{name:<36}" + "".join(f"{error:>10.3f}" for error in errors), flush=True)
            if name == "raman_pork_repeats":  # Its reference lacks the frames' cosmic rays.
                result = methods[0].fit_transform(sv.SpikeRemover().fit_transform(rows))
                print(f"{'  after SpikeRemover':<46}{case.error(result):>10.3f}")
        print(f"Joint over the yardstick: {gmean(ratios):.2f}" if ratios else measured.SKIP_REASON)


def rare_peak(draws: int, seed: int) -> np.ndarray:
    """Return the share of its height that a 6 σ peak in one row of 300 has in the result.

    The shares are those in that row, in the others (RMS), and in one row that alone lacks it.
    """
    rng, shares = np.random.default_rng(seed), []
    for _ in range(draws):
        clean, place = 40 * batches.mixtures(300, rng), rng.integers(100, 900)
        peak, one = 6 * np.exp(-(((np.arange(1000) - place) / 3) ** 2) / 2), np.eye(300, 1)
        noisy = clean + rng.standard_normal(clean.shape)
        rare, lacking = (
            (sv.denoise(noisy + has * peak, method="joint") - clean)[:, place] / 6
            for has in (one, 1 - one)
        )
        shares.append([rare[0], np.sqrt(np.mean(rare[1:] ** 2)), lacking[0]])
    return np.mean(shares, axis=0)


def safety() -> None:
    print(
        "Rare peak: kept {:.2f}, in other rows {:.3f}, gained {:.2f}".format(*rare_peak(30, SEED))
    )
    rng = np.random.default_rng(SEED)
    model = sv.JointSVDDenoiser().fit(
        40 * batches.mixtures(300, rng) + rng.standard_normal((300, 1000))
    )
    for name in "duffing", "xrd", "blocks", "doppler":
        clean = signals.development()[name]
        case = measured.Case(
            5 * clean / clean.std() + rng.standard_normal((20, 1000)), 5 * clean / clean.std()
        )
        joint, alone = (
            case.error(m.transform(case.noisy)) for m in (model, sv.AdaptiveSVDDenoiser())
        )
        print(f"New rows of {name}: {joint / alone:.2f} of the adaptive error")


def peak_bias() -> None:
    """Print the mean errors in height and area of a peak whose height varies from 2 to 10 σ."""
    rng, offset = np.random.default_rng(SEED), np.arange(1000) - 500
    for width in 2, 8:
        peak = rng.uniform(2, 10, (300, 1)) * np.exp(-((offset / width) ** 2) / 2)
        clean = 20 * batches.mixtures(300, rng) + peak
        case, near = (
            measured.Case(clean + rng.standard_normal(clean.shape), clean),
            np.abs(offset) < 3 * width,
        )
        for name, result in (
            ("joint", sv.denoise(case.noisy, method="joint")),
            ("yardstick", batches.smoothed_pca(case)),
        ):
            height, area = (
                (result - clean)[:, where].sum() / peak[:, where].sum() for where in (500, near)
            )
            print(f"Bias at σ = {width} points, {name}: height {height:.1%}, area {area:.1%}")


def neighbour_gain(name: str, share: float) -> float:
    case = batches.thinned(name, share, np.random.default_rng(SEED))
    used, unused = (
        sv.denoise(case.noisy, method="joint", noise="poisson", neighbours=n) for n in (True, False)
    )
    return case.error(used) / case.error(unused)


def neighbours() -> None:
    for name, share in (("eds_mineral", 0.2), ("streak_photons", 0.4)) * bool(measured.folder()):
        print(f"{name}: neighbours leave {neighbour_gain(name, share):.2f} of the error")


def speed() -> None:
    rng = np.random.default_rng(SEED)
    clean = 40 * batches.mixtures(10_000, rng)
    case = measured.Case(clean + rng.standard_normal(clean.shape), clean)
    rows, run, pca = case.noisy, sv.JointSVDDenoiser().fit_transform, PCA(3)
    with threadpool_limits(1):
        ours, theirs = (
            seconds(run, rows),
            seconds(lambda: pca.inverse_transform(pca.fit_transform(rows))),
        )
    errors = case.error(run(rows)), case.error(pca.inverse_transform(pca.transform(rows)))
    print(
        f"10,000 × 1000: {ours:.2f} s, {ours / theirs:.1f} times PCA; "
        f"errors {errors[0]:.3f}, {errors[1]:.3f}"
    )
    with tempfile.TemporaryDirectory() as folder:
        mapped = np.lib.format.open_memmap(Path(folder, "rows.npy"), "w+", float, (100_000, 1000))
        for block in mapped.reshape(10, 10_000, 1000):
            block[:] = clean + rng.standard_normal(clean.shape)
        print(f"100,000 × 1000: {seconds(run, mapped, repeats=1) / ours:.1f} times as long")
        wide = 40 * batches.mixtures(200, rng, 50_000) + rng.standard_normal((200, 50_000))
        for rows in mapped, wide:
            print(f"{rows.shape}: {peak_megabytes(run, rows) - rows.nbytes / 1e6:.0f} MB more")


if __name__ == "__main__":
    for section in accuracy, safety, peak_bias, neighbours, speed:
        if section.__name__ in sys.argv or len(sys.argv) == 1:
            section()
