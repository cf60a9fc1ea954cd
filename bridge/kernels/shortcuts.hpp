// Two kernels that reach a layer's result with fewer multiplications than its definition has.
#pragma once

#include "kernels/kernels.hpp"
#include "kernels/layers.hpp"
#include "kernels/simd.hpp"

namespace gwb {
namespace {

// Skipping zeros needs a load for every multiply-add. It is on where that was measured to pay.
constexpr int kSparsePanelVectors = kFloats == 8 ? 8 : 0;

struct __attribute__((may_alias)) NonZero {
  float value;
  int weight_offset;
};

// A dense layer after a ReLU, which leaves about half of its inputs zero. Its sums are those of
// `multiply`, bit for bit. The panels are all kVectors wide.
template <int kVectors>
void multiply_sparse(const Product& product, Samples in, Samples out, int samples, float* scratch) {
  constexpr int kWidth = kVectors * kFloats;
  for (int first = 0; first < samples; first += kRowsPerPass) {
    const int rows = min(kRowsPerPass, samples - first);
    NonZero* bounds[kRowsPerPass + 1] = {reinterpret_cast<NonZero*>(scratch)};
    for (int row = 0; row < rows; ++row) {
      const float* x = in.data + (first + row) * in.stride + product.in_offset;
      NonZero* next = bounds[row];
      for (int k = 0; k < product.depth; ++k) {
        *next = {x[k], (1 + k) * kWidth};
        next += x[k] != 0;
      }
      bounds[row + 1] = next;
    }
    const float* panel = product.weights;
    for (int n = 0; n < product.width; n += kWidth, panel += (1L + product.depth) * kWidth) {
      for (int row = 0; row < rows; ++row) {
        Floats sums[kVectors];
#pragma GCC unroll 8
        for (int v = 0; v < kVectors; ++v) sums[v] = load(panel + v * kFloats);
#pragma GCC unroll 2
        for (const NonZero* x = bounds[row]; x != bounds[row + 1]; ++x) {
          const float* weights = panel + x->weight_offset;
#pragma GCC unroll 8
          for (int v = 0; v < kVectors; ++v) {
            sums[v] = fma(all(x->value), load(weights + v * kFloats), sums[v]);
          }
        }
        float* to = out.data + (first + row) * out.stride + product.out_offset + n;
        const int left = product.width - n;
        const Activation activation = product.activation;
#pragma GCC unroll 8
        for (int v = 0; v < kVectors; ++v) {
          store_first(to + v * kFloats, activate(sums[v], activation), left - v * kFloats);
        }
      }
    }
  }
}

// Winograd's F(4, 3) (Lavin and Gray 2016): four positions of a convolution from six products
// where the definition takes twelve. These two transforms go with the one in layer_plan.cpp.
GWB_INLINE void transform_inputs(const float* from, int channels, float* to, int stride) {
  for (int c = 0; c < channels; c += kFloats) {
    Floats d[6];
    for (int n = 0; n < 6; ++n) d[n] = load(from + n * channels + c);
    const Floats a = fma(all(-4.0f), d[2], d[4]), b = fma(all(-4.0f), d[1], d[3]);
    const Floats e = d[4] - d[2], f = d[3] - d[1];
    const Floats v[6] = {
        fma(all(4.0f), d[0] - d[2], e), a + b, a - b, fma(all(2.0f), f, e), fma(all(-2.0f), f, e),
        fma(all(-4.0f), f, d[5] - d[3])};
    for (int n = 0; n < 6; ++n) store(to + n * stride + c, v[n]);
  }
}

// The last vector goes first, since it spills into the start of the next position.
GWB_INLINE void transform_outputs(const float* from, int stride, const Quartets& layer, float* to) {
  const int channels = layer.products[0].width;
  for (int c = (channels - 1) / kFloats * kFloats; c >= 0; c -= kFloats) {
    Floats m[6];
    for (int n = 0; n < 6; ++n) m[n] = load(from + n * stride + c);
    const Floats a = m[1] + m[2], b = m[1] - m[2], e = m[3] + m[4], f = m[3] - m[4];
    const Floats y[4] = {m[0] + a + e, fma(all(2.0f), f, b), fma(all(4.0f), e, a),
                         fma(all(8.0f), f, b + m[5])};
    if (layer.pooled) {
      store(to + c, activate(max(y[0], y[1]), layer.activation));
      store(to + channels + c, activate(max(y[2], y[3]), layer.activation));
    } else {
      for (int n = 0; n < 4; ++n) store(to + n * channels + c, activate(y[n], layer.activation));
    }
  }
}

void convolve_quartets(const Quartets& layer, Samples in, Samples out, int samples,
                       float* scratch) {
  const int inputs = layer.products[0].depth, outputs = layer.products[0].width;
  const int in_stride = padded(inputs), out_stride = padded(outputs);
  const int in_plane = kRowsPerPass * in_stride, out_plane = kRowsPerPass * out_stride;
  float *transformed = scratch, *sums = scratch + 6 * in_plane;
  for (int first = 0; first < samples * layer.count; first += kRowsPerPass) {
    const int rows = min(kRowsPerPass, samples * layer.count - first);
    for (int row = 0; row < rows; ++row) {
      const int sample = (first + row) / layer.count, quartet = (first + row) % layer.count;
      transform_inputs(in.data + sample * in.stride + (4 * quartet - 1) * inputs, inputs,
                       transformed + row * in_stride, in_plane);
    }
    for (int n = 0; n < 6; ++n) {
      Product whole_vectors = layer.products[n];
      whole_vectors.width = (outputs + kFloats - 1) / kFloats * kFloats;
      multiply(whole_vectors, {transformed + n * in_plane, in_stride},
               {sums + n * out_plane, out_stride}, rows);
    }
    for (int row = 0; row < rows; ++row) {
      const int sample = (first + row) / layer.count, quartet = (first + row) % layer.count;
      const int position = (layer.pooled ? 2 : 4) * quartet;
      transform_outputs(sums + row * out_stride, out_plane, layer,
                        out.data + sample * out.stride + position * outputs);
    }
  }
}

}  // namespace
}  // namespace gwb
