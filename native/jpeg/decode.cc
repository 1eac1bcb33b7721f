// Decodes one JPEG picture into a buffer's planes, on the thread pool. Each row of the target is
// written once, in order, and never read: a display's memory is often write-combined.
#include <algorithm>
#include <array>
#include <csetjmp>
#include <cstdio>
#include <cstring>
#include <memory>
#include <string>
#include <vector>

#include "addon.h"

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
};

// Where the target keeps Y, Cb or Cr. `levels` maps a JPEG sample to the target's range.
struct Channel {
  size_t plane, offset, step, across, down;
  std::array<uint8_t, 256> levels;
};

struct Job {
  const uint8_t* jpeg;
  size_t length, width, height;
  J_COLOR_SPACE color_space;
  std::vector<Plane> planes;
  std::vector<Channel> channels;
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

// Puts one channel into a row of its plane. `y` counts the picture's rows from the top of `band`.
void FillChannel(const jpeg_decompress_struct& decoder, const Job& job, int index, JSAMPARRAY band,
                 size_t y, size_t last_y, uint8_t* row) {
  const Channel& channel = job.channels[index];
  const size_t step = channel.step, count = (job.width + channel.across - 1) / channel.across;
  const uint8_t* levels = channel.levels.data();
  row += channel.offset;
  if (index >= decoder.num_components) {
    for (size_t x = 0; x < count; x++) row[x * step] = levels[CENTERJSAMPLE];
    return;
  }
  const jpeg_component_info& component = decoder.comp_info[index];
  auto source = [&](size_t at) {
    return band[std::min(at, last_y) * component.v_samp_factor / decoder.max_v_samp_factor];
  };
  const uint8_t *upper = source(y), *lower = source(y + channel.down - 1);
  // Samples of the JPEG for each of the target, in 16.16 fixed point.
  size_t advance = (channel.across * component.h_samp_factor << 16) / decoder.max_h_samp_factor;
  if (upper == lower && advance == 1 << 16) {
    for (size_t x = 0; x < count; x++) row[x * step] = levels[upper[x]];
    return;
  }
  for (size_t x = 0, at = 0; x < count; x++, at += advance) {
    row[x * step] = levels[(upper[at >> 16] + lower[at >> 16] + 1) / 2];
  }
}

// Takes the samples as the JPEG has them, a band of blocks at a time, so nothing goes through RGB.
void ReadYuv(jpeg_decompress_struct& decoder, const Job& job) {
  const size_t band_rows = decoder.max_v_samp_factor * DCTSIZE;
  JSAMPARRAY bands[3] = {};
  for (int index = 0; index < decoder.num_components; index++) {
    const jpeg_component_info& component = decoder.comp_info[index];
    bands[index] =
        Scratch(decoder, component.width_in_blocks * DCTSIZE, component.v_samp_factor * DCTSIZE);
  }
  size_t longest = 0;
  for (const Plane& plane : job.planes) longest = std::max(longest, plane.row_bytes);
  uint8_t* row = Scratch(decoder, longest, 1)[0];
  memset(row, 0, longest);

  for (size_t top = 0; top < job.height; top += band_rows) {
    jpeg_read_raw_data(&decoder, bands, band_rows);
    const size_t rows = std::min(band_rows, job.height - top);
    for (size_t y = 0; y < rows; y++) {
      for (size_t plane = 0; plane < job.planes.size(); plane++) {
        size_t down = 0;
        for (int index = 0; index < 3; index++) {
          const Channel& channel = job.channels[index];
          if (channel.plane != plane || y % channel.down != 0) continue;
          FillChannel(decoder, job, index, bands[index], y, rows - 1, row);
          down = channel.down;
        }
        const Plane& to = job.planes[plane];
        if (down > 0) memcpy(to.bytes + (top + y) / down * to.stride, row, to.row_bytes);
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
  Plane plane{bytes.Data(), Size(from.Get("stride")), Size(from.Get("rowBytes")),
              Size(from.Get("rows"))};
  size_t size = bytes.ByteLength();
  Require(from.Env(), plane.row_bytes > 0 && plane.row_bytes <= std::min(plane.stride, size) &&
                          plane.rows - 1 <= (size - plane.row_bytes) / plane.stride);
  return plane;
}

Channel ToChannel(const Napi::Object& from, const Job& job) {
  Channel channel{Uint(from.Get("plane")),  Uint(from.Get("offset")), Uint(from.Get("step")),
                  Uint(from.Get("across")), Uint(from.Get("down")),   {}};
  auto levels = from.Get("levels").As<Napi::Uint8Array>();
  Require(from.Env(), channel.plane < job.planes.size() && channel.across > 0 && channel.down > 0 &&
                          levels.ByteLength() == channel.levels.size());
  const Plane& plane = job.planes[channel.plane];
  size_t last = channel.offset + (job.width - 1) / channel.across * channel.step;
  Require(from.Env(), last < plane.row_bytes && (job.height - 1) / channel.down < plane.rows);
  memcpy(channel.levels.data(), levels.Data(), channel.levels.size());
  return channel;
}

}  // namespace

// Takes (jpeg, { width, height, colorSpace, planes, channels }). Resolves to what is wrong with the
// JPEG, or to nothing. The planes must stay mapped until then.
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
    auto channels = target.Get("channels").As<Napi::Array>();
    for (uint32_t index = 0; index < 3; index++) {
      job->channels.push_back(ToChannel(channels.Get(index).As<Napi::Object>(), *job));
    }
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
