// Running a configured camera.
#include <fcntl.h>
#include <linux/videodev2.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <utility>
#include <vector>

#include "session.h"

namespace wlalloc {
namespace {

using libcamera::FrameBuffer;
using libcamera::Request;

Session& ConfiguredSession(const Napi::Value& handle) {
  Session& session = SessionWithCamera(handle);
  if (!session.stream) throw Napi::Error::New(handle.Env(), "the camera is not configured");
  return session;
}

bool IsUnplugged(int node) {
  v4l2_capability capabilities;
  return node >= 0 && Ioctl(node, VIDIOC_QUERYCAP, &capabilities) < 0 && errno == ENODEV;
}

std::vector<FrameBuffer::Plane> PlanesOf(const Napi::Array& list) {
  std::vector<FrameBuffer::Plane> planes(list.Length());
  for (uint32_t index = 0; index < planes.size(); index++) {
    auto plane = list.Get(index).As<Napi::Object>();
    // SharedFD duplicates an lvalue, and would take over a temporary.
    const int fd = Int(plane.Get("fd"));
    planes[index].fd = libcamera::SharedFD(fd);
    if (!planes[index].fd.isValid()) throw SystemError(list.Env(), "dup", EMFILE);
    planes[index].offset = Uint(plane.Get("offset"));
    planes[index].length = Uint(plane.Get("length"));
  }
  return planes;
}

}  // namespace

Run::~Run() {
  if (completions >= 0) close(completions);
  if (witness >= 0) close(witness);
}

// On libcamera's thread. A pipe holds far more of these records than a camera has requests.
void Run::OnCompleted(Request* request) {
  const libcamera::FrameMetadata& frame = request->buffers().begin()->second->metadata();
  bool cancelled = request->status() == Request::RequestCancelled;
  uint64_t status = cancelled ? libcamera::FrameMetadata::FrameCancelled : frame.status;
  uint64_t record[] = {request->cookie(), status, frame.sequence, frame.timestamp};
  [[maybe_unused]] ssize_t written = write(completions, record, sizeof record);
}

void Session::Stop() {
  std::shared_ptr<Run> ended = std::move(run);
  if (ended && IsUnplugged(ended->witness)) {
    // The driver no longer gives its buffers back, which makes Camera::stop abort the process, and
    // a pipeline cannot be destroyed while it runs. So this camera is given up and never freed.
    new std::shared_ptr(std::move(camera));
    KeepUntilManagerStops(std::move(ended));
  } else if (ended) {
    camera->stop();
    camera->requestCompleted.disconnect(ended.get());
  }
  allocator.reset();
}

// The camera's own buffers, as lists of planes. Their fds last until it is stopped.
WLALLOC_EXPORT(libcameraAllocate) {
  Napi::Env env = info.Env();
  Session& session = ConfiguredSession(info[0]);
  session.allocator = std::make_unique<libcamera::FrameBufferAllocator>(session.camera);
  CheckCall(env, "FrameBufferAllocator::allocate", session.allocator->allocate(session.stream));
  auto buffers = Napi::Array::New(env);
  for (auto& buffer : session.allocator->buffers(session.stream)) {
    auto planes = Napi::Array::New(env);
    for (const FrameBuffer::Plane& plane : buffer->planes()) {
      auto entry = Napi::Object::New(env);
      entry.Set("fd", plane.fd.get());
      entry.Set("offset", plane.offset);
      entry.Set("length", plane.length);
      planes.Set(planes.Length(), entry);
    }
    buffers.Set(buffers.Length(), planes);
  }
  return buffers;
}

// The least and the greatest microseconds per frame, or undefined if the rate cannot be set.
WLALLOC_EXPORT(libcameraFrameDurations) {
  const auto& controls = ConfiguredSession(info[0]).camera->controls();
  auto found = controls.find(&libcamera::controls::FrameDurationLimits);
  if (found == controls.end()) return info.Env().Undefined();
  auto limits = Napi::Array::New(info.Env());
  for (const libcamera::ControlValue& limit : {found->second.min(), found->second.max()}) {
    if (limit.type() != libcamera::ControlTypeInteger64) return info.Env().Undefined();
    int64_t value =
        limit.isArray() ? limit.get<libcamera::Span<const int64_t>>()[0] : limit.get<int64_t>();
    limits.Set(limits.Length(), static_cast<double>(value));
  }
  return limits;
}

// Takes a video node of the camera or -1, and the microseconds per frame or 0. Returns the reading
// end of the pipe of completions, which the caller owns.
WLALLOC_EXPORT(libcameraStart) {
  Napi::Env env = info.Env();
  Session& session = ConfiguredSession(info[0]);
  if (session.run) throw SystemError(env, "Camera::start", EBUSY);
  auto run = std::make_shared<Run>();
  if (Int(info[1]) >= 0) run->witness = Check(env, "dup", fcntl(Int(info[1]), F_DUPFD_CLOEXEC, 0));
  libcamera::ControlList controls(session.camera->controls());
  if (int64_t duration = Offset(info[2])) {
    std::array<int64_t, 2> limits{duration, duration};
    controls.set(libcamera::controls::FrameDurationLimits,
                 libcamera::Span<const int64_t, 2>(limits));
  }
  int ends[2];
  Check(env, "pipe2", pipe2(ends, O_CLOEXEC | O_NONBLOCK));
  run->completions = ends[1];
  int result = session.camera->start(&controls);
  if (result < 0) close(ends[0]);
  CheckCall(env, "Camera::start", result);
  session.camera->requestCompleted.connect(run.get(), &Run::OnCompleted);
  session.run = std::move(run);
  return Napi::Number::New(env, ends[0]);
}

// Asks for a frame in a slot. The first call for each slot gives its planes.
WLALLOC_EXPORT(libcameraQueue) {
  Napi::Env env = info.Env();
  Session& session = ConfiguredSession(info[0]);
  if (!session.run) throw Napi::Error::New(env, "the camera is not running");
  Run::Slot& slot = session.run->slots[Uint(info[1])];
  if (slot.request) {
    slot.request->reuse(Request::ReuseBuffers);
  } else {
    slot.buffer = std::make_unique<FrameBuffer>(PlanesOf(info[2].As<Napi::Array>()));
    slot.request = session.camera->createRequest(Uint(info[1]));
    if (!slot.request) throw SystemError(env, "Camera::createRequest", ENODEV);
    CheckCall(env, "Request::addBuffer",
              slot.request->addBuffer(session.stream, slot.buffer.get()));
  }
  CheckCall(env, "Camera::queueRequest", session.camera->queueRequest(slot.request.get()));
  return info.Env().Undefined();
}

WLALLOC_EXPORT(libcameraStop) {
  OpenSession(info[0]).Stop();
  return info.Env().Undefined();
}

}  // namespace wlalloc
