// Reads from files and pipes straight into their final place, on the thread pool.
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <sys/mman.h>
#include <sys/uio.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <cstring>
#include <memory>
#include <utility>
#include <vector>

#include "addon.h"

namespace wlalloc {
namespace {

// One call does about this much, so that an abort is noticed and others get their turn in the pool.
constexpr size_t kSliceBytes = 32 << 20;
constexpr std::chrono::milliseconds kSliceTime{20};
// A pipe holds less than a frame, and a writer that is awake refills it within this time.
constexpr int kRefillMs = 2;
constexpr size_t kBounceBytes = 1 << 20;

enum Method { kFile, kStream, kBounce };

// Takes a list of `{ bytes, stride, rowBytes, rows }`, and leaves out the first `skip` bytes.
std::vector<iovec> VectorsOf(const Napi::Array& planes, size_t skip) {
  std::vector<iovec> vectors;
  size_t room = kSliceBytes;
  for (uint32_t index = 0; index < planes.Length(); index++) {
    auto plane = planes.Get(index).As<Napi::Object>();
    size_t stride = Size(plane.Get("stride")), row_bytes = Size(plane.Get("rowBytes"));
    size_t rows = Size(plane.Get("rows"));
    auto bytes = plane.Get("bytes").As<Napi::Uint8Array>();
    if (rows == 0 || row_bytes == 0) continue;
    size_t size = bytes.ByteLength();
    if (row_bytes > stride || row_bytes > size || rows - 1 > (size - row_bytes) / stride) {
      throw Napi::RangeError::New(planes.Env(), "a plane is too small for its picture");
    }
    if (stride == row_bytes) row_bytes *= std::exchange(rows, 1);
    uint8_t* start = bytes.Data();
    for (size_t y = 0; y < rows && room > 0; y++) {
      size_t skipped = std::min(skip, row_bytes), length = std::min(row_bytes - skipped, room);
      if (length > 0) vectors.push_back({start + y * stride + skipped, length});
      skip -= skipped;
      room -= length;
    }
  }
  return vectors;
}

// A named pipe that has had no writer yet reads as ended, but does not poll as ready.
bool BecomesReadable(int fd) {
  pollfd entry{fd, POLLIN, 0};
  if (poll(&entry, 1, kRefillMs) > 0) return true;
  errno = EAGAIN;
  return false;
}

// A `position` of -1 is the file's own offset.
ssize_t ReadOnce(Method method, int fd, const iovec* vectors, int count, off_t position) {
  if (method == kStream && !BecomesReadable(fd)) return -1;
  if (method != kBounce) {
    return position < 0 ? readv(fd, vectors, count) : preadv(fd, vectors, count, position);
  }
  size_t wanted = 0;
  for (int index = 0; index < count; index++) wanted += vectors[index].iov_len;
  std::vector<char> bounce(std::min(wanted, kBounceBytes));
  iovec whole{bounce.data(), bounce.size()};
  ssize_t got = ReadOnce(kFile, fd, &whole, 1, position);
  for (ssize_t at = 0; at < got; at += vectors++->iov_len) {
    memcpy(vectors->iov_base, &bounce[at], std::min<size_t>(vectors->iov_len, got - at));
  }
  return got;
}

// An error after some bytes shows on the next call.
int64_t ReadSlice(Method method, int fd, off_t position, std::vector<iovec>& vectors) {
  auto deadline = std::chrono::steady_clock::now() + kSliceTime;
  iovec *next = vectors.data(), *end = next + vectors.size();
  int64_t total = 0;
  while (next < end && (total == 0 || std::chrono::steady_clock::now() < deadline)) {
    int count = std::min<ptrdiff_t>(end - next, IOV_MAX);
    ssize_t got = ReadOnce(method, fd, next, count, position < 0 ? -1 : position + total);
    if (got < 0 && errno == EINTR) continue;
    if (got <= 0) return total > 0 ? total : got;
    total += got;
    for (; next < end && static_cast<size_t>(got) >= next->iov_len; next++) got -= next->iov_len;
    if (got > 0) *next = {static_cast<char*>(next->iov_base) + got, next->iov_len - got};
  }
  return total;
}

int64_t LoadRange(int file, int memory, off_t offset, size_t length) {
  void* start = mmap(nullptr, length, PROT_READ | PROT_WRITE, MAP_SHARED, memory, offset);
  if (start == MAP_FAILED) return -1;
  size_t total = 0;
  ssize_t got = 1;
  while (total < length && (got > 0 || (got < 0 && errno == EINTR))) {
    got = pread(file, static_cast<char*>(start) + total, length - total, offset + total);
    if (got > 0) total += got;
  }
  int error = errno;
  munmap(start, length);
  errno = error;
  return got < 0 ? -1 : static_cast<int64_t>(total);
}

}  // namespace

// Resolves to the bytes read, which is 0 at the end. A stream with nothing to read gives EAGAIN.
WLALLOC_EXPORT(readRows) {
  int fd = Int(info[0]);
  off_t position = info[1].IsUndefined() ? -1 : Offset(info[1]);
  auto method = static_cast<Method>(Int(info[2]));
  auto planes = info[3].As<Napi::Array>();
  auto vectors = VectorsOf(planes, Size(info[4]));
  auto alive = std::make_shared<Napi::Reference<Napi::Array>>(Napi::Persistent(planes));
  return InBackground(info.Env(), "readv", [method, fd, position, vectors, alive]() mutable {
    return ReadSlice(method, fd, position, vectors);
  });
}

// Reads a range of a file into the same range of a memfd. It starts on a page.
WLALLOC_EXPORT(loadRange) {
  int file = Int(info[0]), memory = Int(info[1]);
  off_t offset = Offset(info[2]);
  size_t length = Size(info[3]);
  return InBackground(info.Env(), "pread", [=] { return LoadRange(file, memory, offset, length); });
}

WLALLOC_EXPORT(setStatusFlag) {
  int fd = Int(info[0]), flag = Int(info[1]);
  int flags = Check(info.Env(), "fcntl", fcntl(fd, F_GETFL));
  Check(info.Env(), "fcntl", fcntl(fd, F_SETFL, Bool(info[2]) ? flags | flag : flags & ~flag));
  return info.Env().Undefined();
}

}  // namespace wlalloc
