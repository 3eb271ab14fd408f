"""The error of a glucose calibration on the fermentation spectra that chemotools ships."""

import numpy as np
from scipy.signal import savgol_filter
from sklearn.cross_decomposition import PLSRegression
from sklearn.metrics import root_mean_squared_error
from sklearn.model_selection import LeaveOneOut, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import svd_smoother as sv

DIFFERENCE = FunctionTransformer(np.diff)


def window(spectra: object, rows: np.ndarray) -> np.ndarray:
    """Crop `rows` to 950–1550 cm⁻¹, by the labels of the DataFrame `spectra`."""
    wavenumbers = spectra.columns.astype(float)
    return rows[:, (wavenumbers > 950) & (wavenumbers < 1550)]


def savitzky_golay(points: int) -> FunctionTransformer:
    """Return the first derivative of quadratics over that many points."""
    options = {"window_length": points, "polyorder": 2, "deriv": 1}
    return FunctionTransformer(savgol_filter, kw_args=options)


def glucose_error(steps: list, rows: np.ndarray, glucose: object) -> float:
    """Return the leave-one-out RMSE in g/L of `steps` and then PLS."""
    model = make_pipeline(*steps, PLSRegression(6, scale=False))
    return root_mean_squared_error(
        glucose, cross_val_predict(model, rows, glucose, cv=LeaveOneOut())
    )


if __name__ == "__main__":
    from chemotools.datasets import load_fermentation_train

    spectra, glucose = load_fermentation_train()
    cropped = window(spectra, spectra.to_numpy())
    pipelines = {"raw spectra": []}
    pipelines |= {f"Savitzky–Golay, {n} points": [savitzky_golay(n)] for n in (11, 15, 25, 35, 51)}
    for name in "Circulant", "Pooled", "Adaptive", "Joint":
        pipelines[f"{name}, differences"] = [getattr(sv, f"{name}SVDDenoiser")(), DIFFERENCE]
    for name, steps in pipelines.items():
        print(f"{name}: {glucose_error(steps, cropped, glucose):.2f} g/L")
    whole = window(spectra, sv.AdaptiveSVDDenoiser().transform(spectra.to_numpy()))
    print(f"Adaptive before cropping: {glucose_error([DIFFERENCE], whole, glucose):.2f} g/L")
