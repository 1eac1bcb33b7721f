// One user's hold on libcamera, and on at most one camera.
//
// Only what every release from 0.0.3 to 0.7 has may be used here: libcamera has no stable API yet.
#pragma once

#include <libcamera/libcamera.h>

#include <map>
#include <memory>

#include "addon.h"

namespace wlalloc {

// libcamera allows a process one manager, so Workers share it. It runs while it has a user.
libcamera::CameraManager* HoldManager(Napi::Env env);
void ReleaseManager();

// Destroys `remains` once libcamera's thread, which may still point into it, has ended.
void KeepUntilManagerStops(std::shared_ptr<void> remains);

// What a running camera points into.
struct Run {
  struct Slot {
    std::unique_ptr<libcamera::FrameBuffer> buffer;
    std::unique_ptr<libcamera::Request> request;
  };

  ~Run();
  void OnCompleted(libcamera::Request* request);

  // The writing end of the pipe that takes completions from libcamera's thread to Node's.
  int completions = -1;
  // One of the camera's video nodes, which tells whether the device is still there.
  int witness = -1;
  std::map<uint32_t, Slot> slots;
};

struct Session {
  ~Session() { Close(); }
  void Stop();
  void Close();

  libcamera::CameraManager* manager = nullptr;
  std::shared_ptr<libcamera::Camera> camera;
  bool acquired = false;
  libcamera::Stream* stream = nullptr;
  std::unique_ptr<libcamera::FrameBufferAllocator> allocator;
  std::shared_ptr<Run> run;
};

// The session behind a handle. It throws unless that is open, or with `SessionWithCamera` has one.
Session& OpenSession(const Napi::Value& handle);
Session& SessionWithCamera(const Napi::Value& handle);

// libcamera returns a negative errno.
inline void CheckCall(Napi::Env env, const char* call, int result) {
  if (result < 0) throw SystemError(env, call, -result);
}

}  // namespace wlalloc
