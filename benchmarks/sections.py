"""The command line of a benchmark that has several sections."""

import argparse
import warnings
from collections.abc import Callable, Iterable

import numpy as np

from svd_smoother import DenoisingWarning

from . import measured


def chosen_sections(
    description: str | None, sections: Iterable[Callable], seed: int, against: bool = False
) -> tuple[list[Callable], argparse.Namespace]:
    """Return the sections that the user named, or all of them, and the options."""
    by_name = {section.__name__: section for section in sections}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("sections", nargs="*", help=", ".join(by_name))
    parser.add_argument("--seed", type=int, default=seed)
    if against:
        parser.add_argument("--against", metavar="COMMIT", help="show its figures after a slash")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(by_name):
        parser.error(f"no such section: {', '.join(sorted(unknown))}")
    return [by_name[name] for name in options.sections or by_name], options


def run_sections(
    description: str | None, simulated: Iterable[Callable], real: Iterable[Callable], seed: int
) -> None:
    """Run the chosen sections, each on a fresh generator. `real` ones need the measured sets."""
    real = list(real)
    available = [*simulated, *(real if measured.folder() else ())]
    chosen, options = chosen_sections(description, available, seed)
    warnings.simplefilter("ignore", DenoisingWarning)  # Wrong options are among those compared.
    for section in chosen:
        section(np.random.default_rng(options.seed))
    if real and not measured.folder():
        print("Measured sets skipped:", measured.SKIP_REASON)
