// A chain of layers, checked and packed once into steps that the kernels run.
#pragma once

#include <string>
#include <vector>

#include "aligned.hpp"
#include "kernels/kernels.hpp"
#include "tables.hpp"

namespace gwb {

// One sample between two layers: (positions, channels) values, with room on both sides for a
// convolution's zeros and for the scalars that a dense layer appends.
struct Frame {
  int positions, channels;

  int size() const { return positions * channels; }
  int lead() const { return round_up(channels, kMaxLanes); }
  int stride() const;
};

constexpr int kMaxScalars = kMaxLanes;

class LayerPlan {
 public:
  LayerPlan(const Tables& tables, const std::string& prefix, Frame input, int scalars,
            const Kernels& kernels);

  Frame output() const { return frame_; }

  // Floats for each sample in each of the two buffers of `run`.
  int buffer_stride() const { return buffer_stride_; }

  // Takes input frames in `in`, and kMaxScalars scalars a sample. Returns whichever buffer holds
  // the output frames.
  const float* run(float* in, float* spare, const float* scalars, int samples) const;

 private:
  enum class Kind { dense, heads, conv, upsample, max_pool };

  struct Step {
    Kind kind;
    Frame in, out;
    Activation activation;
    bool with_scalars;
    std::vector<Product> products;
  };

  void add_dense(const Tables&, const std::string& layer, int positions);
  void add_heads(const Tables&, const std::string& layer);
  void add_conv(const Tables&, const std::string& layer);
  void add_upsample(const Tables&, const std::string& layer);
  void add_max_pool();
  void set_output(long positions, long channels);

  // Packs `weight(output, input)` for a product of the last step. Its offsets count from the
  // frames' first values.
  template <class Weight>
  void add_product(Product product, const float* bias, Weight weight);

  const Kernels& kernels_;
  int scalars_, buffer_stride_;
  Frame frame_;
  std::vector<Step> steps_;
  std::vector<AlignedFloats> weights_;
};

}  // namespace gwb
