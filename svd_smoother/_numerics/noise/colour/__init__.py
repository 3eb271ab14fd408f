"""A second reading, for a single row whose noise is smoothed.

One row hardly shows whether its slow wiggles are smoothed noise or a rough signal. The main network
is wary there, and often reads too little. This smaller one has learnt from single rows alone. It
is right more often, but knows no doubt, so the `estimator` holds it under the first reading.
"""

from .reader import read_again

__all__ = ["read_again"]
