// Buffers from the GPU's own user-space driver. Calls on one device must not overlap.
#include <fcntl.h>
#include <gbm.h>
#include <unistd.h>
#include <xf86drm.h>

#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <memory>
#include <mutex>
#include <optional>
#include <utility>
#include <vector>

#include "addon.h"

namespace wlalloc {
namespace {

struct Plane {
  int fd;
  uint32_t offset;
  uint32_t stride;
};

struct Image {
  uint64_t modifier;
  std::vector<Plane> planes;
};

gbm_device* Device(const Napi::Value& value) {
  return value.As<Napi::External<gbm_device>>().Data();
}

// GBM's back ends do not all set errno.
int Fail(int error) {
  errno = error ? error : EINVAL;
  return -1;
}

// Mesa's loader prints each driver that it fails to find, even when the next one works, and has no
// switch for that. So the C library's stderr is replaced for the moment by a stream that drops what
// this thread writes. File descriptor 2, which JavaScript writes to, is left alone.
gbm_device* CreateQuietly(int fd) {
#ifdef __GLIBC__
  if (getenv("LIBGL_DEBUG")) return gbm_create_device(fd);
  static thread_local bool quiet = false;
  // It is never closed, since Mesa keeps the pointer for its log.
  static FILE* filter = [] {
    cookie_io_functions_t calls{};
    calls.write = [](void*, const char* text, size_t size) -> ssize_t {
      return quiet ? size : write(STDERR_FILENO, text, size);
    };
    FILE* stream = fopencookie(nullptr, "w", calls);
    if (stream) setvbuf(stream, nullptr, _IONBF, 0);
    return stream ? stream : stderr;
  }();
  static std::mutex oneAtATime;
  std::lock_guard lock(oneAtATime);
  FILE* original = std::exchange(stderr, filter);
  quiet = true;
  gbm_device* device = gbm_create_device(fd);
  quiet = false;
  stderr = original;
  return device;
#else
  return gbm_create_device(fd);
#endif
}

// A dma-buf's access mode is fixed by its first export, and some Mesa drivers export read-only. So
// export it read-write first. Mesa's export must follow all the same: it is what takes the buffer
// out of the driver's cache of memory to reuse.
int ExportPlane(gbm_bo* bo, int plane) {
  int device = gbm_device_get_fd(gbm_bo_get_device(bo));
  uint32_t handle = gbm_bo_get_handle_for_plane(bo, plane).u32;
  int writable;
  if (drmPrimeHandleToFD(device, handle, DRM_CLOEXEC | DRM_RDWR, &writable) == 0) close(writable);
  errno = 0;
  return gbm_bo_get_fd_for_plane(bo, plane);
}

// For memory that the CPU cannot map, the driver copies a staging buffer into it.
bool WipePixels(gbm_bo* bo) {
  uint32_t width = gbm_bo_get_width(bo), height = gbm_bo_get_height(bo), stride;
  void* mapping = nullptr;
  void* pixels = gbm_bo_map(bo, 0, 0, width, height, GBM_BO_TRANSFER_WRITE, &stride, &mapping);
  if (!pixels) return false;
  size_t lastRow = size_t{width} * gbm_bo_get_bpp(bo) / 8;
  memset(pixels, 0, size_t{stride} * (height - 1) + lastRow);
  gbm_bo_unmap(bo, mapping);
  return true;
}

// Consumes `bo`: from here on the dma-bufs alone hold the memory.
int ExportImage(gbm_bo* bo, bool wipe, Image& image) {
  if (!bo) return Fail(errno);
  image.modifier = gbm_bo_get_modifier(bo);
  int count = gbm_bo_get_plane_count(bo);
  bool exported = count > 0 && (!wipe || WipePixels(bo));
  for (int plane = 0; exported && plane < count; plane++) {
    Plane next{-1, gbm_bo_get_offset(bo, plane), gbm_bo_get_stride_for_plane(bo, plane)};
    next.fd = ExportPlane(bo, plane);
    exported = next.fd >= 0;
    if (exported) image.planes.push_back(next);
  }
  int error = errno;
  gbm_bo_destroy(bo);
  if (exported) return 0;
  for (const Plane& plane : image.planes) close(plane.fd);
  return Fail(error);
}

Napi::Value Describe(Napi::Env env, const Image& image) {
  auto planes = Napi::Array::New(env);
  for (const Plane& plane : image.planes) {
    auto entry = Napi::Object::New(env);
    entry.Set("fd", plane.fd);
    entry.Set("offset", plane.offset);
    entry.Set("stride", plane.stride);
    planes.Set(planes.Length(), entry);
  }
  auto result = Napi::Object::New(env);
  result.Set("modifier", Napi::BigInt::New(env, image.modifier));
  result.Set("planes", planes);
  return result;
}

}  // namespace

// Loads the driver. The fd must stay open until gbmClose.
WLALLOC_EXPORT(gbmOpen) {
  int fd = Int(info[0]);
  auto device = std::make_shared<gbm_device*>();
  return InBackground(
      info.Env(), "gbm_create_device",
      [=] {
        errno = 0;
        *device = CreateQuietly(fd);
        return *device ? 0 : Fail(errno);
      },
      [=](Napi::Env env, int64_t) { return Napi::External<gbm_device>::New(env, *device); });
}

WLALLOC_EXPORT(gbmClose) {
  gbm_device_destroy(Device(info[0]));
  return info.Env().Undefined();
}

// After the fourcc comes a modifier (a bigint), or else GBM_BO_USE_* flags (a number).
WLALLOC_EXPORT(gbmAllocate) {
  gbm_device* device = Device(info[0]);
  uint32_t width = Uint(info[1]), height = Uint(info[2]), fourcc = Uint(info[3]);
  auto modifier = info[4].IsBigInt() ? std::optional(Uint64(info[4])) : std::nullopt;
  uint32_t flags = modifier ? 0 : Uint(info[4]);
  bool wipe = Bool(info[5]);
  auto image = std::make_shared<Image>();

  auto allocate = [=] {
    errno = 0;
    gbm_bo* bo = modifier
                     ? gbm_bo_create_with_modifiers(device, width, height, fourcc, &*modifier, 1)
                     : gbm_bo_create(device, width, height, fourcc, flags);
    return ExportImage(bo, wipe, *image);
  };
  return InBackground(info.Env(), "gbm_bo_create", allocate,
                      [=](Napi::Env env, int64_t) { return Describe(env, *image); });
}

}  // namespace wlalloc
