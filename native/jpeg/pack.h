// Puts rows of Y, Cb and Cr into a row of a plane, in the plane's order and range. The loops are
// shaped so that the compiler makes vector code of them.
#pragma once

#include <cstddef>
#include <cstdint>

#include "cpu.h"

namespace wlalloc {

// From a JPEG's sample to the target's range.
struct Levels {
  uint32_t gain, bias;  // In 256ths.
  uint8_t operator()(uint8_t sample) const {
    return static_cast<uint16_t>(sample * static_cast<uint16_t>(gain) +
                                 static_cast<uint16_t>(bias)) >>
           8;
  }
};

// What a plane repeats along its rows: Y or one chroma, both chroma, Y C Y C, or C Y C Y.
enum class Packing : uint32_t { kSingle, kPair, kLumaFirst, kChromaFirst };

// The rows to take samples from. `first` is the only one of kSingle, whichever channel that is.
struct Sources {
  const uint8_t *luma, *first, *second;
  Levels luma_levels, levels;
};

__attribute__((always_inline)) inline void PackLoops(Packing packing, const Sources& from,
                                                     size_t count, uint8_t* __restrict out) {
  const auto [luma, first, second, luma_levels, levels] = from;
  switch (packing) {
    case Packing::kSingle:
      for (size_t x = 0; x < count; x++) out[x] = levels(first[x]);
      break;
    case Packing::kPair:
      for (size_t x = 0; x < count; x++) {
        out[2 * x] = levels(first[x]);
        out[2 * x + 1] = levels(second[x]);
      }
      break;
    case Packing::kLumaFirst:
      for (size_t x = 0; x < count; x++) {
        out[4 * x] = luma_levels(luma[2 * x]);
        out[4 * x + 1] = levels(first[x]);
        out[4 * x + 2] = luma_levels(luma[2 * x + 1]);
        out[4 * x + 3] = levels(second[x]);
      }
      break;
    case Packing::kChromaFirst:
      for (size_t x = 0; x < count; x++) {
        out[4 * x] = levels(first[x]);
        out[4 * x + 1] = luma_levels(luma[2 * x]);
        out[4 * x + 2] = levels(second[x]);
        out[4 * x + 3] = luma_levels(luma[2 * x + 1]);
      }
      break;
  }
}

__attribute__((always_inline)) inline void MeanLoop(const uint8_t* upper, const uint8_t* lower,
                                                    size_t count, uint8_t* __restrict out) {
  for (size_t x = 0; x < count; x++) out[x] = (upper[x] + lower[x] + 1) / 2;
}

template <auto loop, typename... Arguments>
WLALLOC_EXTENDED void Extended(Arguments... arguments) {
  loop(arguments...);
}

// Runs one of the loops above with the best instructions that this CPU has.
template <auto loop, typename... Arguments>
void Fastest(Arguments... arguments) {
  static const bool extended = CpuIsExtended();
  extended ? Extended<loop>(arguments...) : loop(arguments...);
}

}  // namespace wlalloc
