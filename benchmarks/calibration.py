"""The error of a glucose calibration on the fermentation spectra that chemotools ships."""

import numpy as np
from sklearn.cross_decomposition import PLSRegression
from sklearn.metrics import root_mean_squared_error
from sklearn.model_selection import LeaveOneOut, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import svd_smoother as sv


def window(spectra: object, rows: np.ndarray) -> np.ndarray:
    """Crop `rows` to 950–1550 cm⁻¹, by the labels of the DataFrame `spectra`."""
    wavenumbers = spectra.columns.astype(float)
    return rows[:, (wavenumbers > 950) & (wavenumbers < 1550)]


def glucose_error(step: object, rows: np.ndarray, glucose: object) -> float:
    """Return the leave-one-out RMSE in g/L of `step`, a first difference and PLS."""
    model = make_pipeline(step, FunctionTransformer(np.diff), PLSRegression(6, scale=False))
    return root_mean_squared_error(
        glucose, cross_val_predict(model, rows, glucose, cv=LeaveOneOut())
    )


if __name__ == "__main__":
    from chemotools.datasets import load_fermentation_train

    spectra, glucose = load_fermentation_train()
    methods = (
        sv.CirculantSVDDenoiser,
        sv.PooledSVDDenoiser,
        sv.AdaptiveSVDDenoiser,
        sv.JointSVDDenoiser,
    )
    steps = "passthrough", *(method() for method in methods)
    for step in steps:
        print(
            f"{step}: {glucose_error(step, window(spectra, spectra.to_numpy()), glucose):.2f} g/L"
        )
    whole = window(spectra, sv.AdaptiveSVDDenoiser().transform(spectra.to_numpy()))
    print(f"adaptive before cropping: {glucose_error('passthrough', whole, glucose):.2f} g/L")
