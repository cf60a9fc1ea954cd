// Kernels for the layers of a network.
#pragma once

#include "kernels/kernels.hpp"
#include "kernels/simd.hpp"

namespace gwb {
namespace {

// A patch of kRows by kPanelVectors sums fills the registers, but for its operands.
constexpr int kRows = 6, kPanelVectors = kRegisters / 8;

GWB_INLINE Floats activate(Floats x, Activation activation) {
  if (activation == Activation::relu) return max(Floats{}, x);
  if (activation == Activation::linear) return x;
  return max(Floats{}, x) + (exp2(min(Floats{}, x) * float(1 / kLn2)) - 1.0f);
}

GWB_INLINE void store_first(float* to, Floats x, int count) {
  if (count >= kFloats) return store(to, x);
  float lanes[kFloats];
  store(lanes, x);
#pragma GCC unroll 16
  for (int lane = 0; lane < kFloats - 1; ++lane) {
    if (lane < count) to[lane] = lanes[lane];
  }
}

struct Panel {
  const float* weights;
  int depth, first_output, outputs_left;
  Activation activation;
};

// Each sum runs over the inputs in order, whatever the patch, so results do not depend on blocking.
template <int kHeight, int kVectors>
void multiply_patch(const Panel& panel, const float* const* in, float* const* out) {
  Floats sums[kHeight][kVectors];
  const float* weights = panel.weights;
#pragma GCC unroll 32
  for (int n = 0; n < kHeight * kVectors; ++n) {
    sums[n / kVectors][n % kVectors] = load(weights + n % kVectors * kFloats);
  }
#pragma GCC unroll 2
  for (long k = 0; k < panel.depth; ++k) {
    weights += kVectors * kFloats;
#pragma GCC unroll 32
    for (int n = 0; n < kHeight * kVectors; ++n) {
      const int row = n / kVectors, v = n % kVectors;
      sums[row][v] = fma(all(in[row][k]), load(weights + v * kFloats), sums[row][v]);
    }
  }
  const Panel p = panel;
#pragma GCC unroll 32
  for (int n = 0; n < kHeight * kVectors; ++n) {
    const int row = n / kVectors, v = n % kVectors;
    const Floats result = activate(sums[row][v], p.activation);
    float* to = out[row] + p.first_output + v * kFloats;
    store_first(to, result, v + 1 < kVectors ? kFloats : p.outputs_left - v * kFloats);
  }
}

template <int kHeight = kRows, int kVectors = kPanelVectors>
void multiply_panel(const Panel& panel, int vectors, const float* const* in, float* const* out,
                    int rows) {
  if constexpr (kVectors > 1) {
    if (vectors < kVectors)
      return multiply_panel<kHeight, kVectors - 1>(panel, vectors, in, out, rows);
  }
  for (; rows >= kHeight; rows -= kHeight, in += kHeight, out += kHeight) {
    multiply_patch<kHeight, kVectors>(panel, in, out);
  }
  if constexpr (kHeight > 1) {
    if (rows > 0)
      multiply_panel<kHeight == 2 ? 1 : kHeight - 2, kVectors>(panel, vectors, in, out, rows);
  }
}

void multiply(const Product& product, Samples in, Samples out, int samples) {
  const float* in_rows[kRowsPerPass];
  float* out_rows[kRowsPerPass];
  for (int sample = 0, position = 0; sample < samples;) {
    int rows = 0;
    for (; rows < kRowsPerPass && sample < samples; ++rows) {
      in_rows[rows] = in.data + sample * in.stride + product.in_offset + position * product.in_step;
      out_rows[rows] =
          out.data + sample * out.stride + product.out_offset + position * product.out_step;
      if (++position == product.positions) position = 0, ++sample;
    }
    Panel panel{product.weights, product.depth, 0, product.width, product.activation};
    while (panel.outputs_left > 0) {
      const int left = (panel.outputs_left + kFloats - 1) / kFloats;
      const int vectors = next_panel_vectors(left, kPanelVectors);
      multiply_panel(panel, vectors, in_rows, out_rows, rows);
      panel.weights += (1L + product.depth) * vectors * kFloats;
      panel.first_output += vectors * kFloats;
      panel.outputs_left -= vectors * kFloats;
    }
  }
}

void max_pool(Samples in, Samples out, int samples, int positions, int channels,
              Activation activation) {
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
    for (int n = 0; n < (positions + 1) / 2 * channels; n += kFloats) {
      store(pooled + n, activate(load(pooled + n), activation));
    }
  }
}

}  // namespace
}  // namespace gwb
