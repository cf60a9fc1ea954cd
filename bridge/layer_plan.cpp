#include "layer_plan.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

#include "error.hpp"

namespace gwb {
namespace {

constexpr int kMaxLayers = 64;
constexpr long kMaxFrameSize = 1 << 18;  // values of one sample between two layers

// The least and the greatest sizes at which the shortcuts pay for their preparation.
constexpr int kSparseLeastOutputs = 256, kSparseMostInputs = 256;
constexpr int kQuartetsLeastChannels = 32, kQuartetsMostChannels = 1024;

// Winograd's transform of a kernel's three taps.
constexpr double kTapTransform[6][3] = {{1 / 4., 0, 0},
                                        {-1 / 6., -1 / 6., -1 / 6.},
                                        {-1 / 6., 1 / 6., -1 / 6.},
                                        {1 / 24., 1 / 12., 1 / 6.},
                                        {1 / 24., -1 / 12., 1 / 6.},
                                        {0, 0, 1}};

void require(bool condition, const char* otherwise) {
  if (!condition) throw Error(GWB_ERROR_FILE, otherwise);
}

}  // namespace

// An odd number of cache lines, so that neighbouring samples fall in different cache sets.
int Frame::stride() const {
  return padded(lead() + size() + std::max(channels, kMaxScalars)) | kMaxLanes;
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
      default: add_max_pool();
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
  Step& step = steps_.back();
  const int lanes = kernels_.lanes;
  const int fixed_width = step.kind == Kind::sparse ? lanes * kernels_.sparse_panel_vectors : 0;
  const int padded_width = round_up(product.width, std::max(lanes, fixed_width));
  float* packed = weights_.emplace_back((1L + product.depth) * padded_width).data();
  product.weights = packed;
  for (int first = 0, width; first < padded_width; first += width) {
    const int left = (padded_width - first) / lanes;
    width = fixed_width ? fixed_width : lanes * next_panel_vectors(left, kernels_.panel_vectors);
    for (int n = 0; n < std::min(width, product.width - first); ++n) {
      packed[n] = bias[first + n];
      for (long k = 0; k < product.depth; ++k) packed[(1 + k) * width + n] = weight(first + n, k);
    }
    packed += (1L + product.depth) * width;
  }
  if (step.kind != Kind::quartets) {
    product.in_offset += step.in.lead();
    product.out_offset += step.out.lead();
    product.activation = step.activation;
  }
  step.products.push_back(product);
}

void LayerPlan::add_dense(const Tables& tables, const std::string& layer, int positions) {
  const int inputs = frame_.size() + (steps_.back().with_scalars ? scalars_ : 0);
  const int outputs = tables.shape(layer + "bias", 1)[0];
  require(positions > 0 && outputs % positions == 0, "a dense layer splits its outputs unevenly");
  set_output(positions, outputs / positions);
  const auto weight = tables.array<float>(layer + "weight", {outputs, inputs});
  const auto bias = tables.array<float>(layer + "bias", {outputs});
  const bool follows_relu = steps_.size() > 1 && steps_.end()[-2].activation == Activation::relu;
  if (follows_relu && kernels_.sparse_panel_vectors && outputs >= kSparseLeastOutputs &&
      inputs <= kSparseMostInputs) {
    steps_.back().kind = Kind::sparse;
    scratch_size_ = std::max<std::size_t>(scratch_size_, 2 * kRowsPerPass * inputs);
  }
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
  if (positions % 4 == 0 && std::min(inputs, outputs) >= kQuartetsLeastChannels &&
      std::max(inputs, outputs) <= kQuartetsMostChannels) {
    return add_quartets(weight, bias);
  }
  add_product({3 * inputs, outputs, positions, -inputs, inputs, 0, outputs}, bias.data(),
              [&](long n, long k) { return weight[(n * inputs + k % inputs) * 3 + k / inputs]; });
}

// All four outputs take the second product with a factor of 1, so that one carries the bias.
void LayerPlan::add_quartets(const std::vector<float>& weight, const std::vector<float>& bias) {
  const int inputs = steps_.back().in.channels, outputs = frame_.channels;
  const std::vector<float> zeros(outputs);
  steps_.back().kind = Kind::quartets;
  scratch_size_ =
      std::max<std::size_t>(scratch_size_, 6 * kRowsPerPass * (padded(inputs) + padded(outputs)));
  for (int part = 0; part < 6; ++part) {
    add_product({inputs, outputs}, (part == 1 ? bias : zeros).data(), [&](long n, long k) {
      const float* taps = &weight[(n * inputs + k) * 3];
      return static_cast<float>(std::inner_product(taps, taps + 3, kTapTransform[part], 0.0));
    });
  }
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
  steps_.back().activation = Activation::linear;
  if (steps_.size() > 1) {
    Step& previous = steps_.end()[-2];
    if (previous.kind == Kind::quartets && previous.in.positions == previous.out.positions) {
      steps_.pop_back();  // that kernel pools by itself
    } else {
      for (Product& product : previous.products) {
        steps_.back().activation = std::exchange(product.activation, Activation::linear);
      }
    }
  }
  set_output((frame_.positions + 1) / 2, frame_.channels);
}

void LayerPlan::surround(const Step& step, Samples values, const float* scalars,
                         int samples) const {
  const bool is_padded =
      step.kind == Kind::conv || step.kind == Kind::quartets || step.kind == Kind::upsample;
  for (int sample = 0; sample < samples; ++sample) {
    float *first = values.data + sample * values.stride, *end = first + step.in.size();
    if (is_padded) {
      std::fill(first - step.in.channels, first, 0.0f);
      std::fill(end, end + step.in.channels, 0.0f);
    }
    if (step.with_scalars) std::copy_n(scalars + sample * kMaxScalars, scalars_, end);
  }
}

const float* LayerPlan::run(float* in, float* spare, const float* scalars, int samples,
                            float* scratch) const {
  for (const Step& step : steps_) {
    const Samples from{in, step.in.stride()}, to{spare, step.out.stride()};
    const Samples values{in + step.in.lead(), from.stride},
        results{spare + step.out.lead(), to.stride};
    surround(step, values, scalars, samples);
    switch (step.kind) {
      case Kind::max_pool:
        kernels_.max_pool(values, results, samples, step.in.positions, step.in.channels,
                          step.activation);
        break;
      case Kind::quartets: {
        const bool pooled = step.out.positions < step.in.positions;
        const Quartets layer{step.products.data(), step.in.positions / 4, pooled, step.activation};
        kernels_.convolve_quartets(layer, values, results, samples, scratch);
        break;
      }
      case Kind::sparse:
        kernels_.multiply_sparse(step.products[0], from, to, samples, scratch);
        break;
      default:
        for (const Product& product : step.products) kernels_.multiply(product, from, to, samples);
    }
    std::swap(in, spare);
  }
  return in;
}

}  // namespace gwb
