#include "layer_plan.hpp"

#include <algorithm>
#include <utility>

#include "error.hpp"

namespace gwb {
namespace {

constexpr int kMaxLayers = 64;
constexpr long kMaxFrameSize = 1 << 18;  // values of one sample between two layers

void require(bool condition, const char* otherwise) {
  if (!condition) throw Error(GWB_ERROR_FILE, otherwise);
}

}  // namespace

// An odd number of cache lines, so that neighbouring samples fall in different cache sets.
int Frame::stride() const {
  return round_up(lead() + size() + std::max(channels, kMaxScalars), kMaxLanes) | kMaxLanes;
}

LayerPlan::LayerPlan(const Tables& tables, const std::string& prefix, Frame input, int scalars,
                     const Kernels& kernels)
    : kernels_(kernels), scalars_(scalars), buffer_stride_(input.stride()), frame_(input) {
  const int count = tables.shape(prefix + "layers", 2)[0];
  require(count <= kMaxLayers, "a network has more than 64 layers");
  const auto rows = tables.array<std::int32_t>(prefix + "layers", {count, 4});
  for (int n = 0; n < count; ++n) {
    const std::int32_t *row = &rows[4 * n], kind = row[0], activation = row[1];
    require(kind >= 0 && kind <= int(Kind::max_pool) && activation >= 0 &&
                activation <= int(Activation::elu),
            "it has an unknown kind of layer. Upgrade gwbridge");
    const bool with_scalars = Kind(kind) == Kind::dense && row[3] != 0;
    steps_.push_back({Kind(kind), frame_, frame_, Activation(activation), with_scalars, {}});
    const std::string layer = text(prefix, "layer", n, "/");
    switch (Kind(kind)) {
      case Kind::dense: add_dense(tables, layer, row[2]); break;
      case Kind::heads: add_heads(tables, layer); break;
      case Kind::conv: add_conv(tables, layer); break;
      case Kind::upsample: add_upsample(tables, layer); break;
      case Kind::max_pool: add_max_pool(); break;
    }
  }
}

void LayerPlan::set_output(long positions, long channels) {
  require(positions * channels <= kMaxFrameSize, "a layer has more than 262144 outputs");
  frame_ = steps_.back().out = {static_cast<int>(positions), static_cast<int>(channels)};
  buffer_stride_ = std::max(buffer_stride_, frame_.stride());
}

template <class Weight>
void LayerPlan::add_product(Product product, const float* bias, Weight weight) {
  const int lanes = kernels_.lanes, padded_width = round_up(product.width, lanes);
  float* packed = weights_.emplace_back((1L + product.depth) * padded_width).data();
  product.weights = packed;
  for (int first = 0, width; first < padded_width; first += width) {
    width = lanes * next_panel_vectors((padded_width - first) / lanes, kernels_.panel_vectors);
    for (int n = 0; n < std::min(width, product.width - first); ++n) {
      packed[n] = bias[first + n];
      for (long k = 0; k < product.depth; ++k) packed[(1 + k) * width + n] = weight(first + n, k);
    }
    packed += (1L + product.depth) * width;
  }
  Step& step = steps_.back();
  product.in_offset += step.in.lead();
  product.out_offset += step.out.lead();
  product.activation = step.activation;
  step.products.push_back(product);
}

void LayerPlan::add_dense(const Tables& tables, const std::string& layer, int positions) {
  const int inputs = frame_.size() + (steps_.back().with_scalars ? scalars_ : 0);
  const int outputs = tables.shape(layer + "bias", 1)[0];
  require(positions > 0 && outputs % positions == 0, "a dense layer splits its outputs unevenly");
  set_output(positions, outputs / positions);
  const auto weight = tables.array<float>(layer + "weight", {outputs, inputs});
  const auto bias = tables.array<float>(layer + "bias", {outputs});
  add_product({inputs, outputs}, bias.data(),
              [&](long n, long k) { return weight[n * inputs + k]; });
}

void LayerPlan::add_heads(const Tables& tables, const std::string& layer) {
  const int heads = frame_.positions, inputs = frame_.channels;
  const int outputs = tables.shape(layer + "bias", 2)[1];
  set_output(heads, outputs);
  const auto weight = tables.array<float>(layer + "weight", {heads, outputs, inputs});
  const auto bias = tables.array<float>(layer + "bias", {heads, outputs});
  for (int head = 0; head < heads; ++head) {
    add_product({inputs, outputs, 1, head * inputs, 0, head * outputs}, &bias[head * outputs],
                [&](long n, long k) { return weight[(head * outputs + n) * inputs + k]; });
  }
}

// Channels run fastest, so the three positions under the kernel are one run of values.
void LayerPlan::add_conv(const Tables& tables, const std::string& layer) {
  const int positions = frame_.positions, inputs = frame_.channels;
  const int outputs = tables.shape(layer + "bias", 1)[0];
  set_output(positions, outputs);
  const auto weight = tables.array<float>(layer + "weight", {outputs, inputs, 3});
  const auto bias = tables.array<float>(layer + "bias", {outputs});
  add_product({3 * inputs, outputs, positions, -inputs, inputs, 0, outputs}, bias.data(),
              [&](long n, long k) { return weight[(n * inputs + k % inputs) * 3 + k / inputs]; });
}

// Output 2i is tap 1 of input i. Output 2i + 1 is tap 2 of input i plus tap 0 of input i + 1.
void LayerPlan::add_upsample(const Tables& tables, const std::string& layer) {
  const int positions = frame_.positions, inputs = frame_.channels;
  const int outputs = tables.shape(layer + "bias", 1)[0];
  set_output(2L * positions, outputs);
  const auto weight = tables.array<float>(layer + "weight", {inputs, outputs, 3});
  const auto bias = tables.array<float>(layer + "bias", {outputs});
  const auto tap = [&](long n, long input, int t) { return weight[(input * outputs + n) * 3 + t]; };
  add_product({inputs, outputs, positions, 0, inputs, 0, 2 * outputs}, bias.data(),
              [&](long n, long k) { return tap(n, k, 1); });
  add_product({2 * inputs, outputs, positions, 0, inputs, outputs, 2 * outputs}, bias.data(),
              [&](long n, long k) { return k < inputs ? tap(n, k, 2) : tap(n, k - inputs, 0); });
}

// Activations never fall, so the previous layer's can wait until half of the values are gone.
void LayerPlan::add_max_pool() {
  set_output((frame_.positions + 1) / 2, frame_.channels);
  steps_.back().activation = Activation::linear;
  if (steps_.size() < 2) return;
  for (Product& product : steps_[steps_.size() - 2].products) {
    steps_.back().activation = std::exchange(product.activation, Activation::linear);
  }
}

const float* LayerPlan::run(float* in, float* spare, const float* scalars, int samples) const {
  for (const Step& step : steps_) {
    const int in_stride = step.in.stride(), out_stride = step.out.stride();
    const bool is_padded = step.kind == Kind::conv || step.kind == Kind::upsample;
    for (int sample = 0; sample < samples && (is_padded || step.with_scalars); ++sample) {
      float *first = in + sample * in_stride + step.in.lead(), *end = first + step.in.size();
      if (is_padded) {
        std::fill(first - step.in.channels, first, 0.0f);
        std::fill(end, end + step.in.channels, 0.0f);
      } else {
        std::copy_n(scalars + sample * kMaxScalars, scalars_, end);
      }
    }
    if (step.kind == Kind::max_pool) {
      kernels_.max_pool({in + step.in.lead(), in_stride}, {spare + step.out.lead(), out_stride},
                        samples, step.in.positions, step.in.channels, step.activation);
    }
    for (const Product& product : step.products) {
      kernels_.multiply(product, {in, in_stride}, {spare, out_stride}, samples);
    }
    std::swap(in, spare);
  }
  return in;
}

}  // namespace gwb
