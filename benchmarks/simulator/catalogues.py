"""Which measurements are drawn, and how often."""

from collections.abc import Callable
from typing import Any, NamedTuple

from . import detectors as d
from . import exports as e
from . import flaws as f
from . import samples as s
from . import sizes

Odds = dict[Any, float]


class Chain(NamedTuple):
    """What a sample goes through."""

    detectors: Odds
    exports: Odds
    flaws: Odds

    def with_more(self, detectors: Odds, exports: Odds) -> "Chain":
        return Chain(self.detectors | detectors, self.exports | exports, self.flaws)


class Catalogue(NamedTuple):
    size: Callable
    samples: Odds
    real: Chain
    complex: Chain
    snr: Odds = {(5, 10_000): 1}  # noqa: RUF012  Ranges of the tallest peak, in σ.


_COMPLEX = Chain(
    {d.white: 3, d.unequal_exposures: 1, d.smoothed: 1},
    {e.as_measured: 4, e.other_unit: 1, e.scaled_by_row: 1, e.padded: 1},
    {f.flawless: 8, f.gaps: 1, f.bright_rows: 1, f.blank_border: 1},
)
_REAL = _COMPLEX._replace(flaws=_COMPLEX.flaws | {f.spikes: 1}).with_more(
    {d.smoothed: 2, d.loud_ends: 2, d.two_detectors: 1, d.counts: 3}
    | {d.shot_and_read_noise: 2, d.blobs: 1, d.proportional: 2},
    dict.fromkeys([e.rounded, e.thresholded, e.saturated, e.flat_field], 1)
    | dict.fromkeys([e.absorbance, e.decibels, e.baseline_subtracted], 1),
)

# Tests name hard cases by their seeds in this one, so neither it nor its families may change.
NARROW = Catalogue(
    sizes.ordinary,
    {s.mixtures: 3, s.repeats: 2, s.varying_lines: 3, s.shifting_lines: 3, s.own_lines: 3}
    | {s.narrow_lines_on_bands: 1, s.lines_on_fluorescence: 2, s.sticks: 1, s.decays: 2}
    | {s.edges: 2, s.fringes: 1, s.travelling_peak: 1, s.damped_tones: 1},
    _REAL,
    _COMPLEX,
)

WIDE = Catalogue(
    sizes.of_any_kind,
    NARROW.samples
    | {s.shared_crowd: 3, s.own_crowds: 3, s.shared_roughness: 2, s.steep_ends: 2}
    | {s.shared_shapes: 4, s.own_shapes: 2, s.impedances: 1, s.fixed_pattern: 0.5},
    _REAL.with_more(
        {d.white: 4, d.any_profile: 3, d.loud_columns: 1, d.dark_end: 1, d.filtered: 3}
        | {d.long_tails: 1, d.periodograms: 1, d.uneven_blobs: 1, d.noiseless: 0.7},
        {e.as_measured: 6, e.decibels: 2, e.bands_cut_out: 1},
    ),
    _COMPLEX.with_more({d.relative: 2}, {}),
)

# What the noise reader learns from. It has more of what is hard, and a few more families.
TRAINING = Catalogue(
    sizes.for_training,
    WIDE.samples
    | {s.shared_shapes: 8, s.own_shapes: 4, s.many_shapes: 5, s.shared_crowd: 3, s.own_crowds: 4}
    | {s.damped_tones: 3, s.fringes: 3, s.own_blends: 14, s.shared_roughness: 1.5}
    | {s.impedances: 2, s.unrelated_bands: 3, s.fixed_pattern: 1, s.travelling_peak: 3}
    | {s.mixtures: 8, s.repeats: 4, s.varying_lines: 5, s.own_lines: 4},
    WIDE.real.with_more(
        {d.white: 7, d.filtered: 9, d.filtered_twice: 1, d.filtered_shot_noise: 1.5}
        | {d.periodograms: 2, d.short_tails: 0.3, d.any_profile: 4, d.counts: 2, d.noiseless: 0.7}
        | {d.loud_columns: 2.5, d.by_level: 4, d.long_tails: 1.5, d.slow_amplifier: 7}
        | {d.blobs: 2, d.uneven_blobs: 2},
        {e.as_measured: 20, e.decibels: 4, e.absorbance: 1.5},
    )._replace(flaws=WIDE.real.flaws | {f.flawless: 14, f.many_gaps: 0.7}),
    WIDE.complex.with_more({d.relative: 3}, {}),
    {(0.5, 5): 7, (5, 100): 45, (100, 10_000): 44, (10_000, 1e7): 4},
)

# No training may draw from the last two, and no choice may rest on them.
HELD_OUT = WIDE._replace(
    samples={s.physical_models: 1},
    real=WIDE.real.with_more({d.multiplier_tube: 5, d.double_beam: 5}, {}),
)
# Their truth has a little noise of its own, which must stay far under the detector's.
MEASURED = WIDE._replace(
    samples={s.measured_spectra: 1},
    real=WIDE.real.with_more({d.noiseless: 0}, {}),
    snr={(5, 1000): 1},
)

CATALOGUES = {"wide": WIDE, "held_out": HELD_OUT, "measured": MEASURED, "narrow": NARROW}
CATALOGUES["training"] = TRAINING
