// Plain TorchScript through libtorch, with the steps that FTorch takes: tensors over the caller's
// memory, a forward call without gradients, and a copy of the result.
#include <ATen/ops/from_blob.h>
#include <torch/csrc/jit/serialization/import.h>

namespace {

torch::jit::Module* module;
at::Tensor input, output;

}  // namespace

extern "C" void shim_load(const char* path, float* features, float* drag, std::int64_t samples,
                          std::int64_t width, std::int64_t levels) {
  module = new torch::jit::Module(torch::jit::load(path));
  module->eval();
  input = at::from_blob(features, {samples, width});
  output = at::from_blob(drag, {samples, levels});
}

extern "C" void shim_run() {
  const at::NoGradGuard no_gradients;
  output.copy_(module->forward({input}).toTensor());
}
