// Could a kernel library run the native engine's layers? Times the matrix products of small WaveNet
// alone, as blas_layers.py does, and counts the outputs whose bits depend on the block.
//   c++ -O3 -march=native -I/usr/include/eigen3 kernel_libraries.cpp -lxsmm -lxsmmnoblas -ldl
#include <libxsmm.h>

#include <Eigen/Dense>
#include <algorithm>
#include <cstdio>
#include <ctime>
#include <vector>

namespace {

using Matrix = Eigen::MatrixXf;  // a sample is a column
using Multiply = void (*)(const Matrix& weight, const Matrix& in, Matrix& out);

void through_eigen(const Matrix& weight, const Matrix& in, Matrix& out) {
  out.noalias() = weight * in;
}

void through_libxsmm(const Matrix& weight, const Matrix& in, Matrix& out) {
  const float alpha = 1, beta = 0;
  const auto kernel = libxsmm_smmdispatch(weight.rows(), in.cols(), weight.cols(), nullptr, nullptr,
                                          nullptr, &alpha, &beta, nullptr, nullptr);
  kernel(weight.data(), in.data(), out.data());
}

// Each head has matrices of its own, of the small size that LIBXSMM is made for.
double microseconds_a_column(Multiply multiply, int columns) {
  std::vector<Matrix> weights{Matrix::Random(128, 80)};
  for (int head = 0; head < 33; ++head) {
    weights.insert(weights.end(),
                   {Matrix::Random(64, 128), Matrix::Random(32, 64), Matrix::Random(1, 32)});
  }
  std::vector<Matrix> values(129);  // by their number of rows
  for (const int rows : {1, 32, 64, 80, 128}) values[rows] = Matrix::Random(rows, 2 * columns);
  std::clock_t least = CLOCKS_PER_SEC;
  for (int round = 0; round < 500; ++round) {
    const std::clock_t start = std::clock();
    for (const Matrix& weight : weights) {
      multiply(weight, values[weight.cols()], values[weight.rows()]);
    }
    least = std::min(least, std::clock() - start);
  }
  return 1e6 * double(least) / CLOCKS_PER_SEC / columns;
}

double share_changed_by_blocking(Multiply multiply) {
  const Matrix weight = Matrix::Random(64, 128), samples = Matrix::Random(128, 512);
  Matrix whole(64, 512);
  multiply(weight, samples, whole);
  long changed = 0, first = 0;
  for (const int count : {2, 6, 14, 78, 412}) {
    Matrix part(64, count);
    multiply(weight, samples.middleCols(first, count), part);
    changed += (part.array() != whole.middleCols(first, count).array()).count();
    first += count;
  }
  return double(changed) / double(whole.size());
}

void report(const char* name, Multiply multiply) {
  std::printf("%s: us a column", name);
  for (const int columns : {1, 16, 256}) {
    std::printf(" %.0f at %d;", microseconds_a_column(multiply, columns), columns);
  }
  std::printf(" %.1f%% changed bits\n", 100 * share_changed_by_blocking(multiply));
}

}  // namespace

int main() {
  report("Eigen", through_eigen);
  report("LIBXSMM", through_libxsmm);
}
