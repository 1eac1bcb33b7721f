// From a row of any format to ARGB8888. Common layouts have loops of their own.
#include <algorithm>
#include <cmath>
#include <cstring>

#include "pixels.h"

namespace wlalloc {
namespace {

// Infinities and NaNs come out as large numbers, and are clamped like any other.
float HalfToFloat(uint32_t half) {
  uint32_t bits = (half & 0x8000) << 16 | (half & 0x7fff) << 13;
  float unscaled;
  memcpy(&unscaled, &bits, sizeof unscaled);
  return unscaled * 0x1p112f;
}

uint32_t Level(float value) { return std::clamp(static_cast<int>(value + 0.5f), 0, 255); }

void DecodeAny(const Image& image, int x, int y, int count, Argb* out) {
  constexpr int kRun = 256;
  const Channel& alpha = image.channels[3];
  const float alpha_scale = image.half_float || !alpha.bits ? 255 : 255.0f / alpha.Max();
  float samples[4][kRun], matrix[3][4];
  memcpy(matrix, image.matrix, sizeof matrix);
  if (!alpha.bits) std::fill_n(samples[3], kRun, 1);

  for (int done = 0; done < count; done += kRun) {
    int run = std::min(kRun, count - done);
    for (int index = 0; index < (alpha.bits ? 4 : 3); index++) {
      const Channel channel = image.channels[index];
      const uint8_t* row = channel.Row(y);
      for (int at = 0; at < run; at++) {
        uint32_t sample = channel.Load(row, x + done + at);
        samples[index][at] = image.half_float ? HalfToFloat(sample) : sample;
      }
    }
    for (int at = 0; at < run; at++) {
      auto color = [&](const float* row) {
        return Level(row[0] * samples[0][at] + row[1] * samples[1][at] + row[2] * samples[2][at] +
                     row[3]);
      };
      out[done + at] = Level(samples[3][at] * alpha_scale) << 24 | color(matrix[0]) << 16 |
                       color(matrix[1]) << 8 | color(matrix[2]);
    }
  }
}

// RGB with a byte for each channel and four for each pixel, in any order.
bool IsRgb32(const Image& image) {
  const Channel& red = image.channels[0];
  auto beside_red = [&](const Channel& channel) {
    return !channel.bits || (channel.IsByte() && channel.step == 4 && channel.plane == red.plane &&
                             !channel.x_shift && !channel.y_shift);
  };
  return image.matrix[0][0] == 1 && image.matrix[0][3] == 0 &&
         std::all_of(image.channels.begin(), image.channels.end(), beside_red);
}

void DecodeRgb32(const Image& image, int x, int y, int count, Argb* out) {
  const auto [red, green, blue, alpha] = image.channels;
  const Argb* in = reinterpret_cast<const Argb*>(red.Row(y) - red.offset) + x;
  uint32_t opaque = alpha.bits ? 0 : kOpaque;
  if (image.IsArgb()) {
    for (int at = 0; at < count; at++) out[at] = in[at] | opaque;
    return;
  }
  for (int at = 0; at < count; at++) {
    auto byte = [pixel = in[at]](int offset) -> uint32_t { return pixel >> 8 * offset & 0xff; };
    out[at] = opaque | byte(alpha.offset) << 24 | byte(red.offset) << 16 | byte(green.offset) << 8 |
              byte(blue.offset);
  }
}

std::optional<YuvCoding::Packing> PackingOf(const Channel& luma, const Channel& first,
                                            const Channel& second) {
  auto halved = [](const Channel& chroma) { return chroma.IsByte() && chroma.x_shift == 1; };
  if (!luma.IsByte() || luma.x_shift || !halved(first) || !halved(second)) return {};
  if (first.step != second.step) return {};
  if (luma.step == 1 && first.step == 1) return YuvCoding::kPlanar;
  if (luma.step == 1 && first.step == 2 && first.offset == 0) return YuvCoding::kSemiPlanar;
  if (luma.step != 2 || first.step != 4 || luma.offset + first.offset != 1) return {};
  return luma.offset == 0 ? YuvCoding::kLumaFirst : YuvCoding::kChromaFirst;
}

std::optional<YuvCoding> YuvCodingOf(const Image& image) {
  const auto& [luma, u, v, alpha] = image.channels;
  bool v_first = v.offset < u.offset;
  auto packing = v_first ? PackingOf(luma, v, u) : PackingOf(luma, u, v);
  if (!packing || alpha.bits) return {};
  const auto& [red, green, blue] = image.matrix;
  YuvCoding yuv{};
  yuv.packing = *packing;
  yuv.v_first = v_first;
  auto weight = [](float factor) { return std::lround(std::abs(factor) * (256 << kFraction)); };
  yuv.gain = weight(red[0]);
  yuv.red_v = weight(red[2]);
  yuv.green_u = weight(green[1]);
  yuv.green_v = weight(green[2]);
  yuv.blue_u = weight(blue[1]);
  // Half a level makes the final shift round to nearest. Each colour takes away exactly what
  // neutral chroma adds to it, so that grey stays grey.
  long black = std::lround((red[3] + 128.0 * red[2] + 0.5) * (1 << kFraction));
  yuv.red = black - yuv.red_v / 2;
  yuv.green = black + yuv.green_u / 2 + yuv.green_v / 2;
  yuv.blue = black - yuv.blue_u / 2;
  return yuv;
}

uint32_t LevelOf(int16_t sum) { return std::clamp(sum >> kFraction, 0, 255); }

// The vector loop's arithmetic for one pixel, at the ends of a row.
uint32_t YuvPixel(const YuvCoding& yuv, const YuvStart& at) {
  int luma = *at.luma * yuv.gain >> 8, u = *at.u, v = *at.v;
  return kOpaque | LevelOf(luma + yuv.red + (v * yuv.red_v >> 8)) << 16 |
         LevelOf(luma + yuv.green - (u * yuv.green_u >> 8) - (v * yuv.green_v >> 8)) << 8 |
         LevelOf(luma + yuv.blue + (u * yuv.blue_u >> 8));
}

}  // namespace

Decoder::Decoder(const Image& image)
    : image_(image), loops_(ChosenLoops()), rgb32_(IsRgb32(image)), yuv_(YuvCodingOf(image)) {}

void Decoder::Decode(int x, int y, int count, Argb* out) const {
  if (rgb32_) return DecodeRgb32(image_, x, y, count, out);
  if (!yuv_) return DecodeAny(image_, x, y, count, out);
  auto start = [&](int done) -> YuvStart {
    auto sample = [&](const Channel& channel) {
      return channel.Row(y) + ((x + done) >> channel.x_shift) * channel.step;
    };
    return {sample(image_.channels[0]), sample(image_.channels[1]), sample(image_.channels[2])};
  };
  int done = x & 1;
  if (done) out[0] = YuvPixel(*yuv_, start(0));
  done += loops_.yuv(*yuv_, start(done), count - done, out + done);
  for (; done < count; done++) out[done] = YuvPixel(*yuv_, start(done));
}

}  // namespace wlalloc
