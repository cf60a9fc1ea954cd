// Vectors as wide as the instruction set being compiled for, through the compiler's own vector
// types. Multiply-adds are explicit, so a value never depends on which loop computed it.
#pragma once

#include <cstdint>

#if defined(__x86_64__)
#include <immintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

namespace gwb {
namespace {

#if defined(__AVX512F__)
constexpr int kVectorBytes = 64, kRegisters = 32;
#elif defined(__AVX2__)
constexpr int kVectorBytes = 32, kRegisters = 16;
#elif defined(__aarch64__)
constexpr int kVectorBytes = 16, kRegisters = 32;
#else
constexpr int kVectorBytes = 16, kRegisters = 16;
#endif

constexpr int kFloats = kVectorBytes / 4, kDoubles = kVectorBytes / 8;
using Floats = float __attribute__((vector_size(kVectorBytes)));
using Doubles = double __attribute__((vector_size(kVectorBytes)));
using FloatBits = std::uint32_t __attribute__((vector_size(kVectorBytes)));
using DoubleBits = std::uint64_t __attribute__((vector_size(kVectorBytes)));
using Ints = decltype(Floats{} < Floats{});
using Longs = decltype(Doubles{} < Doubles{});

#define GWB_INLINE inline __attribute__((always_inline))
#define GWB_UNROLL _Pragma("GCC unroll 64")

GWB_INLINE Floats all(float x) { return x - Floats{}; }
GWB_INLINE Doubles all(double x) { return x - Doubles{}; }

template <class Real>
GWB_INLINE auto load(const Real* from) {
  decltype(all(Real{})) vector;
  __builtin_memcpy(&vector, from, sizeof vector);
  return vector;
}

template <class Real, class Vector>
GWB_INLINE void store(Real* to, Vector vector) {
  __builtin_memcpy(to, &vector, sizeof vector);
}

GWB_INLINE void store_first(float* to, Floats x, int count) {
  if (count >= kFloats) return store(to, x);
#if defined(__AVX512F__)
  _mm512_mask_storeu_ps(to, __mmask16((1u << count) - 1), x);
#else
  float lanes[kFloats];
  store(lanes, x);
  GWB_UNROLL
  for (int lane = 0; lane < kFloats - 1; ++lane) {
    if (lane < count) to[lane] = lanes[lane];
  }
#endif
}

#if defined(__AVX512F__)
GWB_INLINE Floats fma(Floats a, Floats b, Floats c) { return _mm512_fmadd_ps(a, b, c); }
GWB_INLINE Doubles fma(Doubles a, Doubles b, Doubles c) { return _mm512_fmadd_pd(a, b, c); }
GWB_INLINE bool any(Longs mask) { return _mm512_test_epi64_mask(__m512i(mask), __m512i(mask)); }
#elif defined(__AVX2__)
GWB_INLINE Floats fma(Floats a, Floats b, Floats c) { return _mm256_fmadd_ps(a, b, c); }
GWB_INLINE Doubles fma(Doubles a, Doubles b, Doubles c) { return _mm256_fmadd_pd(a, b, c); }
GWB_INLINE bool any(Longs mask) { return _mm256_movemask_pd(__m256d(mask)); }
#elif defined(__aarch64__)
GWB_INLINE Floats fma(Floats a, Floats b, Floats c) { return vfmaq_f32(c, a, b); }
GWB_INLINE Doubles fma(Doubles a, Doubles b, Doubles c) { return vfmaq_f64(c, a, b); }
GWB_INLINE bool any(Longs mask) { return mask[0] | mask[1]; }
#else
GWB_INLINE Floats fma(Floats a, Floats b, Floats c) { return a * b + c; }
GWB_INLINE Doubles fma(Doubles a, Doubles b, Doubles c) { return a * b + c; }
GWB_INLINE bool any(Longs mask) { return mask[0] | mask[1]; }
#endif

// Two floats in one word, the first in its lower half.
GWB_INLINE std::uint64_t load_pair(const float* two) {
  static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__);
  std::uint64_t bits;
  __builtin_memcpy(&bits, two, sizeof bits);
  return bits;
}

// Two floats, repeated.
GWB_INLINE Floats pairs_of(const float* two) { return Floats(DoubleBits{} + load_pair(two)); }

struct Neighbours {
  Floats left, right;
};

// table[index] and table[index + 1] in the first kLanes lanes, with one load for both.
template <int kLanes>
GWB_INLINE Neighbours gather_neighbours(const float* table, Ints index) {
  std::uint32_t at[kFloats];
  store(at, index);
  asm("" : "+m"(at));  // loads are cheaper than GCC's extraction of each lane
  DoubleBits even{}, odd{};
  GWB_UNROLL
  for (int n = 0; n < kLanes / 2; ++n) {
    even[n] = load_pair(table + at[2 * n]);
    odd[n] = load_pair(table + at[2 * n + 1]);
  }
  constexpr std::uint64_t kLower = 0xFFFFFFFF;
  return {Floats((even & kLower) | odd << 32), Floats(even >> 32 | (odd & ~kLower))};
}

// The sums of lanes 2n and 2n + 1: those of `a` in the lower half, and those of `b` in the upper.
GWB_INLINE Floats add_neighbours(Floats a, Floats b) {
#if defined(__AVX512F__)
  const Ints even{0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30};
  return _mm512_permutex2var_ps(a, __m512i(even), b) +
         _mm512_permutex2var_ps(a, __m512i(even + 1), b);
#elif defined(__AVX2__)
  return Floats(_mm256_permute4x64_pd(__m256d(_mm256_hadd_ps(a, b)), 0xD8));
#else
  return Floats{a[0], a[2], b[0], b[2]} + Floats{a[1], a[3], b[1], b[3]};
#endif
}

// Stops GCC from loading a vector anew for each of its uses.
GWB_INLINE Floats in_register(Floats x) {
#if defined(__x86_64__)
  asm("" : "+v"(x));
#endif
  return x;
}

// Bit n is set where lane n of a comparison holds.
GWB_INLINE std::uint64_t lane_bits(Ints mask) {
#if defined(__AVX512F__)
  return _mm512_test_epi32_mask(__m512i(mask), __m512i(mask));
#elif defined(__AVX2__)
  return unsigned(_mm256_movemask_ps(__m256(mask)));
#else
  std::uint64_t bits = 0;
  for (int lane = 0; lane < kFloats; ++lane) bits |= std::uint64_t(mask[lane] & 1) << lane;
  return bits;
#endif
}

// Both give `b` where either is NaN.
template <class Value>
GWB_INLINE Value max(Value a, Value b) {
  return a > b ? a : b;
}

template <class Value>
GWB_INLINE Value min(Value a, Value b) {
  return a < b ? a : b;
}

// Against a constant, GCC turns the two above into a comparison and a blend.
#if defined(__AVX512F__)
GWB_INLINE Floats max(Floats a, Floats b) { return _mm512_maskz_max_ps(0xFFFF, a, b); }
GWB_INLINE Floats min(Floats a, Floats b) { return _mm512_maskz_min_ps(0xFFFF, a, b); }
GWB_INLINE Floats sqrt(Floats x) { return _mm512_maskz_sqrt_ps(0xFFFF, x); }
#elif defined(__AVX2__)
GWB_INLINE Floats max(Floats a, Floats b) { return _mm256_max_ps(a, b); }
GWB_INLINE Floats min(Floats a, Floats b) { return _mm256_min_ps(a, b); }
GWB_INLINE Floats sqrt(Floats x) { return _mm256_sqrt_ps(x); }
#else
GWB_INLINE Floats sqrt(Floats x) {
  for (int lane = 0; lane < kFloats; ++lane) x[lane] = __builtin_sqrtf(x[lane]);
  return x;
}
#endif

// A NaN gives `least`, so the result is always safe as an index.
GWB_INLINE Floats clamp(Floats x, float least, float most) {
  return min(max(x, all(least)), all(most));
}

// Lane by lane for GCC 8, which lacks the built-in.
template <class To, class From>
GWB_INLINE To converted(From x) {
#if defined(__clang__) || __GNUC__ >= 9
  return __builtin_convertvector(x, To);
#else
  To lanes{};
  for (int lane = 0; lane < kFloats; ++lane) lanes[lane] = x[lane];
  return lanes;
#endif
}

GWB_INLINE Floats to_floats(Ints x) { return converted<Floats>(x); }
GWB_INLINE Ints to_ints(Floats x) { return converted<Ints>(x); }  // towards zero

// To the nearest whole number, for |x| below 2^22.
GWB_INLINE Floats round(Floats x) { return (x + 0x1.8p23f) - 0x1.8p23f; }

GWB_INLINE Doubles where(Longs mask, Doubles x) { return Doubles(mask & Longs(x)); }

GWB_INLINE double sum(Doubles x) {
  double total = x[0];
  GWB_UNROLL
  for (int lane = 1; lane < kDoubles; ++lane) total += x[lane];
  return total;
}

constexpr double kLn2 = 0.693147180559945309417;

// The Taylor series of 2^x from its term of degree kFrom on, divided by x^kFrom.
template <class Real, int kDegree, int kFrom = 0, class Vector>
GWB_INLINE Vector exp2_series([[maybe_unused]] Vector x) {
  constexpr Real coefficient = [] {
    double c = 1;
    for (int n = 1; n <= kFrom; ++n) c *= kLn2 / n;
    return Real(c);
  }();
  if constexpr (kFrom == kDegree) {
    return all(coefficient);
  } else {
    return fma(exp2_series<Real, kDegree, kFrom + 1>(x), x, all(coefficient));
  }
}

// 2^x to round-off, for x below the overflow. Adding `shift` rounds x to a whole number, and
// leaves that number's biased exponent in the low bits.
GWB_INLINE Floats exp2(Floats x) {
  x = max(all(-126.0f), x);
  const Floats shift = all(0x1.8p23f + 127), shifted = x + shift;
  return exp2_series<float, 6>(x - (shifted - shift)) * Floats(FloatBits(shifted) << 23);
}

GWB_INLINE Doubles exp2(Doubles x) {
  x = max(all(-1023.0), x);
  const Doubles shift = all(0x1.8p52 + 1023), shifted = x + shift;
  return exp2_series<double, 12>(x - (shifted - shift)) * Doubles(DoubleBits(shifted) << 52);
}

// The natural logarithm of a positive x = 2^e m, with m near 1, by the series of 2 artanh.
GWB_INLINE Floats log(Floats x) {
  constexpr std::int32_t kBitsOfSqrtHalf = 0x3F3504F3;
  const Ints e = (Ints(x) - kBitsOfSqrtHalf) >> 23;
  const Floats m = Floats(Ints(x) - e * (1 << 23)), s = (m - 1.0f) / (m + 1.0f), s2 = s * s;
  Floats series = all(2.0f / 9);
  for (int n = 7; n > 0; n -= 2) series = fma(series, s2, all(2.0f / float(n)));
  return fma(to_floats(e), all(float(kLn2)), s * series);
}

}  // namespace
}  // namespace gwb
