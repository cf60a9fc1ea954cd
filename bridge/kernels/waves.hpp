// AD99's wave propagation, vectorised over phase speeds.
#pragma once

#include "kernels/kernels.hpp"
#include "kernels/simd.hpp"

namespace gwb {
namespace {

GWB_INLINE Doubles bell(Doubles offset, double amplitude, double half_width) {
  const Doubles x = offset * (1 / half_width);
  return amplitude * exp2(-(x * x));
}

// Fills `flux` with |B|, and `ceiling` with each lane's largest |B| from that wave on.
GWB_INLINE double launch(const WaveBand& band, int padded, double* flux, double* ceiling) {
  const double fastest = band.speed[band.count - 1];
  Doubles total{}, largest{};
  for (int n = padded - kDoubles; n >= 0; n -= kDoubles) {
    const Doubles c = load(band.speed + n);
    Doubles b = bell(c - band.centre, band.wide, band.wide_width);
    if (band.narrow != 0) b += bell(c - band.centre, band.narrow, band.narrow_width);
    b = where(c <= fastest, b);
    total += b;
    largest = max(largest, b);
    store(flux + n, b);
    store(ceiling + n, largest);
  }
  return sum(total);
}

// A level breaks the slowest waves and reflects the fastest, so it visits only the slow end of
// those that are left. Reflection is kept as a speed limit, and applied when a wave is visited.
double propagate(const WaveColumn& column, const WaveBand& band, double* deposit, double* scratch) {
  if (band.count == 0) return 0;
  const int padded = (band.count + kDoubles - 1) / kDoubles * kDoubles;
  double *flux = scratch, *ceiling = scratch + padded;
  const double launched = launch(band, padded, flux, ceiling);

  double speed_limit = __builtin_inf();
  int slowest = 0;
  for (int k = column.source; k >= 0 && slowest < padded; --k) {
    const double wind = band.sign * column.wind[k], reflection = column.reflection[k];
    const double saturation = k == 0 ? 0 : column.saturation[k];  // all waves break at the top
    speed_limit = min(speed_limit, wind + reflection);
    if (band.speed[slowest] >= speed_limit) break;

    Doubles left{};
    for (int n = slowest; n < padded; n += kDoubles) {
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
