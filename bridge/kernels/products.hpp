// The matrix product behind dense layers, heads, convolutions and recurrent layers.
#pragma once

#include "kernels/kernels.hpp"
#include "kernels/several.hpp"

namespace gwb {
namespace {

// The sums of a patch fill the registers, but for its operands.
constexpr int kPatchSums = kRegisters * 3 / 4, kPanelVectors = kRegisters == 16 ? 3 : 4;

// Each row also takes a general register.
constexpr int patch_rows(int vectors) {
  return kPatchSums / vectors < 8 ? kPatchSums / vectors : 8;
}

// Walks over the positions of one sample after another.
class Rows {
 public:
  Rows(Samples samples, const int* offsets, int positions)
      : samples_(samples), offsets_(offsets), positions_(positions) {}

  float* next() {
    float* row = samples_.data + start_ + offsets_[position_];
    if (++position_ == positions_) position_ = 0, start_ += samples_.stride;
    return row;
  }

 private:
  const Samples samples_;
  const int* const offsets_;
  const int positions_;
  long start_ = 0;
  int position_ = 0;
};

struct Panel {
  const float* weights;
  int depth, first_output, outputs_left;
  bool rectified;
};

GWB_INLINE int unfolded_width(const Product& product) {
  return product.folded_weights ? product.width / kFloats * kFloats : product.width;
}

template <class Work>
GWB_INLINE void each_panel(const Product& product, int most_vectors, Work work) {
  Panel panel{product.weights, product.depth, 0, unfolded_width(product), product.rectified};
  while (panel.outputs_left > 0) {
    const int left = (panel.outputs_left + kFloats - 1) / kFloats;
    const int vectors = next_panel_vectors(left, most_vectors);
    work(panel, vectors);
    panel.weights += (1L + product.depth) * vectors * kFloats;
    panel.first_output += vectors * kFloats;
    panel.outputs_left -= vectors * kFloats;
  }
}

// The sums for a few rows and one panel, which stay in registers.
template <int kHeight, int kVectors>
class Patch {
 public:
  GWB_INLINE explicit Patch(const Panel& panel) {
    GWB_UNROLL
    for (int n = 0; n < kHeight * kVectors; ++n) {
      sums_[n / kVectors][n % kVectors] = load(panel.weights + n % kVectors * kFloats);
    }
  }

  // The operands of the shorter side stay in registers, and those of the longer pass through.
  GWB_INLINE void add(const float* const* in, long k, const float* weights) {
    GWB_UNROLL
    for (int n = 0; n < kHeight * kVectors; ++n) {
      const int row = kHeight > kVectors ? n / kVectors : n % kHeight;
      const int v = kHeight > kVectors ? n % kVectors : n / kHeight;
      sums_[row][v] = fma(all(in[row][k]), in_register(load(weights + v * kFloats)), sums_[row][v]);
    }
  }

  GWB_INLINE void store(const Panel panel, float* const* out) {
    if (panel.rectified) {
      GWB_UNROLL
      for (int n = 0; n < kHeight * kVectors; ++n) {
        sums_[n / kVectors][n % kVectors] = max(Floats{}, sums_[n / kVectors][n % kVectors]);
      }
    }
    GWB_UNROLL
    for (int row = 0; row < kHeight; ++row) {
      float* to = out[row] + panel.first_output;
      GWB_UNROLL
      for (int v = 0; v < kVectors; ++v) {
        const int count = v + 1 < kVectors ? kFloats : panel.outputs_left - v * kFloats;
        store_first(to + v * kFloats, sums_[row][v], count);
      }
    }
  }

 private:
  Floats sums_[kHeight][kVectors];
};

// Each sum runs over the inputs in order, whatever the patch, so results do not depend on blocking.
template <int kHeight, int kVectors>
void multiply_patch(const Panel& panel, const float* const* in, float* const* out) {
  Patch<kHeight, kVectors> patch(panel);
#pragma GCC unroll 4
  for (long k = 0; k < panel.depth; ++k) {
    patch.add(in, k, panel.weights + (1 + k) * kVectors * kFloats);
  }
  patch.store(panel, out);
}

template <int kVectors = kPanelVectors, int kHeight = patch_rows(kVectors)>
void multiply_panel(const Panel& panel, int vectors, const float* const* in, float* const* out,
                    int rows) {
  if constexpr (kVectors > 1 && kHeight == patch_rows(kVectors)) {
    if (vectors < kVectors) return multiply_panel<kVectors - 1>(panel, vectors, in, out, rows);
  }
  for (; rows >= kHeight; rows -= kHeight, in += kHeight, out += kHeight) {
    multiply_patch<kHeight, kVectors>(panel, in, out);
  }
  if constexpr (kHeight > 1) {
    constexpr int kLower = kHeight > 4 ? 4 : kHeight / 2;
    if (rows > 0) multiply_panel<kVectors, kLower>(panel, vectors, in, out, rows);
  }
}

template <int kHeight = patch_rows(1)>
void multiply_folded(const Product& product, const float* const* in, float* const* out, int rows) {
  const int first = unfolded_width(product);
  const float* weights = product.folded_weights;
  for (; rows >= kHeight; rows -= kHeight, in += kHeight, out += kHeight) {
    Floats sums[kHeight];
    GWB_UNROLL
    for (int row = 0; row < kHeight; ++row) sums[row] = load(weights);
    for (long k = 0; k < product.depth; k += 2) {
      const Floats both = in_register(load(weights + kFloats + k * (kFloats / 2)));
      GWB_UNROLL
      for (int row = 0; row < kHeight; ++row)
        sums[row] = fma(pairs_of(in[row] + k), both, sums[row]);
    }
    GWB_UNROLL
    for (int row = 0; row < kHeight; ++row) {
      const Floats x = add_neighbours(sums[row], Floats{});
      store_first(out[row] + first, product.rectified ? max(Floats{}, x) : x,
                  product.width - first);
    }
  }
  if constexpr (kHeight > 1) multiply_folded<kHeight / 2>(product, in, out, rows);
}

// A single output, whose lanes each take their own share of the inputs.
void multiply_by_column(const Product product, Samples in, Samples out, int samples) {
  Rows inputs{in, product.in_offsets, product.positions};
  Rows outputs{out, product.out_offsets, product.positions};
  const int last = (product.depth - 1) / kFloats * kFloats;
  const Ints is_input = first_lanes(product.depth - last);
  const float* weights = product.weights + kFloats;
  const Floats bias = load(product.weights), last_weights = load(weights + last);
  for (int rows = samples * product.positions; rows > 0; --rows) {
    const float* row = inputs.next();
    Floats sums = fma(is_input ? load(row + last) : Floats{}, last_weights, bias);
    for (int k = 0; k < last; k += kFloats) sums = fma(load(row + k), load(weights + k), sums);
    sums = across_lanes(sums, [](Floats a, Floats b) { return a + b; });
    *outputs.next() = (product.rectified ? max(Floats{}, sums) : sums)[0];
  }
}

void multiply(const Product& product, Samples in, Samples out, int samples) {
  if (product.width == 1) return multiply_by_column(product, in, out, samples);
  Rows inputs{in, product.in_offsets, product.positions};
  Rows outputs{out, product.out_offsets, product.positions};
  const float* in_rows[kRowsPerPass];
  float* out_rows[kRowsPerPass];
  for (int rows_left = samples * product.positions; rows_left > 0; rows_left -= kRowsPerPass) {
    const int rows = min(rows_left, kRowsPerPass);
    for (int row = 0; row < rows; ++row)
      in_rows[row] = inputs.next(), out_rows[row] = outputs.next();
    each_panel(product, kPanelVectors, [&](const Panel& panel, int vectors) {
      multiply_panel(panel, vectors, in_rows, out_rows, rows);
    });
    if (product.folded_weights) multiply_folded(product, in_rows, out_rows, rows);
  }
}

// Two matrices that both vary from sample to sample, as in attention.
template <int kHeight = 8>
GWB_INLINE void multiply_rows(const MatrixShapes& shapes, const float* a, const float* b,
                              float* out, int rows) {
  const long depth = shapes.depth, columns = shapes.columns;
  for (; rows >= kHeight; rows -= kHeight, a += kHeight * depth, out += kHeight * columns) {
    for (int c = 0; c < columns; c += kFloats) {
      Floats sums[kHeight] = {};
      for (long k = 0; k < depth; ++k) {
        const Floats shared = in_register(load(b + k * columns + c));
        GWB_UNROLL
        for (int n = 0; n < kHeight; ++n) sums[n] = fma(all(a[n * depth + k]), shared, sums[n]);
      }
      GWB_UNROLL
      for (int n = 0; n < kHeight; ++n) store_first(out + n * columns + c, sums[n], columns - c);
    }
  }
  if constexpr (kHeight > 1) multiply_rows<kHeight / 2>(shapes, a, b, out, rows);
}

void multiply_matrices(MatrixShapes shapes, const Samples* in, Samples out, int samples) {
  for (long sample = 0; sample < samples; ++sample) {
    for (int n = 0; n < shapes.count; ++n) {
      multiply_rows(shapes, in[0].data + sample * in[0].stride + n * shapes.rows * shapes.depth,
                    in[1].data + sample * in[1].stride + n * shapes.depth * shapes.columns,
                    out.data + sample * out.stride + n * shapes.rows * shapes.columns, shapes.rows);
    }
  }
}

}  // namespace
}  // namespace gwb
