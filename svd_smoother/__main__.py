"""The command line: ``python -m svd_smoother compare``."""

import argparse
import sys

import numpy as np

from .datasets import PAPER_SIGNALS, add_noise, make_signal
from .model_selection import _row_by_row_methods, compare_denoisers


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m svd_smoother")
    compare = parser.add_subparsers(dest="command", required=True).add_parser(
        "compare", help="compare the denoisers on the paper's four signals"
    )
    compare.add_argument("--snr", type=float, default=10.0, help="in decibels (default: 10)")
    compare.add_argument("--draws", type=int, default=5, help="noisy copies (default: 5)")
    compare.add_argument("--seed", type=int, default=0, help="of the noise (default: 0)")
    options = parser.parse_args(argv)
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
