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
  int lead() const { return padded(channels); }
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

  // Floats that the kernels need besides.
  std::size_t scratch_size() const { return scratch_size_; }

  // Takes input frames in `in`, and kMaxScalars scalars a sample. Returns whichever buffer holds
  // the output frames.
  const float* run(float* in, float* spare, const float* scalars, int samples,
                   float* scratch) const;

 private:
  // A file holds the first five. The others are faster ways to a dense layer and a convolution.
  enum class Kind { dense, heads, conv, upsample, max_pool, sparse, quartets };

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
  void add_quartets(const std::vector<float>& weight, const std::vector<float>& bias);
  void add_upsample(const Tables&, const std::string& layer);
  void add_max_pool();
  void set_output(long positions, long channels);

  // Writes the zeros or the scalars that a step reads beside each sample's values.
  void surround(const Step& step, Samples values, const float* scalars, int samples) const;

  // Packs `weight(output, input)` for a product of the last step. Its offsets count from the
  // frames' first values.
  template <class Weight>
  void add_product(Product product, const float* bias, Weight weight);

  const Kernels& kernels_;
  int scalars_, buffer_stride_;
  std::size_t scratch_size_ = 0;
  Frame frame_;
  std::vector<Step> steps_;
  std::vector<AlignedFloats> weights_;
};

}  // namespace gwb
