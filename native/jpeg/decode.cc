// Decodes one JPEG picture into a buffer's planes, on the thread pool. Each row of the target is
// written once, in order, and never read: a display's memory is often write-combined.
#include <algorithm>
#include <csetjmp>
#include <cstdio>
#include <cstring>
#include <memory>
#include <string>
#include <vector>

#include "addon.h"
#include "pack.h"

// These need <cstdio>, and the first before the second.
// clang-format off
#include <jpeglib.h>
#include <jerror.h>
// clang-format on

#ifndef JCS_EXTENSIONS
#error "the JPEG addon needs libjpeg-turbo"
#endif

namespace wlalloc {
namespace {

// The tallest block of a JPEG. Some cameras state their height as a whole number of blocks.
constexpr size_t kBlockRows = 16;

struct Plane {
  uint32_t stride;
  Packing packing;
  uint32_t across, down;   // The pixels that one group of samples covers.
  uint32_t first, second;  // Which of Y, Cb and Cr those of `Sources` are.
};

// src/buffers/jpeg.ts writes these words once for each buffer.
struct Target {
  uint32_t width, height, color_space;
  Levels luma_levels, chroma_levels;
  Plane planes[3];
};

struct Job : Target {
  uint32_t plane_count;
  uint8_t* bytes[3];
  std::vector<uint8_t> jpeg;
  std::string problem;
};

struct Errors : jpeg_error_mgr {
  jmp_buf escape;
};

[[noreturn]] void OnError(j_common_ptr decoder) {
  longjmp(static_cast<Errors*>(decoder->err)->escape, 1);
}

// libjpeg only warns of corrupt data, and fills in grey. Sound frames from webcams have stray bytes
// before a marker, or no end marker; a frame that is cut short brings another warning.
void OnMessage(j_common_ptr decoder, int level) {
  int code = decoder->err->msg_code;
  bool harmless = code == JWRN_EXTRANEOUS_DATA || code == JWRN_JPEG_EOF ||
                  code == JWRN_JFIF_MAJOR || code == JWRN_NOT_SEQUENTIAL;
  if (level < 0 && !harmless) OnError(decoder);
}

JSAMPARRAY Scratch(jpeg_decompress_struct& decoder, size_t row_bytes, size_t rows) {
  auto common = reinterpret_cast<j_common_ptr>(&decoder);
  return decoder.mem->alloc_sarray(common, JPOOL_IMAGE, row_bytes, rows);
}

void ReadRgb(jpeg_decompress_struct& decoder, const Job& job) {
  while (decoder.output_scanline < job.height) {
    JSAMPROW row = job.bytes[0] + size_t{decoder.output_scanline} * job.planes[0].stride;
    jpeg_read_scanlines(&decoder, &row, 1);
  }
}

// A band of blocks, as the JPEG has it.
struct Band {
  const jpeg_decompress_struct& decoder;
  JSAMPARRAY components[3], spare_rows;
  size_t rows;

  // One channel of row `y`, with a sample for each `across` by `down` pixels.
  const uint8_t* Samples(size_t index, size_t y, size_t across, size_t down) const {
    uint8_t* spare = spare_rows[index];
    if (index >= static_cast<size_t>(decoder.num_components)) return spare;
    const jpeg_component_info& component = decoder.comp_info[index];
    auto row = [&](size_t at) -> const uint8_t* {
      at = std::min(at, rows - 1);
      return components[index][at * component.v_samp_factor / decoder.max_v_samp_factor];
    };
    const uint8_t *upper = row(y), *lower = row(y + down - 1);
    const size_t count = (decoder.image_width + across - 1) / across;
    // Samples of the JPEG for each of the target, in 16.16 fixed point.
    const size_t advance = (across * component.h_samp_factor << 16) / decoder.max_h_samp_factor;
    if (advance == 1 << 16) {
      if (upper == lower) return upper;
      Fastest<MeanLoop>(upper, lower, count, spare);
      return spare;
    }
    for (size_t x = 0, at = 0; x < count; x++, at += advance) {
      spare[x] = (upper[at >> 16] + lower[at >> 16] + 1) / 2;
    }
    return spare;
  }
};

// Takes the samples a band at a time, so nothing goes through RGB.
void ReadYuv(jpeg_decompress_struct& decoder, const Job& job) {
  const size_t band_rows = decoder.max_v_samp_factor * DCTSIZE;
  // Packed YUV of an odd width ends with one more sample of luma. Whole blocks have it too.
  Band band{decoder, {}, Scratch(decoder, job.width + 1, 3), 0};
  // This stays as the chroma of a grey JPEG.
  for (int index = 0; index < 3; index++) {
    std::fill_n(band.spare_rows[index], job.width + 1, CENTERJSAMPLE);
  }
  for (int index = 0; index < decoder.num_components; index++) {
    const jpeg_component_info& component = decoder.comp_info[index];
    band.components[index] =
        Scratch(decoder, component.width_in_blocks * DCTSIZE, component.v_samp_factor * DCTSIZE);
  }

  for (size_t top = 0; top < job.height; top += band_rows) {
    jpeg_read_raw_data(&decoder, band.components, band_rows);
    band.rows = std::min(band_rows, job.height - top);
    for (size_t plane = 0; plane < job.plane_count; plane++) {
      const Plane& to = job.planes[plane];
      const Levels levels = to.first == 0 ? job.luma_levels : job.chroma_levels;
      for (size_t y = 0; y < band.rows; y += to.down) {
        auto samples = [&](size_t index) { return band.Samples(index, y, to.across, to.down); };
        Sources from{nullptr, samples(to.first), nullptr, job.luma_levels, levels};
        if (to.packing != Packing::kSingle) from.second = samples(to.second);
        if (to.packing >= Packing::kLumaFirst) from.luma = band.Samples(0, y, 1, 1);
        Fastest<PackLoops>(to.packing, from, (job.width + to.across - 1) / to.across,
                           job.bytes[plane] + (top + y) / to.down * to.stride);
      }
    }
  }
}

// libjpeg leaves this function by longjmp, so nothing in it may need a destructor.
const char* ReadPicture(jpeg_decompress_struct& decoder, const Job& job) {
  jpeg_create_decompress(&decoder);
  jpeg_mem_src(&decoder, job.jpeg.data(), job.jpeg.size());
  // For a frame without Huffman tables, as UVC allows, libjpeg-turbo supplies the standard ones.
  jpeg_read_header(&decoder, TRUE);
  if (decoder.image_width != job.width || decoder.image_height - job.height >= kBlockRows) {
    return "the picture has another size than was agreed";
  }
  // No camera sends these, and they take memory and time out of all proportion to their bytes.
  if (jpeg_has_multiple_scans(&decoder) || decoder.arith_code) return "it is not a baseline JPEG";
  if (decoder.jpeg_color_space != JCS_YCbCr && decoder.jpeg_color_space != JCS_GRAYSCALE) {
    return "it is neither YCbCr nor grey";
  }
  decoder.raw_data_out = job.color_space == JCS_YCbCr;
  if (!decoder.raw_data_out) decoder.out_color_space = static_cast<J_COLOR_SPACE>(job.color_space);
  jpeg_start_decompress(&decoder);
  if (decoder.raw_data_out) {
    ReadYuv(decoder, job);
  } else {
    ReadRgb(decoder, job);
  }
  return nullptr;
}

void Decode(Job& job) {
  jpeg_decompress_struct decoder{};
  Errors errors;
  decoder.err = jpeg_std_error(&errors);
  errors.error_exit = OnError;
  errors.emit_message = OnMessage;
  if (setjmp(errors.escape)) {
    char message[JMSG_LENGTH_MAX];
    errors.format_message(reinterpret_cast<j_common_ptr>(&decoder), message);
    job.problem = message;
  } else if (const char* problem = ReadPicture(decoder, job)) {
    job.problem = problem;
  }
  jpeg_destroy_decompress(&decoder);
}

void Require(Napi::Env env, bool condition) {
  if (!condition) throw Napi::RangeError::New(env, "a plane is too small for its picture");
}

// Throws unless all that is written lies within `bytes`.
void CheckPlane(const Napi::Uint8Array& bytes, const Plane& plane, const Target& target) {
  constexpr size_t kGroupBytes[] = {1, 2, 4, 4};
  const auto packing = static_cast<size_t>(plane.packing);
  bool sound = packing < 4 && plane.first < 3 && plane.second < 3 && plane.down - 1 < 2 &&
               plane.across - 1 < 2 && (packing < 2 || plane.across == 2);
  Require(bytes.Env(), sound);
  uint64_t row_bytes = (uint64_t{target.width} + plane.across - 1) / plane.across;
  uint64_t rows = (target.height - 1) / plane.down + 1;
  if (target.color_space == JCS_YCbCr) {
    row_bytes *= kGroupBytes[packing];
  } else {
    Require(bytes.Env(), plane.across == 1 && plane.down == 1);
    row_bytes *= target.color_space == JCS_EXT_RGB || target.color_space == JCS_EXT_BGR ? 3 : 4;
  }
  Require(bytes.Env(),
          row_bytes <= plane.stride && (rows - 1) * plane.stride + row_bytes <= bytes.ByteLength());
}

}  // namespace

// Takes (jpeg, a Target as 32-bit words, the bytes of each plane). Resolves to what is wrong with
// the JPEG, or to nothing. The JPEG is copied, but the planes must stay mapped until then.
WLALLOC_EXPORT(jpegDecode) {
  auto jpeg = info[0].As<Napi::Uint8Array>();
  auto words = info[1].As<Napi::Uint32Array>();
  auto planes = info[2].As<Napi::Array>();
  auto job = std::make_shared<Job>();
  job->plane_count = planes.Length();
  Require(info.Env(),
          job->plane_count - 1 < 3 &&
              words.ByteLength() == offsetof(Target, planes) + job->plane_count * sizeof(Plane));
  memcpy(static_cast<Target*>(job.get()), words.Data(), words.ByteLength());
  Require(info.Env(), job->width > 0 && job->height > 0);
  for (uint32_t index = 0; index < job->plane_count; index++) {
    auto bytes = planes.Get(index).As<Napi::Uint8Array>();
    CheckPlane(bytes, job->planes[index], *job);
    job->bytes[index] = bytes.Data();
  }
  job->jpeg.assign(jpeg.Data(), jpeg.Data() + jpeg.ByteLength());

  auto alive = std::make_shared<Napi::Reference<Napi::Array>>(Napi::Persistent(planes));
  return InBackground(
      info.Env(), "jpeg", [job, alive] { return Decode(*job), 0; },
      [job](Napi::Env env, int64_t) -> Napi::Value {
        return job->problem.empty() ? env.Undefined() : Napi::String::New(env, job->problem);
      });
}

}  // namespace wlalloc
