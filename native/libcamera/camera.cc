// Finding a camera, asking what it can do, and configuring it.
#include <algorithm>

#include "session.h"

namespace wlalloc {
namespace {

using libcamera::CameraConfiguration;
using libcamera::ColorSpace;
using libcamera::StreamConfiguration;

Session& Unwrap(const Napi::Value& handle) { return *handle.As<Napi::External<Session>>().Data(); }

// The camera's own choice for video, with the fields that `wish` has.
std::unique_ptr<CameraConfiguration> Generate(Session& session, const Napi::Value& wish) {
  auto config = session.camera->generateConfiguration({libcamera::StreamRole::VideoRecording});
  if (!config || config->empty()) {
    throw Napi::Error::New(wish.Env(), "libcamera has no video configuration for it");
  }
  if (wish.IsUndefined()) return config;
  auto fields = wish.As<Napi::Object>();
  StreamConfiguration& stream = config->at(0);
  stream.pixelFormat = libcamera::PixelFormat(Uint(fields.Get("fourcc")));
  stream.size = {Uint(fields.Get("width")), Uint(fields.Get("height"))};
  stream.stride = Uint(fields.Get("stride"));
  stream.frameSize = 0;
  if (fields.Has("count")) stream.bufferCount = Uint(fields.Get("count"));
  return config;
}

Napi::Object Describe(Napi::Env env, const libcamera::PixelFormat& format) {
  auto result = Napi::Object::New(env);
  result.Set("fourcc", format.fourcc());
  result.Set("linear", format.modifier() == 0);
  result.Set("name", format.toString());
  return result;
}

Napi::Object Describe(Napi::Env env, const libcamera::Size& size) {
  auto result = Napi::Object::New(env);
  result.Set("width", size.width);
  result.Set("height", size.height);
  return result;
}

Napi::Object Describe(Napi::Env env, const StreamConfiguration& stream) {
  auto result = Describe(env, stream.size);
  result.Set("format", Describe(env, stream.pixelFormat));
  result.Set("stride", stream.stride);
  result.Set("size", stream.frameSize);
  result.Set("count", stream.bufferCount);
  if (stream.colorSpace) {
    result.Set("encoding", static_cast<int>(stream.colorSpace->ycbcrEncoding));
    result.Set("fullRange", stream.colorSpace->range == ColorSpace::Range::Full);
  }
  return result;
}

bool CapturesOn(Session& session, dev_t node) {
#if LIBCAMERA_VERSION_MAJOR == 0 && LIBCAMERA_VERSION_MINOR == 0
  return session.manager->get(node) == session.camera;
#else
  auto nodes = session.camera->properties().get(libcamera::properties::SystemDevices);
  return nodes && std::count(nodes->begin(), nodes->end(), static_cast<int64_t>(node));
#endif
}

}  // namespace

Session& OpenSession(const Napi::Value& handle) {
  if (!Unwrap(handle).manager) throw Napi::Error::New(handle.Env(), "the camera is closed");
  return Unwrap(handle);
}

Session& SessionWithCamera(const Napi::Value& handle) {
  if (!OpenSession(handle).camera) throw SystemError(handle.Env(), "libcamera", ENODEV);
  return Unwrap(handle);
}

void Session::Close() {
  if (!manager) return;
  Stop();
  if (camera && acquired) camera->release();
  camera.reset();
  manager = nullptr;
  ReleaseManager();
}

// The finalizer closes a session that is still open when its Worker or the process ends.
WLALLOC_EXPORT(libcameraOpen) {
  auto session = std::make_unique<Session>();
  session->manager = HoldManager(info.Env());
  return Napi::External<Session>::New(info.Env(), session.release(),
                                      [](Napi::Env, Session* ended) { delete ended; });
}

WLALLOC_EXPORT(libcameraClose) {
  Unwrap(info[0]).Close();
  return info.Env().Undefined();
}

WLALLOC_EXPORT(libcameraIds) {
  auto ids = Napi::Array::New(info.Env());
  for (auto& camera : OpenSession(info[0]).manager->cameras()) ids.Set(ids.Length(), camera->id());
  return ids;
}

// Makes a camera the session's own, and returns its model. It does not claim it.
WLALLOC_EXPORT(libcameraSelect) {
  Session& session = OpenSession(info[0]);
  session.camera = session.manager->get(Text(info[1]));
  auto model = SessionWithCamera(info[0]).camera->properties().get(libcamera::properties::Model);
  return Napi::String::New(info.Env(), model ? std::string(*model) : "");
}

WLALLOC_EXPORT(libcameraAcquire) {
  Session& session = SessionWithCamera(info[0]);
  CheckCall(info.Env(), "Camera::acquire", session.camera->acquire());
  session.acquired = true;
  return info.Env().Undefined();
}

WLALLOC_EXPORT(libcameraCapturesOn) {
  auto node = static_cast<dev_t>(Offset(info[1]));
  return Napi::Boolean::New(info.Env(), CapturesOn(SessionWithCamera(info[0]), node));
}

WLALLOC_EXPORT(libcameraFormats) {
  Napi::Env env = info.Env();
  auto config = Generate(SessionWithCamera(info[0]), env.Undefined());
  const libcamera::StreamFormats& formats = config->at(0).formats();
  auto result = Napi::Array::New(env);
  for (const libcamera::PixelFormat& format : formats.pixelformats()) {
    auto entry = Describe(env, format);
    libcamera::SizeRange range = formats.range(format);
    entry.Set("least", Describe(env, range.min));
    entry.Set("most", Describe(env, range.max));
    entry.Set("step", Describe(env, libcamera::Size(range.hStep, range.vStep)));
    auto sizes = Napi::Array::New(env);
    for (auto& size : formats.sizes(format)) sizes.Set(sizes.Length(), Describe(env, size));
    entry.Set("sizes", sizes);
    result.Set(result.Length(), entry);
  }
  return result;
}

// What the camera would make of a wish, or undefined if nothing. It changes nothing.
WLALLOC_EXPORT(libcameraValidate) {
  auto config = Generate(SessionWithCamera(info[0]), info[1]);
  if (config->validate() == CameraConfiguration::Invalid) return info.Env().Undefined();
  return Describe(info.Env(), config->at(0));
}

WLALLOC_EXPORT(libcameraConfigure) {
  Session& session = SessionWithCamera(info[0]);
  if (session.run) throw SystemError(info.Env(), "Camera::configure", EBUSY);
  auto config = Generate(session, info[1]);
  // It adjusts the wish. `configure` refuses what is still invalid.
  config->validate();
  session.allocator.reset();
  session.stream = nullptr;
  CheckCall(info.Env(), "Camera::configure", session.camera->configure(config.get()));
  session.stream = config->at(0).stream();
  return Describe(info.Env(), config->at(0));
}

}  // namespace wlalloc
