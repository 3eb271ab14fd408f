"""How the adaptive denoiser's error depends on each tuned constant of the noise estimator.

Each is lowered and raised in turn. A ratio clearly below 1 says that it should move.
"""

from importlib import import_module

import numpy as np
from scipy.stats import gmean

from svd_smoother import AdaptiveSVDDenoiser
from svd_smoother.datasets import add_noise

from . import measured, noises, real_noise, signals

FACTORS = {
    "level": {
        "_DRIFT": 2,
        "_JUMP": 3,
        "_JUMP_DECAY": 1.1,
        "_BURST": 2,
        "_COARSE_BURST": 2,
        "_PEAK_RATIO": 1.4,
        "_EVIDENCE": 2,
        "_LAW_EVIDENCE": 2,
    },
    "texture": {"_CLUSTER_RATIO": 1.4, "_CLUSTER_SKEW": 1.4},
    "quiet": {"_FALSE_LOUD": 2, "_TAIL_ROOM": 1.5},
    "band_fit": {"_SLOPE_ERROR": 1.4},
}


def main() -> None:
    cases = [case for kind in (*noises.KINDS, "counts") for _, case in real_noise.cases(kind, 1)]
    for clean in signals.development().values():
        cases += [
            measured.Case(add_noise([clean] * 3, snr, random_state=0), clean) for snr in (5, 25)
        ]

    def error() -> float:
        return gmean([case.error(AdaptiveSVDDenoiser().transform(case.noisy)) for case in cases])

    def use(module: object, name: str, value: float) -> None:
        setattr(module, name, value)
        for member in vars(module).values():
            getattr(member, "cache_clear", lambda: None)()

    base = error()
    for file, factors in FACTORS.items():
        module = import_module(f"svd_smoother._numerics.noise.{file}")
        for name, factor in factors.items():
            value, trials = getattr(module, name), []
            for trial in value * np.array([1 / factor, factor]):
                use(module, name, float(trial))
                trials.append(f"{trial:.3g}: {error() / base:.3f}")
            use(module, name, value)
            print(f"{file}.{name} = {value}", *trials, sep="   ", flush=True)


if __name__ == "__main__":
    main()
