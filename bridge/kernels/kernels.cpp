// One set of kernels. The build defines GWB_KERNELS and GWB_KERNELS_NAME for each instruction set.
#include "kernels/kernels.hpp"

#include "kernels/flux.hpp"
#include "kernels/layers.hpp"
#include "kernels/shortcuts.hpp"
#include "kernels/waves.hpp"

namespace gwb {

const Kernels GWB_KERNELS{GWB_KERNELS_NAME,
                          kFloats,
                          kPanelVectors,
                          multiply,
                          max_pool,
                          kSparsePanelVectors,
                          multiply_sparse < kSparsePanelVectors ? kSparsePanelVectors : 1 >
                          , convolve_quartets, propagate, flux_drag};

}  // namespace gwb
