// ONNX Runtime on one thread. Its wheel has the library but no header, so functions are taken from
// its C API's table by their places, which that API keeps fixed.
#include <cstdint>
#include <cstdio>
#include <cstdlib>

struct ApiBase {
  void* const* (*api)(std::uint32_t version);
};
extern "C" const ApiBase* OrtGetApiBase();

namespace {

enum Function {
  kGetErrorMessage = 2,
  kCreateEnv = 3,
  kDisableTelemetryEvents = 6,
  kCreateSession = 7,
  kRun = 9,
  kCreateSessionOptions = 10,
  kSetIntraOpNumThreads = 24,
  kCreateTensorWithData = 49,
  kCreateCpuMemoryInfo = 69,
};
constexpr int kLogErrorsOnly = 3, kFloat32 = 1;

template <class... Arguments>
void* call(Function function, Arguments... arguments) {
  static void* const* table = OrtGetApiBase()->api(1);
  return reinterpret_cast<void* (*)(Arguments...)>(table[function])(arguments...);
}

template <class... Arguments>
void checked(Function function, Arguments... arguments) {
  if (void* status = call(function, arguments...)) {
    std::fputs(static_cast<const char*>(call(kGetErrorMessage, status)), stderr);
    std::exit(1);
  }
}

void* tensor_over(float* data, std::int64_t rows, std::int64_t width) {
  void *memory, *tensor;
  const std::int64_t shape[] = {rows, width};
  checked(kCreateCpuMemoryInfo, 0, 0, &memory);
  checked(kCreateTensorWithData, memory, data, sizeof(float) * rows * width, shape, std::size_t{2},
          kFloat32, &tensor);
  return tensor;
}

void *session, *input, *output;

}  // namespace

extern "C" void shim_load(const char* path, float* features, float* drag, std::int64_t samples,
                          std::int64_t width, std::int64_t levels) {
  void *environment, *options;
  checked(kCreateEnv, kLogErrorsOnly, "benchmark", &environment);
  checked(kDisableTelemetryEvents, environment);
  checked(kCreateSessionOptions, &options);
  checked(kSetIntraOpNumThreads, options, 1);
  checked(kCreateSession, environment, path, options, &session);
  input = tensor_over(features, samples, width);
  output = tensor_over(drag, samples, levels);
}

extern "C" void shim_run() {
  const char *input_name = "features", *output_name = "drag";
  checked(kRun, session, nullptr, &input_name, &input, std::size_t{1}, &output_name, std::size_t{1},
          &output);
}
