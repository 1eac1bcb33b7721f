// Video4Linux2. Each function is one ioctl; single- and multi-planar queues look alike from
// outside.
#include "v4l2.h"

#include <fcntl.h>

#include <algorithm>
#include <cstring>
#include <memory>

// Linux 6.10 added this, so the headers may be older than the running kernel.
#ifndef VIDIOC_REMOVE_BUFS
struct v4l2_remove_buffers {
  __u32 index, count, type, reserved[13];
};
#define VIDIOC_REMOVE_BUFS _IOWR('V', 104, struct v4l2_remove_buffers)
#endif

namespace wlalloc {
namespace {

using namespace v4l2;

template <typename Argument>
Napi::Value CallInBackground(Info info, const char* name, unsigned long request, Argument argument,
                             Napi::Value (*convert)(Napi::Env, const Argument&)) {
  auto shared = std::make_shared<Argument>(argument);
  int fd = Int(info[0]);
  return InBackground(
      info.Env(), name, [=] { return Ioctl(fd, request, shared.get()); },
      [=](Napi::Env env, int64_t) { return convert(env, *shared); });
}

template <typename Pix>
void ReadPicture(const Napi::Value& from, Pix& pix) {
  pix.pixelformat = Field(from, "fourcc");
  pix.width = Field(from, "width");
  pix.height = Field(from, "height");
  pix.field = Field(from, "field");
  pix.colorspace = Field(from, "colorspace");
  pix.xfer_func = Field(from, "transfer");
  pix.ycbcr_enc = Field(from, "encoding");
  pix.quantization = Field(from, "quantization");
}

template <typename Plane>
void ReadPlane(const Napi::Value& from, Plane& plane) {
  plane.bytesperline = Field(from, "stride");
  plane.sizeimage = Field(from, "size");
}

v4l2_format ToFormat(uint32_t type, const Napi::Value& from) {
  v4l2_format format;
  memset(&format, 0, sizeof format);
  format.type = type;
  auto planes = from.As<Napi::Object>().Get("planes").As<Napi::Array>();
  if (V4L2_TYPE_IS_MULTIPLANAR(type)) {
    auto& pix = format.fmt.pix_mp;
    ReadPicture(from, pix);
    pix.num_planes = std::min<uint32_t>(planes.Length(), VIDEO_MAX_PLANES);
    for (uint32_t i = 0; i < pix.num_planes; i++) ReadPlane(planes.Get(i), pix.plane_fmt[i]);
  } else {
    ReadPicture(from, format.fmt.pix);
    format.fmt.pix.priv = V4L2_PIX_FMT_PRIV_MAGIC;
    if (planes.Length() > 0) ReadPlane(planes.Get(0u), format.fmt.pix);
  }
  return format;
}

template <typename Pix, typename Plane>
Napi::Value FromPicture(Napi::Env env, const Pix& pix, const Plane* planes, uint32_t count) {
  auto picture = Numbers(env, {{"fourcc", pix.pixelformat},
                               {"width", pix.width},
                               {"height", pix.height},
                               {"field", pix.field},
                               {"colorspace", pix.colorspace},
                               {"transfer", pix.xfer_func},
                               {"encoding", pix.ycbcr_enc},
                               {"quantization", pix.quantization}});
  auto list = Napi::Array::New(env);
  for (uint32_t i = 0; i < std::min<uint32_t>(count, VIDEO_MAX_PLANES); i++) {
    list.Set(i, Numbers(env, {{"stride", planes[i].bytesperline}, {"size", planes[i].sizeimage}}));
  }
  picture.Set("planes", list);
  return picture;
}

Napi::Value FromFormat(Napi::Env env, const v4l2_format& format) {
  const auto& multi = format.fmt.pix_mp;
  return V4L2_TYPE_IS_MULTIPLANAR(format.type)
             ? FromPicture(env, multi, multi.plane_fmt, multi.num_planes)
             : FromPicture(env, format.fmt.pix, &format.fmt.pix, 1);
}

// From the arguments (fd, type, memory, count).
v4l2_requestbuffers ToRequest(Info info) {
  v4l2_requestbuffers request{};
  request.type = Uint(info[1]);
  request.memory = Uint(info[2]);
  request.count = Uint(info[3]);
  return request;
}

Napi::Value FromRequest(Napi::Env env, const v4l2_requestbuffers& request) {
  return Numbers(env, {{"count", request.count}, {"capabilities", request.capabilities}});
}

// From the arguments (fd, type, memory, count, picture).
v4l2_create_buffers ToCreation(Info info) {
  v4l2_create_buffers create{};
  create.memory = Uint(info[2]);
  create.count = Uint(info[3]);
  create.format = ToFormat(Uint(info[1]), info[4]);
  return create;
}

Napi::Value FromCreation(Napi::Env env, const v4l2_create_buffers& create) {
  return Numbers(
      env,
      {{"index", create.index}, {"count", create.count}, {"capabilities", create.capabilities}});
}

// A v4l2_buffer with its planes, from the arguments (fd, type, memory, index?, dma-bufs?).
class Buffer {
 public:
  explicit Buffer(Info info) {
    buffer_.type = Uint(info[1]);
    buffer_.memory = Uint(info[2]);
    if (info.Length() > 3) buffer_.index = Uint(info[3]);
    if (info.Length() > 4) ReadFds(info[4].As<Napi::Array>());
    if (multiplanar()) {
      buffer_.m.planes = planes_;
      buffer_.length = VIDEO_MAX_PLANES;
    } else {
      buffer_.m.fd = planes_[0].m.fd;
    }
  }
  Buffer(const Buffer&) = delete;

  v4l2_buffer* get() { return &buffer_; }

  Napi::Value ToValue(Napi::Env env) {
    if (!multiplanar()) {
      planes_[0].length = buffer_.length;
      planes_[0].bytesused = buffer_.bytesused;
      planes_[0].m.mem_offset = buffer_.m.offset;
    }
    uint32_t count = multiplanar() ? std::min<uint32_t>(buffer_.length, VIDEO_MAX_PLANES) : 1;
    auto planes = Napi::Array::New(env);
    for (uint32_t i = 0; i < count; i++) {
      planes.Set(i, Numbers(env, {{"length", planes_[i].length},
                                  {"bytesUsed", planes_[i].bytesused},
                                  {"mapOffset", planes_[i].m.mem_offset},
                                  {"dataOffset", planes_[i].data_offset}}));
    }
    auto value = Numbers(
        env, {{"index", buffer_.index}, {"flags", buffer_.flags}, {"sequence", buffer_.sequence}});
    int64_t microseconds = int64_t{buffer_.timestamp.tv_sec} * 1000000 + buffer_.timestamp.tv_usec;
    value.Set("timestamp", Napi::BigInt::New(env, microseconds * 1000));
    value.Set("planes", planes);
    return value;
  }

 private:
  bool multiplanar() const { return V4L2_TYPE_IS_MULTIPLANAR(buffer_.type); }

  // Lengths stay 0, which the kernel reads as "the whole dma-buf".
  void ReadFds(Napi::Array fds) {
    for (uint32_t i = 0; i < std::min<uint32_t>(fds.Length(), VIDEO_MAX_PLANES); i++) {
      planes_[i].m.fd = Int(fds.Get(i));
    }
  }

  v4l2_buffer buffer_{};
  v4l2_plane planes_[VIDEO_MAX_PLANES]{};
};

}  // namespace

WLALLOC_EXPORT(v4l2QueryCapabilities) {
  v4l2_capability found{};
  Call(info, REQUEST(VIDIOC_QUERYCAP), &found);
  bool per_node = found.capabilities & V4L2_CAP_DEVICE_CAPS;
  auto value =
      Numbers(info.Env(), {{"capabilities", per_node ? found.device_caps : found.capabilities}});
  value.Set("driver", Label(found.driver));
  value.Set("card", Label(found.card));
  value.Set("bus", Label(found.bus_info));
  return value;
}

WLALLOC_EXPORT(v4l2EnumFormat) {
  v4l2_fmtdesc format{};
  format.type = Uint(info[1]);
  format.index = Uint(info[2]);
  if (!Find(info, REQUEST(VIDIOC_ENUM_FMT), &format, EINVAL)) return info.Env().Undefined();
  auto value = Numbers(info.Env(), {{"fourcc", format.pixelformat}, {"flags", format.flags}});
  value.Set("name", Label(format.description));
  return value;
}

WLALLOC_EXPORT(v4l2EnumSize) {
  v4l2_frmsizeenum size{};
  size.pixel_format = Uint(info[1]);
  size.index = Uint(info[2]);
  if (!Find(info, REQUEST(VIDIOC_ENUM_FRAMESIZES), &size, EINVAL)) return info.Env().Undefined();
  if (size.type == V4L2_FRMSIZE_TYPE_DISCRETE) {
    return Numbers(info.Env(), {{"width", size.discrete.width}, {"height", size.discrete.height}});
  }
  return Numbers(info.Env(), {{"minWidth", size.stepwise.min_width},
                              {"maxWidth", size.stepwise.max_width},
                              {"stepWidth", size.stepwise.step_width},
                              {"minHeight", size.stepwise.min_height},
                              {"maxHeight", size.stepwise.max_height},
                              {"stepHeight", size.stepwise.step_height}});
}

WLALLOC_EXPORT(v4l2GetControl) {
  v4l2_control control{Uint(info[1]), 0};
  if (!Find(info, REQUEST(VIDIOC_G_CTRL), &control, EINVAL)) return info.Env().Undefined();
  return Napi::Number::New(info.Env(), control.value);
}

WLALLOC_EXPORT(v4l2GetFormat) {
  v4l2_format format;
  memset(&format, 0, sizeof format);
  format.type = Uint(info[1]);
  if (!Find(info, REQUEST(VIDIOC_G_FMT), &format, EINVAL)) return info.Env().Undefined();
  return FromFormat(info.Env(), format);
}

WLALLOC_EXPORT(v4l2TryFormat) {
  v4l2_format format = ToFormat(Uint(info[1]), info[2]);
  Call(info, REQUEST(VIDIOC_TRY_FMT), &format);
  return FromFormat(info.Env(), format);
}

WLALLOC_EXPORT(v4l2SetFormat) {
  v4l2_format format = ToFormat(Uint(info[1]), info[2]);
  Call(info, REQUEST(VIDIOC_S_FMT), &format);
  return FromFormat(info.Env(), format);
}

WLALLOC_EXPORT(v4l2SetFormatInBackground) {
  return CallInBackground(info, REQUEST(VIDIOC_S_FMT), ToFormat(Uint(info[1]), info[2]),
                          FromFormat);
}

WLALLOC_EXPORT(v4l2RequestBuffers) {
  v4l2_requestbuffers request = ToRequest(info);
  Call(info, REQUEST(VIDIOC_REQBUFS), &request);
  return FromRequest(info.Env(), request);
}

WLALLOC_EXPORT(v4l2RequestBuffersInBackground) {
  return CallInBackground(info, REQUEST(VIDIOC_REQBUFS), ToRequest(info), FromRequest);
}

WLALLOC_EXPORT(v4l2CreateBuffers) {
  v4l2_create_buffers create = ToCreation(info);
  Call(info, REQUEST(VIDIOC_CREATE_BUFS), &create);
  return FromCreation(info.Env(), create);
}

WLALLOC_EXPORT(v4l2CreateBuffersInBackground) {
  return CallInBackground(info, REQUEST(VIDIOC_CREATE_BUFS), ToCreation(info), FromCreation);
}

WLALLOC_EXPORT(v4l2RemoveBuffer) {
  v4l2_remove_buffers remove{Uint(info[2]), 1, Uint(info[1]), {}};
  Call(info, REQUEST(VIDIOC_REMOVE_BUFS), &remove);
  return info.Env().Undefined();
}

WLALLOC_EXPORT(v4l2QueryBuffer) {
  Buffer buffer(info);
  Call(info, REQUEST(VIDIOC_QUERYBUF), buffer.get());
  return buffer.ToValue(info.Env());
}

WLALLOC_EXPORT(v4l2PrepareBuffer) {
  Buffer buffer(info);
  Call(info, REQUEST(VIDIOC_PREPARE_BUF), buffer.get());
  return buffer.ToValue(info.Env());
}

WLALLOC_EXPORT(v4l2QueueBuffer) {
  Buffer buffer(info);
  Call(info, REQUEST(VIDIOC_QBUF), buffer.get());
  return buffer.ToValue(info.Env());
}

WLALLOC_EXPORT(v4l2DequeueBuffer) {
  Buffer buffer(info);
  if (!Find(info, REQUEST(VIDIOC_DQBUF), buffer.get(), EAGAIN)) return info.Env().Undefined();
  return buffer.ToValue(info.Env());
}

WLALLOC_EXPORT(v4l2ExportBuffer) {
  v4l2_exportbuffer exported{};
  exported.type = Uint(info[1]);
  exported.index = Uint(info[2]);
  exported.plane = Uint(info[3]);
  exported.flags = O_RDWR | O_CLOEXEC;
  Call(info, REQUEST(VIDIOC_EXPBUF), &exported);
  return Napi::Number::New(info.Env(), exported.fd);
}

WLALLOC_EXPORT(v4l2StreamOn) {
  int type = Int(info[1]);
  Call(info, REQUEST(VIDIOC_STREAMON), &type);
  return info.Env().Undefined();
}

WLALLOC_EXPORT(v4l2StreamOff) {
  int type = Int(info[1]);
  Call(info, REQUEST(VIDIOC_STREAMOFF), &type);
  return info.Env().Undefined();
}

}  // namespace wlalloc
