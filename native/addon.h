// What every native source shares: how a function is exported, and how a system call fails.
//
// Native code makes system calls and runs pixel loops. Anything that decides belongs in TypeScript.
#pragma once

#include <napi.h>
#include <sys/ioctl.h>
#include <sys/types.h>

#include <cerrno>
#include <cstdint>
#include <functional>
#include <string>

namespace wlalloc {

using Function = Napi::Value (*)(const Napi::CallbackInfo&);

struct Export {
  Export(const char* name, Function function);
};

// Defines a function and exports it from the addon under the same name.
#define WLALLOC_EXPORT(name)                                 \
  static Napi::Value name(const Napi::CallbackInfo& info);   \
  static const ::wlalloc::Export name##Export{#name, &name}; \
  static Napi::Value name(const Napi::CallbackInfo& info)

// An Error with `code`, `errno` and `syscall`, like Node's own. For an ioctl, name the request.
Napi::Error SystemError(Napi::Env env, const char* syscall, int error = errno);

// Returns `result`, or throws the SystemError for errno when it is negative.
template <typename Result>
Result Check(Napi::Env env, const char* syscall, Result result) {
  if (result < 0) throw SystemError(env, syscall);
  return result;
}

// ioctl(2), repeated while a signal interrupts it. Some kernel headers define their requests
// without including what defines _IOW, so this header includes it for all of them.
int Ioctl(int fd, unsigned long request, void* argument);

// Runs a call that may block on the thread pool. `call` returns a negative number and sets errno to
// fail. The promise resolves to `finish(env, result)`, or to the number itself without `finish`.
// Any fd that `call` uses must stay open until the promise settles.
Napi::Promise InBackground(Napi::Env env, const char* syscall, std::function<int64_t()> call,
                           std::function<Napi::Value(Napi::Env, int64_t)> finish = nullptr);

inline int32_t Int(const Napi::Value& value) { return value.As<Napi::Number>().Int32Value(); }
inline uint32_t Uint(const Napi::Value& value) { return value.As<Napi::Number>().Uint32Value(); }
inline bool Bool(const Napi::Value& value) { return value.As<Napi::Boolean>().Value(); }
inline std::string Text(const Napi::Value& value) { return value.As<Napi::String>().Utf8Value(); }

// A position in a file, passed as a number. It has 64 bits on every machine.
inline off_t Offset(const Napi::Value& value) {
  static_assert(sizeof(off_t) == 8, "build with _FILE_OFFSET_BITS=64");
  int64_t offset = value.As<Napi::Number>().Int64Value();
  if (offset < 0) throw Napi::RangeError::New(value.Env(), "a size cannot be negative");
  return offset;
}

// A count of bytes in memory, passed as a number. No object is larger than half the address space,
// so the sum of two sizes does not wrap either.
inline size_t Size(const Napi::Value& value) {
  off_t size = Offset(value);
  if (size > PTRDIFF_MAX) {
    throw Napi::RangeError::New(value.Env(),
                                std::to_string(size) + " bytes are too many for a 32-bit process");
  }
  return static_cast<size_t>(size);
}

// A modifier or another 64-bit value, passed as a bigint.
inline uint64_t Uint64(const Napi::Value& value) {
  bool lossless;
  return value.As<Napi::BigInt>().Uint64Value(&lossless);
}

}  // namespace wlalloc
