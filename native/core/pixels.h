// What the pixel loops share. They know no format by name: TypeScript says where each channel's
// bits are and which matrix gives them a colour, and every access is checked against the memory.
//
// Memory that shrinks under a loop is dealt with in mmap.cc. No loop takes an address or a count
// from a pixel, so a peer that writes while it is read spoils only its own picture.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>

#include "addon.h"

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "DRM formats are little-endian");

namespace wlalloc {

// A premultiplied ARGB8888 pixel. A client chooses offsets and strides, so it may be at any
// address.
typedef uint32_t Argb __attribute__((aligned(1), may_alias));

constexpr uint32_t kOpaque = 0xff000000;

// One component of every pixel. A sample lies within one or two bytes.
struct Channel {
  uint8_t* plane;
  size_t stride;
  int offset, step;      // Bytes to the first sample, and from one to the next.
  int x_shift, y_shift;  // log2 of the subsampling.
  int shift, bits;       // No bits: the format lacks this channel.

  uint8_t* Row(int y) const { return plane + (y >> y_shift) * stride + offset; }
  bool IsWide() const { return shift + bits > 8; }
  bool IsByte() const { return bits == 8 && shift == 0; }
  uint32_t Max() const { return (1u << bits) - 1; }

  uint32_t Load(const uint8_t* row, int x) const {
    const uint8_t* at = row + (x >> x_shift) * step;
    return (IsWide() ? at[0] | at[1] << 8 : at[0]) >> shift & Max();
  }
};

struct Image {
  // Throws unless every sample lies inside its plane.
  explicit Image(const Napi::Value& description);

  // Whether the pixels are `Argb`, with or without alpha.
  bool IsArgb() const;
  Argb* ArgbRow(int y) const { return reinterpret_cast<Argb*>(channels[2].Row(y)); }

  int width, height;
  bool half_float;
  std::array<Channel, 4> channels;  // R, G, B or Y, U, V; then alpha.
  // Affine, from samples to R, G, B of 0 to 255 for a source, and the other way for a target.
  float matrix[3][4];
};

void Require(Napi::Env env, bool condition, const char* problem);

// 8-bit YUV in which two pixels of a row share their chroma.
struct YuvCoding {
  enum Packing { kPlanar, kSemiPlanar, kLumaFirst, kChromaFirst };

  Packing packing;
  bool v_first;
  // R, G and B are signed sums of 16 bits: a bias, and sample * weight / 256 for Y, U and V. Green
  // subtracts its chroma, so that no weight is negative.
  uint16_t red, green, blue;
  uint16_t gain, red_v, green_u, green_v, blue_u;
};

// The bits of such a sum that lie below a level. With more, the brightest blue would overflow.
constexpr int kFraction = 5;

// The first samples of a row, or of its part from an even column on.
struct YuvStart {
  const uint8_t *luma, *u, *v;
};

// The loops in which nearly all the time goes.
struct Loops {
  const char* name;
  // Returns how many pixels it converted, an even number. The caller does the rest.
  int (*yuv)(const YuvCoding& yuv, const YuvStart& start, int count, Argb* out);
  void (*over)(const Argb* source, int count, Argb* target);
  void (*mix)(const Argb* first, const Argb* second, uint32_t weight, int count, Argb* out);
};

const Loops& ChosenLoops();
// Null unless this CPU has the instructions that cpu.h names.
const Loops* ExtendedLoops();

// Converts rows of any format to ARGB8888.
class Decoder {
 public:
  explicit Decoder(const Image& image);
  void Decode(int x, int y, int count, Argb* out) const;

 private:
  const Image& image_;
  const Loops& loops_;
  bool rgb32_;
  std::optional<YuvCoding> yuv_;
};

// `weight` 256ths of the way from `first` to `second`, two channels at a time.
inline uint32_t Mix(uint32_t first, uint32_t second, uint32_t weight) {
  constexpr uint32_t kPair = 0x00ff00ff, kHalf = 0x00800080;
  uint32_t rest = 256 - weight;
  uint32_t low = (first & kPair) * rest + (second & kPair) * weight + kHalf;
  uint32_t high = (first >> 8 & kPair) * rest + (second >> 8 & kPair) * weight + kHalf;
  return (low >> 8 & kPair) | (high & ~kPair);
}

// Porter and Duff's "over". It saturates, since a client's colours may exceed its alpha.
inline uint32_t Over(uint32_t source, uint32_t target) {
  constexpr uint32_t kPair = 0x00ff00ff;
  auto pair = [rest = 255 - (source >> 24)](uint32_t above, uint32_t below) {
    uint32_t scaled = (below & kPair) * rest + 0x00800080;
    uint32_t sum = ((scaled + (scaled >> 8 & kPair)) >> 8 & kPair) + (above & kPair);
    return (sum | (0x01000100 - (sum >> 8 & kPair))) & kPair;
  };
  return pair(source, target) | pair(source >> 8, target >> 8) << 8;
}

}  // namespace wlalloc
