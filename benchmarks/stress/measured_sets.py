"""The automatic call on every measured set that has a reference."""

import runpy
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

import svd_smoother as sv

from .. import measured

# They are maps or series, which only the user can know.
IN_ORDER = ("eds_mineral", "xrf_map", "cl_spikes_map", "raman_cartilage", "streak_photons")
IN_ORDER += ("ta_visible", "xrd_operando", "qtof_profile", "cd_melt")
_SEED = 2038


class Trial(NamedTuple):
    name: str
    noisy: np.ndarray
    error: Callable[[np.ndarray], float]  # Over the raw error.
    row_by_row: bool = False
    neighbours: bool = False


def _with_scoring_of_their_own() -> Iterator[Trial]:
    """Yield the sets whose references are defined by the script that comes with the data."""
    script = runpy.run_path(str(measured.folder() / "score.py"))
    for name in "qtof_profile", "otdr_raman", "radio_hydrogen", "cd_melt", "thz_pulses", "nir_foam":
        yield Trial(name, *script[name]())
    for domain in "fid", "spectrum":
        yield Trial(f"nmr_urine, {domain}", *script["nmr_urine"](domain))


def _batches() -> Iterator[Trial]:
    for name, case in measured.all_cases(np.random.default_rng(_SEED)):
        yield Trial(name, case.noisy, case.error)
    noisy, others = measured.brain_scans()
    yield Trial("mrs_steam", noisy, partial(measured.brain_error, noisy=noisy, others=others))
    yield from _with_scoring_of_their_own()


def trials() -> Iterator[Trial]:
    """Yield each set as a whole, with neighbours if it is in order, and one row at a time."""
    for trial in _batches():
        yield trial
        if trial.name in IN_ORDER:
            yield trial._replace(name=f"{trial.name}, neighbours", neighbours=True)
        if trial.noisy.ndim > 1:
            yield trial._replace(name=f"{trial.name}, single rows", row_by_row=True)


def outcome(trial: Trial) -> tuple[str, float, bool]:
    """Return the trial's name and error, and whether a warning was given."""
    auto = partial(sv.denoise, method="auto", neighbours=trial.neighbours)
    rows = trial.noisy.reshape(-1, trial.noisy.shape[-1])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", sv.DenoisingWarning)
        result = np.array([*map(auto, rows)]) if trial.row_by_row else auto(trial.noisy)
    return trial.name, trial.error(result.reshape(trial.noisy.shape)), bool(caught)


def tabulate(columns: dict[str, list[tuple[str, float, bool]]]) -> None:
    """Print the outcomes of each version side by side."""
    print("Errors are over the raw error. A star marks a warning.\n")
    print(" " * 34 + "".join(f"{version:>9} " for version in columns))
    for row in zip(*columns.values(), strict=True):
        cells = (f"{error:9.3f}{'*' if told else ' '}" for _, error, told in row)
        print(f"{row[0][0]:<34}" + "".join(cells))
