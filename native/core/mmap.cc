// Shared mappings as ArrayBuffers. Three things that would end the process are made harmless.
//
// Touching a page past the end of a file raises SIGBUS. The handler replaces the whole mapping with
// zeroed private pages and marks it truncated, so the access goes on and the owner can blame the
// peer afterwards.
//
// JavaScript has no read-only arrays, and writing to a read mapping raises SIGSEGV. The handler
// puts a private copy in the place of that part, and the owner maps the file again later.
// MAP_PRIVATE cannot do this job: udmabuf, the CMA heap and most GPU drivers refuse it.
//
// Another thread may still be at work on a mapping that is given up, as zlib's is after
// `zlib.gzip(bytes, callback)`. So the file goes at once, but its addresses hold zeroes for a
// while.
#include <signal.h>
#include <sys/mman.h>

#include <algorithm>
#include <atomic>
#include <cstring>
#include <deque>
#include <map>
#include <mutex>

#include "addon.h"

namespace wlalloc {
namespace {

// What one stray write copies. It is whole pages of any size, the usual huge page included.
constexpr size_t kCopyBytes = 2 << 20;
// Retired mappings take no memory, but addresses and entries of vm.max_map_count can run out.
constexpr size_t kMaxRetired = 1024;
constexpr size_t kMaxRetiredBytes = sizeof(void*) == 8 ? 1 << 30 : 128 << 20;

struct Region {
  size_t size;
  uintptr_t serial;  // 0 once it is retired.
  bool truncated = false, written = false;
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
auto& retired = *new std::deque<char*>;  // Oldest first.
size_t retired_bytes = 0;
uintptr_t last_serial = 0;
struct sigaction previous_bus, previous_segv;

// The caller holds the lock.
std::pair<char* const, Region>* RegionAround(char* address) {
  auto after = regions.upper_bound(address);
  if (after == regions.begin()) return nullptr;
  auto& entry = *std::prev(after);
  return address < entry.first + entry.second.size ? &entry : nullptr;
}

// Without `at`, the kernel chooses the place.
void* MapZeroes(void* at, size_t size, int protection) {
  int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | (at ? MAP_FIXED : 0);
  void* start = mmap(at, size, protection, flags, -1, 0);
  return start == MAP_FAILED ? nullptr : start;
}

bool ReplaceWithZeroes(char* address) {
  RegionsLock lock;
  auto* entry = RegionAround(address);
  if (!entry) return false;
  entry->second.truncated = true;
  return MapZeroes(entry->first, entry->second.size, PROT_READ | PROT_WRITE);
}

bool ReplaceWithCopy(char* address) {
  char* part;
  size_t size;
  {
    RegionsLock lock;
    auto* entry = RegionAround(address);
    if (!entry) return false;
    auto& [start, region] = *entry;
    size_t offset = (address - start) / kCopyBytes * kCopyBytes;
    part = start + offset;
    size = std::min(kCopyBytes, region.size - offset);
    region.written = true;
  }
  void* copy = MapZeroes(nullptr, size, PROT_READ | PROT_WRITE);
  if (!copy) return false;
  // This raises SIGBUS in its turn if the file has shrunk.
  memcpy(copy, part, size);
  return mremap(copy, size, size, MREMAP_MAYMOVE | MREMAP_FIXED, part) != MAP_FAILED;
}

void OnFault(int number, siginfo_t* signal, void* context) {
  int saved_errno = errno;
  auto* address = static_cast<char*>(signal->si_addr);
  bool mended = number == SIGBUS ? signal->si_code > 0 && ReplaceWithZeroes(address)
                                 : signal->si_code == SEGV_ACCERR && ReplaceWithCopy(address);
  errno = saved_errno;
  if (mended) return;
  // Node's own handler turns a fault in WebAssembly into an exception, and returns.
  const struct sigaction& previous = number == SIGBUS ? previous_bus : previous_segv;
  if (previous.sa_flags & SA_SIGINFO) return previous.sa_sigaction(number, signal, context);
  sigaction(number, &previous, nullptr);
  raise(number);
}

void CatchFaults() {
  struct sigaction action {};
  action.sa_sigaction = OnFault;
  action.sa_flags = SA_SIGINFO;
  sigaction(SIGBUS, &action, &previous_bus);
  sigaction(SIGSEGV, &action, &previous_segv);
}

// The caller holds the lock.
void UnmapOldestRetired() {
  auto oldest = regions.find(retired.front());
  munmap(oldest->first, oldest->second.size);
  retired_bytes -= oldest->second.size;
  regions.erase(oldest);
  retired.pop_front();
}

bool UnmapAllRetired() {
  RegionsLock lock;
  bool any = !retired.empty();
  while (!retired.empty()) UnmapOldestRetired();
  return any;
}

// The finalizer of a detached buffer runs late, when its address may belong to a newer mapping.
// The serial tells them apart.
void Retire(napi_env, void* start, void* serial) {
  RegionsLock lock;
  auto found = regions.find(static_cast<char*>(start));
  if (found == regions.end() || found->second.serial != reinterpret_cast<uintptr_t>(serial)) return;
  const size_t size = found->second.size;
  while (!retired.empty() &&
         (retired.size() == kMaxRetired || retired_bytes + size > kMaxRetiredBytes)) {
    UnmapOldestRetired();
  }
  if (!MapZeroes(start, size, PROT_READ)) {
    munmap(start, size);
    regions.erase(found);
    return;
  }
  found->second.serial = 0;
  retired.push_back(found->first);
  retired_bytes += size;
}

char* Start(const Napi::Value& buffer) {
  return static_cast<char*>(buffer.As<Napi::ArrayBuffer>().Data());
}

// Empty for a buffer that has been detached.
Region RegionOf(const Napi::Value& buffer) {
  char* start = Start(buffer);
  RegionsLock lock;
  auto found = regions.find(start);
  return found == regions.end() ? Region{0, 0} : found->second;
}

}  // namespace

WLALLOC_EXPORT(mapFd) {
  static std::once_flag once;
  std::call_once(once, CatchFaults);

  size_t size = Size(info[1]);
  int protection = Bool(info[2]) ? PROT_READ | PROT_WRITE : PROT_READ;
  void* start;
  do {
    start = mmap(nullptr, size, protection, MAP_SHARED, Int(info[0]), Offset(info[3]));
  } while (start == MAP_FAILED && errno == ENOMEM && UnmapAllRetired());
  if (start == MAP_FAILED) throw SystemError(info.Env(), "mmap");

  void* serial;
  {
    RegionsLock lock;
    regions[static_cast<char*>(start)] = {size, ++last_serial};
    serial = reinterpret_cast<void*>(last_serial);
  }
  napi_value buffer;
  if (napi_create_external_arraybuffer(info.Env(), start, size, Retire, serial, &buffer)) {
    Retire(info.Env(), start, serial);
    throw Napi::Error::New(info.Env());
  }
  return Napi::Value(info.Env(), buffer);
}

WLALLOC_EXPORT(unmap) {
  char* start = Start(info[0]);
  if (uintptr_t serial = RegionOf(info[0]).serial) {
    // Detach first: a view that outlives the mapping must be empty, not dangling.
    info[0].As<Napi::ArrayBuffer>().Detach();
    Retire(info.Env(), start, reinterpret_cast<void*>(serial));
  }
  return info.Env().Undefined();
}

// Takes (buffer, fd, offset), and shows the file again where a read mapping has private copies.
WLALLOC_EXPORT(remapForReading) {
  char* start = Start(info[0]);
  int fd = Int(info[1]), error = 0;
  off_t offset = Offset(info[2]);
  if (RegionsLock lock; auto* entry = RegionAround(start)) {
    Region& region = entry->second;
    region.written = false;
    if (!region.truncated &&
        mmap(start, region.size, PROT_READ, MAP_SHARED | MAP_FIXED, fd, offset) == MAP_FAILED) {
      error = errno;
      // The failed call may have left a hole.
      MapZeroes(start, region.size, PROT_READ | PROT_WRITE);
      region.truncated = true;
    }
  }
  if (error) throw SystemError(info.Env(), "mmap", error);
  return info.Env().Undefined();
}

WLALLOC_EXPORT(mappingTruncated) {
  return Napi::Boolean::New(info.Env(), RegionOf(info[0]).truncated);
}

WLALLOC_EXPORT(mappingWritten) { return Napi::Boolean::New(info.Env(), RegionOf(info[0]).written); }

}  // namespace wlalloc
