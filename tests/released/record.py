"""Record what a release pickles: ``python record.py FOLDER``, with that release importable.

Run it on the oldest admitted dependencies, whose pickles every later version can read.
"""

import pickle
import pkgutil
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn import config_context
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import svd_smoother as sv
from svd_smoother import datasets, model_selection, spectrometry


def public_objects():
    """Yield the dotted name and the value of everything in an ``__all__``."""
    modules = [m.name for m in pkgutil.iter_modules(sv.__path__) if not m.name.startswith("_")]
    for path in ["svd_smoother", *(f"svd_smoother.{name}" for name in modules)]:
        module = import_module(path)
        for name in module.__all__:
            yield f"{path}.{name}", getattr(module, name)


def transformer_types():
    objects = (value for _, value in public_objects())
    return [kind for kind in objects if hasattr(kind, "transform") and kind is not sv.BaseDenoiser]


def learnt_models():
    """Return, by name, a model that has learnt something, rows for it, and its result."""
    rng, t = np.random.default_rng(0), np.arange(100)
    lines = 60 * np.exp(-(((t - np.array([[25], [60], [80]])) / 4) ** 2) / 2)
    # Two clusters of rows, so that the joint model has a mixture to store.
    clean = 5 + (rng.uniform(0, 0.3, (140, 3)) + rng.integers(2, size=(140, 1))) @ lines
    rows = {
        "additive": rng.normal(clean),
        "poisson": rng.poisson(clean) * 1.0,
        "multiplicative": clean * rng.gamma(20, 1 / 20, clean.shape),
    }
    plain = rows["additive"]
    gapped = np.where(rng.random(clean.shape) < 0.05, np.nan, plain)
    spiked = plain + 40 * (t == 45) + 300 * np.eye(140, 100, 7)
    frame = pd.DataFrame(plain, columns=400.0 + 2 * t)
    joint = sv.JointSVDDenoiser
    with config_context(enable_metadata_routing=True):
        routed = joint().set_transform_request(noise_std=True)
    fitted = {f"joint, {noise}": (joint(noise=noise).fit(x), x) for noise, x in rows.items()}
    fitted |= {
        "joint, gaps": (joint(nan_policy="fill").fit(gapped), gapped),
        "joint, errors": (joint(noise_std=1 + t / 500).fit(plain), plain),
        "joint, labels": (joint().fit(frame), frame),
        "joint, routed": (routed.fit(plain), plain),
        "joint, begun": (joint().partial_fit(plain[:70]), plain),
        "joint, resumed": (joint().partial_fit(plain[:70]).partial_fit(plain[70:]), plain),
        "pooled, poisson": (sv.PooledSVDDenoiser(noise="poisson").fit(clean), rows["poisson"]),
        "spikes": (sv.SpikeRemover().fit(spiked), spiked),
        "derivative": (sv.Derivative(denoiser=joint()).fit(plain), plain),
        "pipeline": (make_pipeline(sv.SpikeRemover(), joint()).fit(spiked), spiked),
    }
    fitted |= {f"auto, {noise}": (sv.AutoDenoiser().fit(x), x) for noise, x in rows.items()}
    cube = plain[:, ::2].reshape(10, 14, -1)
    fitted |= {
        "auto, spikes": (sv.AutoDenoiser().fit(spiked[:40]), spiked),
        "auto, gaps": (sv.AutoDenoiser(nan_policy="fill").fit(gapped), gapped),
        "auto, one row": (sv.AutoDenoiser().fit(plain[:1]), plain),
        "auto, neighbours": (
            sv.denoise(cube, method="auto", neighbours=True, return_denoiser=True)[1],
            plain[:, ::2],
        ),
    }
    rays = plain + 300 * np.eye(140, 100, 7) * (np.arange(140) % 4 == 0)[:, None]
    fitted |= {
        "auto, rays": (sv.AutoDenoiser().fit(rays[:60]), rays),
        "auto, all spikes": (sv.AutoDenoiser(despike=True).fit(rays[:60]), rays),
        "auto, labels": (sv.AutoDenoiser().fit(frame), frame),
        "circulant": (sv.CirculantSVDDenoiser().fit(plain), plain),
    }
    models = {}
    for name, (model, x) in fitted.items():
        x = np.asarray(x)[:10]
        models[name] = model, x, model.transform(x)
    return {
        "models": models,
        "clean": clean[:10],
        "later_rows": plain[70:],
        "descriptions": {
            name: model.describe() for name, (model, _) in fitted.items() if "auto" in name
        },
        "diagnoses": [
            (found := sv.diagnose(plain, result), str(found))
            for result in (clean, sv.MovingAverageDenoiser(6).transform(plain))
        ],
    }


def stored_objects():
    noisy, clean = datasets.make_spectra(12, 120, width=(0.1, 0.2), random_state=0)
    noisy, clean = noisy + 1, clean + 1
    transformers = [kind().fit(noisy[:6]) for kind in transformer_types()]
    transformers += [
        sv.CirculantSVDDenoiser(20, threshold=0.1, noise="multiplicative").fit(noisy[:6]),
        make_pipeline(sv.AdaptiveSVDDenoiser(), sv.MovingAverageDenoiser(2)).fit(noisy[:6]),
        FunctionTransformer(sv.denoise, kw_args={"m": 20}).fit(noisy[:6]),
    ]
    schottky = datasets.make_schottky(1, 120, n_averages=9, random_state=0)
    pulses = datasets.make_pulse(2, 120, random_state=0)
    methods = [(sv.MovingAverageDenoiser(), {"sigma": [1, 3]})]
    return {
        "noisy": noisy,
        "clean": clean,
        "transformers": [(each, each.transform(noisy)) for each in transformers],
        "resumed_pooled": sv.PooledSVDDenoiser().fit(noisy[:6]).partial_fit(noisy[6:]),
        "decomposition": (parts := sv.decompose(noisy[0]), parts.reconstruct()),
        "comparison": (
            table := model_selection.compare_denoisers(noisy, methods=methods),
            str(table),
        ),
        "peaks": spectrometry.detect_peaks(schottky.psd[0]),
        "tuples": [schottky, pulses, spectrometry.time_pulse(pulses.traces)],
        "learnt": learnt_models(),
        "unfitted": [kind() for kind in transformer_types()],
        "callables": {name: value for name, value in public_objects() if callable(value)},
    }


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(exist_ok=True)
    (folder / "objects.pickle").write_bytes(pickle.dumps(stored_objects(), protocol=4))
