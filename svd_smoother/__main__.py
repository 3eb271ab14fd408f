"""The command line: ``python -m svd_smoother compare`` and ``warm-up``."""

import argparse
import sys
import time

import numpy as np

from ._data.warnings import silenced
from ._estimators.total_variation import TotalVariationDenoiser
from ._functions.decompose import decompose
from ._functions.denoise import denoise
from ._functions.diagnose import diagnose
from .datasets import PAPER_SIGNALS, add_noise, make_related_spectra, make_signal
from .model_selection import _row_by_row_methods, compare_denoisers
from .spectrometry import detect_peaks


def _warm_up() -> None:
    """Make calls that reach every kernel."""
    start, rng = time.perf_counter(), np.random.default_rng(0)
    clean = 20 * make_related_spectra((6, 6), 301, random_state=0)[1] + np.sin(np.arange(301))
    uneven = rng.normal(clean, np.geomspace(0.3, 5, 301))
    with silenced():
        for method in "circulant", "adaptive", "auto", TotalVariationDenoiser():
            for cube in rng.normal(clean), uneven:
                result = denoise(cube, method=method)
        diagnose(uneven, result)
        denoise(uneven.reshape(36, -1), neighbours=True)
        detect_peaks(rng.exponential(size=301))
        decompose(uneven[0, 0]).right_vectors()
    print(f"All code is compiled, after {time.perf_counter() - start:.0f} s.")


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m svd_smoother")
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("warm-up", help="compile all code now, so that no later call has to")
    compare = commands.add_parser("compare", help="compare the denoisers on the paper's signals")
    compare.add_argument("--snr", type=float, default=10.0, help="in decibels (default: 10)")
    compare.add_argument("--draws", type=int, default=5, help="noisy copies (default: 5)")
    compare.add_argument("--seed", type=int, default=0, help="of the noise (default: 0)")
    options = parser.parse_args(argv)
    if options.command == "warm-up":
        return _warm_up()
    if options.draws < 1:
        parser.error(f"--draws must be at least 1; got {options.draws}")

    for number, name in enumerate(PAPER_SIGNALS, 1):
        clean = np.tile(make_signal(name), (options.draws, 1))
        try:
            noisy = add_noise(clean, options.snr, random_state=options.seed)
        except ValueError as error:
            parser.error(str(error))
        print(f"[{number}/{len(PAPER_SIGNALS)}] searching on {name} ...", file=sys.stderr)
        # The draws are copies of one spectrum, which the joint method would simply average.
        table = compare_denoisers(noisy, clean, methods=_row_by_row_methods(noisy, "additive"))
        print(f"{name} at {options.snr:g} dB, {options.draws} draws\n{table}\n", flush=True)


if __name__ == "__main__":
    main()
