// Kernels that treat each value alone, or with its neighbour.
#pragma once

#include "kernels/kernels.hpp"
#include "kernels/simd.hpp"

namespace gwb {
namespace {

// An ELU is one long chain of dependent operations, so several vectors take each step in turn.
template <int kCount>
GWB_INLINE void apply_elu(float* values) {
  // A minimax fit of 2^r for |r| <= 1/2, to 1.1e-7, highest power first.
  constexpr float kSeries[] = {1.32647273e-3f, 9.67151299e-3f, 5.55073358e-2f,
                               0.240222424f,   0.693147004f,   1};
  const Floats log2_e = all(float(1 / kLn2)), shift = all(0x1.8p23f + 127);  // as in exp2
  Floats r[kCount], shifted[kCount], series[kCount];
  GWB_UNROLL
  for (int v = 0; v < kCount; ++v) r[v] = clamp(load(values + v * kFloats), -80, 0);
  GWB_UNROLL
  for (int v = 0; v < kCount; ++v) shifted[v] = fma(r[v], log2_e, shift);
  GWB_UNROLL
  for (int v = 0; v < kCount; ++v) r[v] = fma(r[v], log2_e, shift - shifted[v]);
  GWB_UNROLL
  for (int n = 0; n < 6 * kCount; ++n) {
    const int term = n / kCount, v = n % kCount;
    series[v] = term == 0 ? all(kSeries[0]) : fma(series[v], r[v], all(kSeries[term]));
  }
  GWB_UNROLL
  for (int v = 0; v < kCount; ++v) {
    const Floats negative_part = fma(series[v], Floats(FloatBits(shifted[v]) << 23), all(-1.0f));
    store(values + v * kFloats, max(negative_part, load(values + v * kFloats)));
  }
}

void activate(Activation activation, Samples values, int samples, int size) {
  constexpr int kTogether = kRegisters == 16 ? 5 : 8;  // each takes three registers
  for (int sample = 0; sample < samples; ++sample) {
    float *x = values.data + sample * values.stride, *const end = x + size;
    if (activation == Activation::relu) {
      for (; x < end; x += kFloats) store(x, max(Floats{}, load(x)));
    } else if (activation == Activation::elu) {
      for (; end - x > (kTogether - 1) * kFloats; x += kTogether * kFloats) apply_elu<kTogether>(x);
      for (; x < end; x += kFloats) apply_elu<1>(x);
    }
  }
}

void max_pool(Samples in, Samples out, int samples, int positions, int channels) {
  for (int sample = 0; sample < samples; ++sample) {
    float* pooled = out.data + sample * out.stride;
    // A last vector spills into the next position, which is written afterwards.
    for (int position = 0; position < positions; position += 2) {
      const float* a = in.data + sample * in.stride + position * channels;
      const float* b = position + 1 < positions ? a + channels : a;
      for (int c = 0; c < channels; c += kFloats) {
        store(pooled + position / 2 * channels + c, max(load(a + c), load(b + c)));
      }
    }
  }
}

}  // namespace
}  // namespace gwb
