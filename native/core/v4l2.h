// What the V4L2 sources share. Every exported function takes the node's fd first.
#pragma once

#include <linux/videodev2.h>

#include <algorithm>
#include <string>
#include <utility>

#include "addon.h"

// The request's name, for errors, and its number.
#define REQUEST(request) #request, request

namespace wlalloc::v4l2 {

using Info = const Napi::CallbackInfo&;

inline void Call(Info info, const char* name, unsigned long request, void* argument) {
  Check(info.Env(), name, Ioctl(Int(info[0]), request, argument));
}

// For an ioctl that says "there is none" with the error `none`.
inline bool Find(Info info, const char* name, unsigned long request, void* argument, int none) {
  if (Ioctl(Int(info[0]), request, argument) == 0) return true;
  if (errno == none || errno == ENOTTY) return false;
  throw SystemError(info.Env(), name);
}

inline Napi::Object Numbers(Napi::Env env,
                            std::initializer_list<std::pair<const char*, double>> fields) {
  auto object = Napi::Object::New(env);
  for (auto [name, value] : fields) object.Set(name, value);
  return object;
}

inline uint32_t Field(const Napi::Value& object, const char* name) {
  return Uint(object.As<Napi::Object>().Get(name));
}

template <size_t kSize>
std::string Label(const __u8 (&text)[kSize]) {
  return {text, std::find(text, text + kSize, 0)};
}

}  // namespace wlalloc::v4l2
