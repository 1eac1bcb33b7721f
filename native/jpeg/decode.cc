// Decodes one JPEG picture into a buffer's planes, on the thread pool. Each row of the target is
// written once, in order, and never read: a display's memory is often write-combined.
#include <algorithm>
#include <csetjmp>
#include <cstdio>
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
  uint8_t* bytes;
  size_t stride, row_bytes, rows;
  // For YUV: the pixels that one group of samples covers, and which of Y, Cb and Cr are the
  // `first` and `second` of `Sources`.
  Packing packing;
  size_t across, down, first, second;
};

struct Job {
  const uint8_t* jpeg;
  size_t length, width, height;
  J_COLOR_SPACE color_space;
  std::vector<Plane> planes;
  Levels luma_levels, chroma_levels;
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

void ReadRgb(jpeg_decompress_struct& decoder, const Plane& plane) {
  while (decoder.output_scanline < plane.rows) {
    JSAMPROW row = plane.bytes + decoder.output_scanline * plane.stride;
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
    for (const Plane& to : job.planes) {
      const Levels levels = to.first == 0 ? job.luma_levels : job.chroma_levels;
      for (size_t y = 0; y < band.rows; y += to.down) {
        auto samples = [&](size_t index) { return band.Samples(index, y, to.across, to.down); };
        Sources from{nullptr, samples(to.first), nullptr, job.luma_levels, levels};
        if (to.packing != Packing::kSingle) from.second = samples(to.second);
        if (to.packing >= Packing::kLumaFirst) from.luma = band.Samples(0, y, 1, 1);
        Fastest<PackLoops>(to.packing, from, (job.width + to.across - 1) / to.across,
                           to.bytes + (top + y) / to.down * to.stride);
      }
    }
  }
}

// libjpeg leaves this function by longjmp, so nothing in it may need a destructor.
const char* ReadPicture(jpeg_decompress_struct& decoder, const Job& job) {
  jpeg_create_decompress(&decoder);
  jpeg_mem_src(&decoder, job.jpeg, job.length);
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
  if (!decoder.raw_data_out) decoder.out_color_space = job.color_space;
  jpeg_start_decompress(&decoder);
  if (decoder.raw_data_out) {
    ReadYuv(decoder, job);
  } else {
    ReadRgb(decoder, job.planes[0]);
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

Plane ToPlane(const Napi::Object& from) {
  auto bytes = from.Get("bytes").As<Napi::Uint8Array>();
  Plane plane{};
  plane.bytes = bytes.Data();
  plane.stride = Size(from.Get("stride"));
  plane.row_bytes = Size(from.Get("rowBytes"));
  plane.rows = Size(from.Get("rows"));
  size_t size = bytes.ByteLength();
  Require(from.Env(), plane.row_bytes > 0 && plane.row_bytes <= std::min(plane.stride, size) &&
                          plane.rows - 1 <= (size - plane.row_bytes) / plane.stride);
  return plane;
}

void ReadPacking(const Napi::Object& from, const Job& job, Plane& plane) {
  constexpr size_t kGroupBytes[] = {1, 2, 4, 4};
  size_t packing = Uint(from.Get("packing"));
  plane.packing = static_cast<Packing>(packing);
  plane.across = Uint(from.Get("across"));
  plane.down = Uint(from.Get("down"));
  plane.first = Uint(from.Get("first"));
  plane.second = Uint(from.Get("second"));
  Require(from.Env(), packing < 4 && plane.first < 3 && plane.second < 3 && plane.down - 1 < 2 &&
                          plane.across - 1 < 2 && (packing < 2 || plane.across == 2));
  size_t groups = (job.width + plane.across - 1) / plane.across;
  Require(from.Env(), groups <= plane.row_bytes / kGroupBytes[packing] &&
                          (job.height - 1) / plane.down < plane.rows);
}

Levels ToLevels(const Napi::Value& value) {
  auto from = value.As<Napi::Object>();
  return {static_cast<uint16_t>(Uint(from.Get("gain"))),
          static_cast<uint16_t>(Uint(from.Get("bias")))};
}

}  // namespace

// Takes (jpeg, { width, height, colorSpace, planes, luma, chroma }). Resolves to what is wrong with
// the JPEG, or to nothing. The planes must stay mapped until then.
WLALLOC_EXPORT(jpegDecode) {
  auto jpeg = info[0].As<Napi::Uint8Array>();
  auto target = info[1].As<Napi::Object>();
  auto job = std::make_shared<Job>();
  job->jpeg = jpeg.Data();
  job->length = jpeg.ByteLength();
  job->width = Uint(target.Get("width"));
  job->height = Uint(target.Get("height"));
  job->color_space = static_cast<J_COLOR_SPACE>(Uint(target.Get("colorSpace")));
  auto planes = target.Get("planes").As<Napi::Array>();
  Require(info.Env(), planes.Length() > 0 && job->width > 0 && job->height > 0);
  for (uint32_t index = 0; index < planes.Length(); index++) {
    job->planes.push_back(ToPlane(planes.Get(index).As<Napi::Object>()));
  }
  if (job->color_space == JCS_YCbCr) {
    for (uint32_t index = 0; index < job->planes.size(); index++) {
      ReadPacking(planes.Get(index).As<Napi::Object>(), *job, job->planes[index]);
    }
    job->luma_levels = ToLevels(target.Get("luma"));
    job->chroma_levels = ToLevels(target.Get("chroma"));
  } else {
    size_t pixel_bytes = job->color_space == JCS_EXT_RGB || job->color_space == JCS_EXT_BGR ? 3 : 4;
    const Plane& plane = job->planes[0];
    Require(info.Env(), plane.row_bytes >= job->width * pixel_bytes && plane.rows == job->height);
  }

  auto inputs = Napi::Array::New(info.Env());
  inputs.Set(0u, jpeg);
  inputs.Set(1u, planes);
  auto alive = std::make_shared<Napi::Reference<Napi::Array>>(Napi::Persistent(inputs));
  return InBackground(
      info.Env(), "jpeg", [job, alive] { return Decode(*job), 0; },
      [job](Napi::Env env, int64_t) -> Napi::Value {
        return job->problem.empty() ? env.Undefined() : Napi::String::New(env, job->problem);
      });
}

}  // namespace wlalloc
