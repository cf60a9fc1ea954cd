// The flux network. Its rules are vectorised over a column's layers, and the rest over its waves.
// This is the twin of networks/flux/torchscript.py.
#pragma once

#include "kernels/flux_air.hpp"
#include "kernels/kernels.hpp"
#include "kernels/several.hpp"

namespace gwb {
namespace {

constexpr float kLeastThinning = 0.05f;

GWB_INLINE Floats clamped_exp(Floats x) {
  return exp2(clamp(x, kLeastLog, kGreatestLog) * float(1 / kLn2));
}

template <class Combine>
GWB_INLINE float over_lanes(Floats x, Combine combine) {
  using Four = float __attribute__((vector_size(16)));
  Four parts[kFloats / 4];
  __builtin_memcpy(parts, &x, sizeof x);
  Four total = parts[0];
  for (int n = 1; n < kFloats / 4; ++n) total = combine(total, parts[n]);
  return combine(combine(total[0], total[2]), combine(total[1], total[3]));
}

GWB_INLINE float sum_of_lanes(Floats x) {
  return over_lanes(x, [](auto a, auto b) { return a + b; });
}

// Lane n is the sum of the nth of kCount vectors, once kCount is the number of lanes.
template <int kCount = kFloats>
GWB_INLINE Floats sums_of_vectors(const float* vectors) {
  if constexpr (kCount == 1) {
    return load(vectors);
  } else {
    return add_neighbours(sums_of_vectors<kCount / 2>(vectors),
                          sums_of_vectors<kCount / 2>(vectors + kCount / 2 * kFloats));
  }
}

// Sets the speeds of breaking and of reflection of each band in turn, `stride` floats apart.
GWB_INLINE void apply_rules(const FluxWeights& weights, const Air& air, float* limits, int stride) {
  const Floats thinning = log(max(air.thinning + 1.0f, all(kLeastThinning)));
  const auto affine = [&](const float* weight, float bias) {
    return fma(air.density, all(weight[0]),
               fma(air.buoyancy, all(weight[1]), fma(thinning, all(weight[2]), all(bias))));
  };
  for (int n = 0; n < 2 * weights.bands; n += 2) {
    const float* skip = weights.skip_weight + n * kAirFeatures;
    const float* output = weights.output_weight + n * weights.hidden;
    Floats breaking = affine(skip, weights.output_bias[n]);
    Floats reflecting = affine(skip + kAirFeatures, weights.output_bias[n + 1]);
    for (int h = 0; h < weights.hidden; ++h) {
      const Floats x =
          clamp(affine(weights.hidden_weight + h * kAirFeatures, weights.hidden_bias[h]), -2, 2);
      const Floats unit = x * fma(x * x, all(-1.0f / 12), all(1.0f));
      breaking = fma(unit, all(output[h]), breaking);
      reflecting = fma(unit, all(output[weights.hidden + h]), reflecting);
    }
    store(limits + n * stride, weights.sharpness[0] * clamped_exp(breaking));
    store(limits + (n + 1) * stride, weights.sharpness[0] * clamped_exp(reflecting));
  }
}

// The waves on one side of the source wind, from the slowest relative to it. Speeds here are in
// units of the range that breaks in part.
struct Waves {
  int count;
  float* lead;  // over the source wind, plus a half
  float *amplitude, *flux;
};

// Fills `waves`, whose first has the index `first`, and returns their flux by lane.
GWB_INLINE Floats launch_waves(const FluxWeights& weights, int zone, int direction, int first,
                               float source_wind, const Waves& waves) {
  const FluxSpectrum& spectrum = weights.spectrum;
  const float* speeds = weights.speeds[direction];
  const float from_centre = speeds[0] - weights.drift[zone] * source_wind;
  const float at = min(max((from_centre + spectrum.reach) * spectrum.knots_per_speed, 0.0f),
                       spectrum.last_first_knot);
  const int knot = static_cast<int>(at),
            curve_size = (spectrum.knots_per_wave + 1) * spectrum.row_size;
  const float* row = spectrum.rows + 2 * (2 * zone + direction) * curve_size +
                     knot % spectrum.knots_per_wave * spectrum.row_size +
                     knot / spectrum.knots_per_wave + first;
  const auto between = [&](const float* left) {
    return fma(all(at - float(knot)), load(left + spectrum.row_size) - load(left), load(left));
  };
  Floats lane, total{};
  for (int n = 0; n < kFloats; ++n) lane[n] = float(n);
  for (int n = 0; n < in_whole_groups(waves.count); n += kFloats) {
    const Floats flux = lane < float(waves.count - n) ? between(row + n) : Floats{};
    const Floats speed = load(speeds + first + n) - source_wind;
    store(waves.lead + n, fma(speed, all(weights.sharpness[0]), all(0.5f)));
    store(waves.amplitude + n, between(row + curve_size + n));
    store(waves.flux + n, direction == 0 ? flux : -flux);
    total += flux;
  }
  return total;
}

// One band in one direction, by layer.
struct Path {
  int source;
  const float *wind, *breaking;
  const float* fastest;  // that no layer up to this one reflects, plus a half
  float reflection_sharpness;
};

GWB_INLINE bool may_reflect(const Path& path, float lead) {
  return (path.fastest[0] - lead) * path.reflection_sharpness < 0.5f;
}

// Carries kCount vectors of waves up, and adds what each layer takes to its vector in `deposits`.
template <int kCount, bool kMayReflect>
GWB_INLINE void carry_waves(const Path& path, const Waves& waves, int first, float* deposits) {
  Floats lead[kCount], amplitude[kCount], flux[kCount], unbroken[kCount];
  const auto passing = [&](int v, int k) {
    return fma(amplitude[v], all(-path.breaking[k]), lead[v] - path.wind[k]);
  };
  const auto deposit = [&](int v, int k, Floats broken, Floats total) {
    if (kMayReflect) {
      const Floats margin = path.fastest[k] - lead[v];
      broken *= clamp(fma(margin, all(path.reflection_sharpness), all(0.5f)), 0, 1);
    }
    return fma(broken, flux[v], total);
  };
  for (int v = 0; v < kCount; ++v) {
    lead[v] = load(waves.lead + first + v * kFloats);
    amplitude[v] = load(waves.amplitude + first + v * kFloats);
    flux[v] = load(waves.flux + first + v * kFloats);
    unbroken[v] = clamp(passing(v, path.source), 0, 1);
  }
  Floats strongest = amplitude[0];
  for (int v = 1; v < kCount; ++v) strongest = max(strongest, amplitude[v]);
  strongest = all(over_lanes(strongest, [](auto a, auto b) { return a > b ? a : b; }));

  for (int base = (path.source - 1) / kFloats * kFloats; base >= 0; base -= kFloats) {
    // Most layers would not even break a wave that was both the slowest and the strongest.
    const Floats least =
        fma(strongest, -load(path.breaking + base), waves.lead[first] - load(path.wind + base));
    std::uint64_t layers = lane_bits(least < 1.0f) & ((1u << min(path.source - base, kFloats)) - 1);
    for (layers &= ~std::uint64_t(base == 0); layers != 0;) {
      const int lane = 63 - __builtin_clzll(layers), k = base + lane;
      layers ^= std::uint64_t(1) << lane;
      Floats total = load(deposits + k * kFloats), most{};
      for (int v = 0; v < kCount; ++v) {
        const Floats left = min(max(passing(v, k), Floats{}), unbroken[v]);
        total = deposit(v, k, unbroken[v] - left, total);
        unbroken[v] = left;
        most = v == 0 ? left : max(most, left);
      }
      store(deposits + k * kFloats, total);
      if (lane_bits(most > 0.0f) == 0) return;
    }
  }
  // All that is left breaks at the top.
  for (int v = 0; v < kCount; ++v) store(deposits, deposit(v, 0, unbroken[v], load(deposits)));
}

template <int kCount>
GWB_INLINE void carry_waves(const Path& path, const Waves& waves, int first, float* deposits) {
  const float lead = waves.lead[min(first + kCount * kFloats, waves.count) - 1];
  if (may_reflect(path, lead)) {
    carry_waves<kCount, true>(path, waves, first, deposits);
  } else {
    carry_waves<kCount, false>(path, waves, first, deposits);
  }
}

// Sets `fastest` as a Path needs it. Where no wave reflects, which is usual, that is its first
// value.
GWB_INLINE void limit_speeds(const Path& path, const float* reflecting, const Waves& waves,
                             float* fastest) {
  Floats least = all(__builtin_inff());
  for (int k = 0; k <= path.source; k += kFloats) {
    const Floats limit = load(path.wind + k) + load(reflecting + k) + 0.5f;
    least = first_lanes(path.source + 1 - k) ? min(limit, least) : least;
  }
  fastest[0] = over_lanes(least, [](auto a, auto b) { return a < b ? a : b; });
  if (waves.count == 0 || !may_reflect(path, waves.lead[waves.count - 1])) return;
  float so_far = __builtin_inff();
  for (int k = path.source; k >= 0; --k) {
    fastest[k] = so_far = min(path.wind[k] + reflecting[k] + 0.5f, so_far);
  }
}

// The number of rising `values` that are below `limit`.
GWB_INLINE int count_below(const float* values, int count, float limit) {
  int below = 0;
  for (int size = count; size > 1; size -= size / 2) {
    below += values[below + size / 2 - 1] < limit ? size / 2 : 0;
  }
  return below + (values[below] < limit);
}

void flux_drag(const FluxWeights& weights, const FluxColumn& column, float* const drag[2],
               float* scratch) {
  const int source = column.source, stride = padded(source + 1);
  float *const per_mass = scratch, *const wind = per_mass + stride, *const fastest = wind + stride;
  float* const limits = fastest + stride;
  float* const deposits = limits + 2 * weights.bands * stride;
  float* const by_wave = deposits + kFloats * stride;
  const int wave_stride = in_whole_groups(weights.waves);

  for (int first = 0; first <= source; first += kFloats) {
    const Air air = air_of(column, first);
    store(per_mass + first, air.per_mass);
    apply_rules(weights, air, limits + first, stride);
  }

  for (int c = 0; c < 2; ++c) {
    for (int k = 0; k < padded(source); ++k) store(deposits + k * kFloats, Floats{});
    const int slower = count_below(weights.speeds[0], weights.waves, column.source_wind[c]);
    Floats launched{};
    for (int direction = 0; direction < 2; ++direction) {
      const float sign = direction == 0 ? 1.0f : -1.0f;
      const Waves waves{direction == 0 ? weights.waves - slower : slower, by_wave,
                        by_wave + wave_stride, by_wave + 2 * wave_stride};
      launched += launch_waves(weights, column.zone, direction, weights.waves - waves.count,
                               sign * column.source_wind[c], waves);
      for (int k = 0; k <= source; k += kFloats) {
        store(wind + k, sign * weights.sharpness[0] * load(column.wind[c] + k));
      }
      for (int band = 0; band < weights.bands; ++band) {
        const float *breaking = limits + 2 * band * stride, *reflecting = breaking + stride;
        const Path path{source, wind, breaking, fastest,
                        weights.sharpness[1] / weights.sharpness[0]};
        limit_speeds(path, reflecting, waves, fastest);
        for (int first = 0; first < waves.count; first += kWavesTogether) {
          carry_waves<kWavesTogether / kFloats>(path, waves, first, deposits);
        }
      }
    }
    const float scale = column.stress / (float(weights.bands) * sum_of_lanes(launched));
    for (int k = 0; k < source; k += kFloats) {
      store(drag[c] + k, sums_of_vectors(deposits + k * kFloats) * scale * load(per_mass + k));
    }
  }
}

}  // namespace
}  // namespace gwb
