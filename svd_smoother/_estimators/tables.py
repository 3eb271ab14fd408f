"""scikit-learn's side of a transformer: the table that comes in, and the one that goes out."""

from importlib import import_module
from typing import Any

from sklearn import get_config
from sklearn.utils.validation import validate_data

from .._data.containers import is_a, is_pandas_frame, labelled_like
from .._data.parameters import check_choice
from .._data.spectra import Spectra
from .._numerics.arrays import Array


def read_table(transformer: Any, X: Any, noise_std: Any, reset: bool) -> Spectra:
    """Open a table of spectra, and record or check its columns as scikit-learn does."""
    spectra = Spectra.of(X, "X", noise_std=noise_std, lazy=True)
    spectra = spectra if spectra.is_large else spectra.loaded()
    if len(spectra.batch_shape) != 1:
        shape = (*spectra.batch_shape, spectra.n_points)
        raise ValueError(
            f"Expected 2D array with one spectrum in each row; got a {len(shape)}D array of "
            f"shape {shape}. Use svd_smoother.denoise(x, method={as_method(transformer)}), which "
            "takes any shape. Reshape your data with x.reshape(1, -1) to use this transformer "
            "on a single spectrum."
        )
    table = X if hasattr(X, "columns") else spectra.rows
    validate_data(transformer, table, reset=reset, skip_check_array=True)
    return spectra


def as_method(transformer: Any) -> str:
    """Return how to ask `denoise` for this transformer."""
    name = type(transformer).__name__.removesuffix("Denoiser").removesuffix("SVD").lower()
    text = " ".join(transformer.__repr__(10_000).split())
    is_named = name in ("auto", "circulant", "adaptive", "joint") and text.endswith("()")
    return repr(name) if is_named else text


def as_output(transformer: Any, X: Any, values: Array) -> Any:
    """Return the result for `X` in the container that `set_output` asks for.

    scikit-learn's own wrapper would put the fitted names, as text, on columns in any order.
    """
    chosen = getattr(transformer, "_sklearn_output_config", {})
    kind = chosen.get("transform", get_config()["transform_output"])
    check_choice("output config", kind, ("default", "pandas", "polars"))
    names, is_fitted = getattr(X, "columns", None), hasattr(transformer, "n_features_in_")
    if kind == "default" and not is_pandas_frame(X):
        return values
    # Names that `fit` did not see are dropped, as everywhere in scikit-learn.
    unnamed_fit = is_fitted and not hasattr(transformer, "feature_names_in_")
    if names is not None and unnamed_fit and all(isinstance(name, str) for name in names):
        names = None
    if is_pandas_frame(X) and kind != "polars" and names is not None:
        return labelled_like(X, values)
    if kind == "default":
        return values
    if names is None:
        counted = (f"x{column}" for column in range(values.shape[1]))
        names = transformer.get_feature_names_out() if is_fitted else counted
    names = [str(name) for name in names]
    if kind == "polars":
        return import_module(kind).DataFrame(values, schema=names, orient="row")
    index = X.index if is_a(X, "pandas", "DataFrame") else None
    return import_module(kind).DataFrame(values, index, names, copy=False)
