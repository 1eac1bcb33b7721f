// Shared mappings as ArrayBuffers, safe against a file that shrinks underneath them.
//
// Touching a page past the end of a file raises SIGBUS. The handler here replaces the whole mapping
// with zeroed private pages and marks it truncated, so the access goes on and the owner can blame
// the peer afterwards.
#include <signal.h>
#include <sys/mman.h>

#include <atomic>
#include <map>
#include <mutex>

#include "addon.h"

namespace wlalloc {
namespace {

struct Region {
  size_t size;
  uintptr_t serial;
  bool truncated;
};

// A spin lock, because the signal handler takes it too. No holder touches mapped memory, so a
// thread never faults while it holds the lock.
class RegionsLock {
 public:
  RegionsLock() {
    while (held_.test_and_set(std::memory_order_acquire)) continue;
  }
  ~RegionsLock() { held_.clear(std::memory_order_release); }

 private:
  static inline std::atomic_flag held_ = ATOMIC_FLAG_INIT;
};

auto& regions = *new std::map<char*, Region>;
uintptr_t last_serial = 0;
struct sigaction previous_action;

bool ReplaceWithZeroes(char* address) {
  RegionsLock lock;
  auto after = regions.upper_bound(address);
  if (after == regions.begin()) return false;
  auto& [start, region] = *std::prev(after);
  if (address >= start + region.size) return false;
  region.truncated = true;
  int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED | MAP_NORESERVE;
  return mmap(start, region.size, PROT_READ | PROT_WRITE, flags, -1, 0) != MAP_FAILED;
}

void OnBusError(int, siginfo_t* signal, void*) {
  int saved_errno = errno;
  if (signal->si_code <= 0 || !ReplaceWithZeroes(static_cast<char*>(signal->si_addr))) {
    sigaction(SIGBUS, &previous_action, nullptr);
    raise(SIGBUS);
  }
  errno = saved_errno;
}

void CatchBusErrors() {
  struct sigaction action {};
  action.sa_sigaction = OnBusError;
  action.sa_flags = SA_SIGINFO;
  sigaction(SIGBUS, &action, &previous_action);
}

// The finalizer of a detached buffer runs late, when its address may belong to a newer mapping.
// The serial tells them apart.
void UnmapForgotten(napi_env, void* start, void* serial) {
  RegionsLock lock;
  auto found = regions.find(static_cast<char*>(start));
  if (found == regions.end() || found->second.serial != reinterpret_cast<uintptr_t>(serial)) return;
  munmap(start, found->second.size);
  regions.erase(found);
}

char* Start(const Napi::Value& buffer) {
  return static_cast<char*>(buffer.As<Napi::ArrayBuffer>().Data());
}

}  // namespace

WLALLOC_EXPORT(mapFd) {
  static std::once_flag once;
  std::call_once(once, CatchBusErrors);

  size_t size = Size(info[1]);
  int protection = Bool(info[2]) ? PROT_READ | PROT_WRITE : PROT_READ;
  void* start = mmap(nullptr, size, protection, MAP_SHARED, Int(info[0]), Offset(info[3]));
  if (start == MAP_FAILED) throw SystemError(info.Env(), "mmap");

  void* serial;
  {
    RegionsLock lock;
    regions[static_cast<char*>(start)] = {size, ++last_serial, false};
    serial = reinterpret_cast<void*>(last_serial);
  }
  napi_value buffer;
  if (napi_create_external_arraybuffer(info.Env(), start, size, UnmapForgotten, serial, &buffer)) {
    UnmapForgotten(info.Env(), start, serial);
    throw Napi::Error::New(info.Env());
  }
  return Napi::Value(info.Env(), buffer);
}

WLALLOC_EXPORT(unmap) {
  char* start = Start(info[0]);
  uintptr_t serial;
  {
    RegionsLock lock;
    auto found = regions.find(start);
    if (found == regions.end()) return info.Env().Undefined();
    serial = found->second.serial;
  }
  // Detach first: a view that outlives the mapping must be empty, not dangling.
  info[0].As<Napi::ArrayBuffer>().Detach();
  UnmapForgotten(info.Env(), start, reinterpret_cast<void*>(serial));
  return info.Env().Undefined();
}

WLALLOC_EXPORT(mappingTruncated) {
  char* start = Start(info[0]);
  bool truncated;
  {
    RegionsLock lock;
    auto found = regions.find(start);
    truncated = found != regions.end() && found->second.truncated;
  }
  return Napi::Boolean::New(info.Env(), truncated);
}

}  // namespace wlalloc
