"""Sliding dot products: out[i] = Σⱼ taps[j] · signal[i + j].

The direct sum keeps an exact 0 exact and a quiet stretch free of a loud one's rounding, which an
FFT does not. It is written in vector instructions, for filters of up to some thousand taps.
"""

from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload
from scipy import fft

from .arrays import Array, for_kernel
from .jit import compiled

# Above this many taps and outputs, an FFT beats the direct sum.
DIRECT_LIMIT = 2048
# `correlate` reads and writes whole tiles, so its arrays are padded to a multiple of this.
TILE = 64

_ACCUMULATORS = 8  # Enough independent sums to keep two fused multiply-add units busy.
_TAPS_AT_ONCE = 4


def _vector_lanes() -> int:
    try:
        return 8 if binding.get_host_cpu_features().get("avx512f") else 4
    except RuntimeError:  # LLVM cannot query every processor.
        return 4


TAP_GROUP = _TAPS_AT_ONCE * _vector_lanes()


@intrinsic
def _correlate_tiles(typing_context: Any, signal: Any, taps: Any, out: Any) -> Any:
    """Emit the direct sum as portable LLVM vector code.

    Taps one vector apart read the same vectors of the signal, so each load feeds several
    sums that stay in registers. The auto-vectoriser does not find this arrangement.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        signal, taps, out = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args, arguments, strict=True)
        )
        lanes = _vector_lanes()
        vector = ir.VectorType(ir.DoubleType(), lanes)
        zero = ir.Constant(vector, None)
        index = cgutils.intp_t
        fast = ("contract",)

        def vector_at(array: Any, base: Any, count: int) -> Any:
            address = builder.gep(array.data, [builder.add(base, index(count * lanes))])
            return builder.bitcast(address, vector.as_pointer())

        def broadcast_tap(base: Any, count: int) -> Any:
            tap = builder.load(builder.gep(taps.data, [builder.add(base, index(count * lanes))]))
            first_lane = builder.insert_element(zero, tap, cgutils.int32_t(0))
            everywhere = ir.Constant(ir.VectorType(cgutils.int32_t, lanes), None)
            return builder.shuffle_vector(first_lane, zero, everywhere)

        def every(step: int, stop: Any) -> Any:
            return cgutils.for_range_slice(builder, index(0), stop, index(step))

        sums = [cgutils.alloca_once(builder, vector) for _ in range(_ACCUMULATORS)]
        with every(_ACCUMULATORS * lanes, out.nitems) as (start, _):
            for total in sums:
                builder.store(zero, total)
            with (
                every(_TAPS_AT_ONCE * lanes, taps.nitems) as (group, _),
                every(1, index(lanes)) as (phase, _),
            ):
                tap = builder.add(group, phase)
                weights = [broadcast_tap(tap, k) for k in range(_TAPS_AT_ONCE)]
                for shift in range(_ACCUMULATORS + _TAPS_AT_ONCE - 1):
                    data = builder.load(vector_at(signal, builder.add(start, tap), shift), align=8)
                    for k, weight in enumerate(weights):
                        if 0 <= shift - k < _ACCUMULATORS:
                            total = sums[shift - k]
                            term = builder.fmul(weight, data, flags=fast)
                            builder.store(
                                builder.fadd(builder.load(total), term, flags=fast), total
                            )
            for k, total in enumerate(sums):
                builder.store(builder.load(total), vector_at(out, start, k), align=8)
        return context.get_dummy_value()

    return types.void(signal, taps, out), generate


def _correlate_by_fft(signals: Array, taps: Array, n_out: int) -> Array:
    size = fft.next_fast_len(signals.shape[-1], real=True)
    return fft.irfft(fft.rfft(signals, size) * fft.rfft(taps, size).conj(), size)[..., :n_out]


def correlate(signal: Array, taps: Array, out: Array) -> None:
    """Set ``out[i] = sum(taps[j] * signal[i + j])``: by FFT in Python, directly when compiled.

    The arrays are contiguous. `out` is a multiple of `TILE` long, `taps` one of `TAP_GROUP`,
    and `signal` at least as long as both together.
    """
    out[:] = _correlate_by_fft(signal, taps, out.size)


@overload(correlate)
def _correlate_compiled(signal, taps, out):  # type: ignore[no-untyped-def]
    # Numba compares annotations with those of the implementation, so neither has any.
    return lambda signal, taps, out: _correlate_tiles(signal, taps, out)


def padded_length(length: int, multiple: int = TILE) -> int:
    """Round `length` up to a multiple."""
    return -(-length // multiple) * multiple


@compiled
def correlate_padded(signal: Array, taps: Array, out: Array) -> None:
    """Run `correlate` as the direct sum, for callers in Python."""
    correlate(signal, taps, out)


@compiled
def _correlate_each(
    signals: Array, taps: Array, out: Array, signal: Array, weights: Array, sums: Array
) -> None:
    for row in range(out.shape[0]):
        for i in range(signals.shape[1]):
            signal[i] = signals[row, i]
        own = row % taps.shape[0]
        for i in range(taps.shape[1]):
            weights[i] = taps[own, i]
        correlate(signal, weights, sums)
        for i in range(out.shape[1]):
            out[row, i] = sums[i]


def correlate_rows(signals: Array, taps: Array) -> Array:
    """Correlate each row with its own taps, or all with one row of taps, where they overlap."""
    n_taps = taps.shape[1]
    n_out = signals.shape[1] - n_taps + 1
    if min(n_taps, n_out) > DIRECT_LIMIT:
        return _correlate_by_fft(signals, taps, n_out)
    out = np.empty((len(signals), n_out))
    weights, sums = np.zeros(padded_length(n_taps, TILE // 2)), np.empty(padded_length(n_out))
    signals, taps = for_kernel(signals), for_kernel(taps)
    _correlate_each(signals, taps, out, np.zeros(weights.size + sums.size), weights, sums)
    return out


def two_sided(lags: Array) -> Array:
    """Mirror lags 0 … m−1 into −(m−1) … m−1."""
    return np.concatenate([lags[..., :0:-1], lags], axis=-1)
