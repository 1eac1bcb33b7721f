// The hot loops, written once in the compiler's vector types. Only `Scale` and `Narrow` name
// instructions, and each gives the same result with all of them, so every CPU makes the same
// pixels.
//
// This is compiled twice: by pixels_loops.cc for what the compiler may assume, and by
// pixels_extended.cc for AVX2 or 32-bit NEON. Each first defines VECTOR, the functions' attributes.
#pragma once

#include <algorithm>
#include <cstring>
#include <utility>

#include "pixels.h"

#if defined(__SSE2__)
#include <immintrin.h>
#elif defined(__ARM_NEON) || defined(VECTOR_NEON)
#include <arm_neon.h>
#define VECTOR_NEON
#endif

namespace wlalloc {
namespace {

#ifdef VECTOR_AVX2
constexpr int kBytes = 32;
#else
constexpr int kBytes = 16;
#endif

typedef uint8_t U8 __attribute__((vector_size(kBytes)));
typedef uint16_t U16 __attribute__((vector_size(kBytes)));
typedef int16_t I16 __attribute__((vector_size(kBytes)));
typedef uint32_t U32 __attribute__((vector_size(kBytes)));
typedef uint64_t U64 __attribute__((vector_size(kBytes)));

// `Scale` is sample * weight / 256, rounded down, for a sample in the upper byte of its lane and a
// weight below 2^15. `Narrow` clamps to bytes: in every 16 bytes, 8 from `first`
// and then 8 from `second`.
#if defined(VECTOR_AVX2)

constexpr char kName[] = "avx2";
VECTOR inline U16 Scale(U16 samples, U16 weight) {
  return U16(_mm256_mulhi_epu16(__m256i(samples), __m256i(weight)));
}
VECTOR inline U8 Narrow(I16 first, I16 second) {
  return U8(_mm256_packus_epi16(__m256i(first), __m256i(second)));
}

#elif defined(__SSE2__)

constexpr char kName[] = "sse2";
VECTOR inline U16 Scale(U16 samples, U16 weight) {
  return U16(_mm_mulhi_epu16(__m128i(samples), __m128i(weight)));
}
VECTOR inline U8 Narrow(I16 first, I16 second) {
  return U8(_mm_packus_epi16(__m128i(first), __m128i(second)));
}

#elif defined(VECTOR_NEON)

constexpr char kName[] = "neon";
VECTOR inline U16 Scale(U16 samples, U16 weight) {
  return U16(vqdmulhq_s16(int16x8_t(samples >> 1), int16x8_t(weight)));
}
VECTOR inline U8 Narrow(I16 first, I16 second) {
  return U8(vcombine_u8(vqmovun_s16(int16x8_t(first)), vqmovun_s16(int16x8_t(second))));
}

#else

constexpr char kName[] = "generic";
VECTOR inline U16 Scale(U16 samples, U16 weight) {
  return (samples >> 8) * (weight >> 8) + ((samples >> 8) * (weight & 0xff) >> 8);
}
VECTOR inline U8 Narrow(I16 first, I16 second) {
  U8 levels{};
  for (int lane = 0; lane < 8; lane++) {
    levels[lane] = std::clamp<int>(first[lane], 0, 255);
    levels[lane + 8] = std::clamp<int>(second[lane], 0, 255);
  }
  return levels;
}

#endif

template <typename Vector>
VECTOR inline Vector Load(const void* from) {
  Vector loaded;
  memcpy(&loaded, from, sizeof loaded);
  return loaded;
}

template <typename Vector>
VECTOR inline void Store(void* to, Vector value) {
  memcpy(to, &value, sizeof value);
}

// Says where each of `lanes` lanes comes from, counting through one vector and on into another.
using Order = int (*)(int lane, int lanes);

template <Order order, typename Vector, int... lane>
VECTOR inline Vector Shuffle(Vector first, Vector second, std::integer_sequence<int, lane...>) {
#ifdef __clang__
  return __builtin_shufflevector(first, second, order(lane, sizeof...(lane))...);
#else
  return __builtin_shuffle(first, second, Vector{order(lane, sizeof...(lane))...});
#endif
}

template <Order order, typename Vector>
VECTOR inline Vector Shuffle(Vector first, Vector second) {
  return Shuffle<order>(first, second, std::make_integer_sequence<int, kBytes / sizeof first[0]>());
}

// AVX2 is quick to shuffle only within each 16 bytes, so `Zip` and `Narrow` stay within them.
constexpr int kParts = kBytes / 16;

// Lanes of the two vectors in turn, from the lower or the upper half of each part.
template <int half>
constexpr int Zip(int lane, int lanes) {
  int part = lanes / kParts, within = lane % part;
  return lane % 2 * lanes + lane - within + half * part / 2 + within / 2;
}

// Deals lanes out to the parts in turn. Pixels that are dealt four at a time when they are loaded
// come out of the zips in order.
constexpr int Deal(int lane, int lanes) {
  int part = lanes / kParts;
  return lane % part * kParts + lane / part;
}

template <typename Four>
VECTOR inline U16 Dealt(Four pixels) {
  return U16(Shuffle<Deal>(pixels, pixels));
}

// Pairs of pixels: the luma of each pair's two, and their chroma in memory order. Each sample is in
// the upper byte of its lane.
struct Block {
  U16 even, odd, first, second;
};

VECTOR inline U16 EvenBytes(U16 bytes) { return bytes << 8; }
VECTOR inline U16 OddBytes(U16 bytes) { return bytes & 0xff00; }

// Half a vector of bytes, in the lower half of each part.
VECTOR inline U8 LoadHalves(const uint8_t* from) {
  U64 halves{};
  for (int part = 0; part < kParts; part++) halves[2 * part] = Load<uint64_t>(from + 8 * part);
  return U8(halves);
}

// Brings every packing to that of NV12: a vector of luma, and one of both chroma in turn.
template <YuvCoding::Packing packing>
VECTOR inline Block LoadBlock(const uint8_t* luma, const uint8_t* first, const uint8_t* second,
                              ptrdiff_t x) {
  U16 pairs, chroma;
  if constexpr (packing == YuvCoding::kPlanar) {
    pairs = Dealt(Load<U32>(luma + x));
    chroma = Dealt(U32(Shuffle<Zip<0>>(LoadHalves(first + x / 2), LoadHalves(second + x / 2))));
  } else if constexpr (packing == YuvCoding::kSemiPlanar) {
    pairs = Dealt(Load<U32>(luma + x));
    chroma = Dealt(Load<U32>(first + x));
  } else {
    constexpr bool kLumaFirst = packing == YuvCoding::kLumaFirst;
    const uint8_t* start = (kLumaFirst ? luma : first) + 2 * x;
    U16 front = Dealt(Load<U64>(start)), back = Dealt(Load<U64>(start + kBytes));
    U16 even = U16(Narrow(I16(front & 0xff), I16(back & 0xff)));
    U16 odd = U16(Narrow(I16(front >> 8), I16(back >> 8)));
    pairs = kLumaFirst ? even : odd;
    chroma = kLumaFirst ? odd : even;
  }
  return {EvenBytes(pairs), OddBytes(pairs), EvenBytes(chroma), OddBytes(chroma)};
}

VECTOR inline U8 Levels(U16 even, U16 odd, U16 tint) {
  return Narrow(I16(even + tint) >> kFraction, I16(odd + tint) >> kFraction);
}

// Each colour has the levels of the even pixels, and then those of the odd ones.
VECTOR inline void StoreBlock(U8 red, U8 green, U8 blue, Argb* out) {
  const U8 alpha = ~U8{};
  U16 even_bg = U16(Shuffle<Zip<0>>(blue, green)), even_ra = U16(Shuffle<Zip<0>>(red, alpha));
  U16 odd_bg = U16(Shuffle<Zip<1>>(blue, green)), odd_ra = U16(Shuffle<Zip<1>>(red, alpha));
  U32 even[] = {U32(Shuffle<Zip<0>>(even_bg, even_ra)), U32(Shuffle<Zip<1>>(even_bg, even_ra))};
  U32 odd[] = {U32(Shuffle<Zip<0>>(odd_bg, odd_ra)), U32(Shuffle<Zip<1>>(odd_bg, odd_ra))};
  for (int half = 0; half < 2; half++) {
    Store(out + half * kBytes / 2, Shuffle<Zip<0>>(even[half], odd[half]));
    Store(out + half * kBytes / 2 + kBytes / 4, Shuffle<Zip<1>>(even[half], odd[half]));
  }
}

template <YuvCoding::Packing packing, bool v_first>
VECTOR void Yuv(const YuvCoding& yuv, const YuvStart& start, int count, Argb* out) {
  const U16 all{};
  const U16 gain = all + yuv.gain, red_v = all + yuv.red_v, blue_u = all + yuv.blue_u;
  const U16 green_u = all + yuv.green_u, green_v = all + yuv.green_v;
  const U16 red_bias = all + yuv.red, green_bias = all + yuv.green, blue_bias = all + yuv.blue;
  const uint8_t *luma = start.luma, *first = v_first ? start.v : start.u;
  const uint8_t* second = v_first ? start.u : start.v;
  // The last block overlaps the one before it rather than run past the row.
  const ptrdiff_t last = count - kBytes;
  // Loading one block ahead halves the chain of instructions that wait for each other.
  Block ahead = LoadBlock<packing>(luma, first, second, 0);
  for (ptrdiff_t x = 0; x < count; x += kBytes) {
    Block block = ahead;
    ahead = LoadBlock<packing>(luma, first, second, std::min(x + kBytes, last));
    U16 even = Scale(block.even, gain), odd = Scale(block.odd, gain);
    U16 u = v_first ? block.second : block.first, v = v_first ? block.first : block.second;
    U16 red = red_bias + Scale(v, red_v), blue = blue_bias + Scale(u, blue_u);
    U16 green = green_bias - Scale(u, green_u) - Scale(v, green_v);
    StoreBlock(Levels(even, odd, red), Levels(even, odd, green), Levels(even, odd, blue),
               out + std::min(x, last));
  }
}

template <bool v_first>
constexpr std::array kByPacking{
    Yuv<YuvCoding::kPlanar, v_first>, Yuv<YuvCoding::kSemiPlanar, v_first>,
    Yuv<YuvCoding::kLumaFirst, v_first>, Yuv<YuvCoding::kChromaFirst, v_first>};

int AnyYuv(const YuvCoding& yuv, const YuvStart& start, int count, Argb* out) {
  if (count < kBytes) return 0;
  count &= ~1;
  (yuv.v_first ? kByPacking<true> : kByPacking<false>)[yuv.packing](yuv, start, count, out);
  return count;
}

constexpr int kPixels = kBytes / sizeof(Argb);

// `Over` of pixels.h, for two of the four channels.
VECTOR inline U16 OverPair(U16 above, U16 below, U16 rest) {
  U16 scaled = below * rest + 0x80;
  U16 sum = above + ((scaled + (scaled >> 8)) >> 8);
  return (sum | -(sum >> 8)) & 0xff;
}

VECTOR void OverRow(const Argb* source, int count, Argb* target) {
  int x = 0;
  for (; x + kPixels <= count; x += kPixels) {
    U16 above = Load<U16>(source + x), below = Load<U16>(target + x);
    U32 clear = ~U32(above) >> 24;
    U16 rest = U16(clear | clear << 16);
    Store(target + x,
          OverPair(above & 0xff, below & 0xff, rest) | OverPair(above >> 8, below >> 8, rest) << 8);
  }
  for (; x < count; x++) target[x] = Over(source[x], target[x]);
}

VECTOR void MixRows(const Argb* first, const Argb* second, uint32_t weight, int count, Argb* out) {
  const U16 share = U16{} + static_cast<uint16_t>(weight), rest = 256 - share;
  int x = 0;
  for (; x + kPixels <= count; x += kPixels) {
    U16 from = Load<U16>(first + x), to = Load<U16>(second + x);
    U16 low = (from & 0xff) * rest + (to & 0xff) * share + 0x80;
    U16 high = (from >> 8) * rest + (to >> 8) * share + 0x80;
    Store(out + x, low >> 8 | OddBytes(high));
  }
  for (; x < count; x++) out[x] = Mix(first[x], second[x], weight);
}

constexpr Loops kLoops{kName, AnyYuv, OverRow, MixRows};

}  // namespace
}  // namespace wlalloc
