"""How often `diagnose` finds fault with good results, and how often with bad ones.

``python -m benchmarks.diagnosis [--seed N]``.
"""

from collections.abc import Callable

import numpy as np
from joblib import Parallel, delayed

from .sections import run_sections
from .stress.verdicts import OTHERS, Verdict, verdicts

GOOD, BAD = 0.7, 1.5  # Times the raw error.
Rng = np.random.Generator


def random_measurements(rng: Rng, cases: int = 1000) -> None:
    """Judge results on the stress benchmark. Spikes that were removed are a true finding."""
    first = int(rng.integers(2**30))
    found = Parallel(-1)(delayed(verdicts)(seed) for seed in range(first, first + cases))
    judged = [verdict for case in found for verdict in case]
    calm = [verdict for verdict in judged if not verdict.has_spikes]

    def share(name: str, among: list[Verdict], test: Callable[[Verdict], object]) -> None:
        print(f"  {name:<52}{np.mean([bool(test(v)) for v in among]):6.1%} of {len(among)}")

    print(f"Random measurements, from the seed {first}")
    for name, methods in (
        ("truths", {"truth"}),
        ("good automatic results", {"auto"}),
        ("other good results", OTHERS),
    ):
        good = [v for v in calm if v.method in methods and v.error < GOOD]
        share(f"Findings on {name}", good, lambda v: v.kinds)
    for method in "auto", *OTHERS, None:
        bad = [v for v in judged if v.error > BAD and method in (v.method, None)]
        share(
            f"Lost signal found in bad results: {method or 'all'}",
            bad,
            lambda v: v.kinds - {"noise left"},
        )
    share("Cannot tell", judged, lambda v: v.in_doubt)
    sized = [verdict for verdict in calm if not np.isnan(verdict.left)]
    share(
        "Shares of noise left that are within 10 points",
        sized,
        lambda v: abs(v.left - v.error) <= 0.1,
    )


if __name__ == "__main__":
    run_sections(__doc__, (random_measurements,), (), 2036)
