// AD99's wave propagation, vectorised over phase speeds.
#pragma once

#include "kernels/kernels.hpp"
#include "kernels/simd.hpp"

namespace gwb {
namespace {

// Adds amplitude 2^-(x / half_width)^2 to `flux`, for x = speed - centre.
GWB_INLINE void add_bell(const WaveBand& band, int end, double amplitude, double half_width,
                         double* flux) {
  const auto offset = [&](int n) {
    return (load(band.speed + n) - band.centre) * (1 / half_width);
  };
  // From the peak outward each value is the one before times a ratio, and each ratio likewise.
  // That saves the exponentials, and its rounding grows with the square of the steps.
  constexpr int kMostSteps = 64;
  if (band.speed[0] >= band.centre && end <= kMostSteps * kDoubles) {
    const Doubles x = offset(0), step = all(kDoubles * band.speed_step / half_width);
    const Doubles ratio_of_ratios = exp2(-2 * step * step);
    Doubles bell = amplitude * exp2(-(x * x)), ratio = exp2(-step * (2 * x + step));
    for (int n = 0; n < end; n += kDoubles, bell *= ratio, ratio *= ratio_of_ratios) {
      store(flux + n, load(flux + n) + bell);
    }
    return;
  }
  for (int n = 0; n < end; n += kDoubles) {
    store(flux + n, load(flux + n) + amplitude * exp2(-(offset(n) * offset(n))));
  }
}

// Fills `flux` with |B|, and `ceiling` with each lane's largest |B| from that wave on.
GWB_INLINE double launch(const WaveBand& band, int end, double* flux, double* ceiling) {
  for (int n = 0; n < end; n += kDoubles) store(flux + n, Doubles{});
  add_bell(band, end, band.wide, band.wide_width, flux);
  if (band.narrow != 0) add_bell(band, end, band.narrow, band.narrow_width, flux);

  const int last = end - kDoubles;
  store(flux + last,
        where(load(band.speed + last) <= band.speed[band.count - 1], load(flux + last)));
  Doubles total{}, largest{};
  for (int n = last; n >= 0; n -= kDoubles) {
    total += load(flux + n);
    largest = max(largest, load(flux + n));
    store(ceiling + n, largest);
  }
  return sum(total);
}

// A level breaks the slowest waves and reflects the fastest, so it visits only the slow end of
// those that are left. Reflection is kept as a speed limit, and applied when a wave is visited.
double propagate(const WaveColumn& column, const WaveBand& band, double* deposit, double* scratch) {
  if (band.count == 0) return 0;
  const int end = (band.count + kDoubles - 1) / kDoubles * kDoubles;
  double *flux = scratch, *ceiling = scratch + end;
  const double launched = launch(band, end, flux, ceiling);

  double speed_limit = __builtin_inf();
  int slowest = 0;
  for (int k = column.source; k >= 0 && slowest < end; --k) {
    const double wind = band.sign * column.wind[k], reflection = column.reflection[k];
    const double saturation = k == 0 ? 0 : column.saturation[k];  // all waves break at the top
    speed_limit = min(speed_limit, wind + reflection);
    if (band.speed[slowest] >= speed_limit) break;

    Doubles left{};
    for (int n = slowest; n < end; n += kDoubles) {
      const Doubles c = load(band.speed + n), r = c - wind;
      const Doubles most = saturation * (r * r * r);  // not positive past a critical level
      if (!any(load(ceiling + n) >= most)) break;
      const Doubles b = load(flux + n);
      const Longs breaks = b >= most;
      left += where(breaks & (c < speed_limit) & (r > -reflection) & (r != 0), b);
      store(flux + n, where(~breaks, b));
      if (n == slowest && !any(~breaks & (b > 0))) slowest += kDoubles;
    }
    deposit[k] += band.sign * sum(left);
  }
  return launched;
}

}  // namespace
}  // namespace gwb
