// One set of kernels. The build defines GWB_KERNELS and GWB_KERNELS_NAME for each instruction set.
#include "kernels/kernels.hpp"

#include "kernels/activations.hpp"
#include "kernels/flux.hpp"
#include "kernels/layers.hpp"
#include "kernels/sparse.hpp"
#include "kernels/waves.hpp"
#include "kernels/winograd.hpp"

namespace gwb {

const Kernels GWB_KERNELS{
    GWB_KERNELS_NAME, kFloats,         kPanelVectors, kSkipsZeros ? kSparsePanelVectors : 0,
    multiply,         multiply_sparse, convolve,      activate,
    max_pool,         propagate,       flux_drag};

}  // namespace gwb
