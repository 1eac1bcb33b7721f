// libseat. It is loaded on first use, so that neither the build nor the addon depends on it.
#include <dlfcn.h>

#include <memory>
#include <vector>

#include "addon.h"

namespace wlalloc {
namespace {

struct Seat {
  void* handle = nullptr;
  // Whether the seat was given (true) or is to be given up, oldest first.
  std::vector<bool> events;
};

// The layout of struct libseat_seat_listener.
const struct Listener {
  void (*enable)(void*, void*);
  void (*disable)(void*, void*);
} kListener{[](void*, void* seat) { static_cast<Seat*>(seat)->events.push_back(true); },
            [](void*, void* seat) { static_cast<Seat*>(seat)->events.push_back(false); }};

template <typename Result, typename... Arguments>
Result Call(Napi::Env env, const char* name, Arguments... arguments) {
  static void* library = dlopen("libseat.so.1", RTLD_NOW);
  void* function = library ? dlsym(library, name) : nullptr;
  if (!function) throw SystemError(env, name, ELIBACC);
  return reinterpret_cast<Result (*)(Arguments...)>(function)(arguments...);
}

Seat* SeatOf(const Napi::CallbackInfo& info) { return info[0].As<Napi::External<Seat>>().Data(); }

// Calls a function that takes the seat first and fails with -1.
template <typename... Arguments>
int OnSeat(const Napi::CallbackInfo& info, const char* name, Arguments... arguments) {
  return Check(info.Env(), name, Call<int>(info.Env(), name, SeatOf(info)->handle, arguments...));
}

}  // namespace

WLALLOC_EXPORT(seatOpen) {
  auto seat = std::make_unique<Seat>();
  seat->handle = Call<void*>(info.Env(), "libseat_open_seat", &kListener, seat.get());
  if (!seat->handle) throw SystemError(info.Env(), "libseat_open_seat");
  return Napi::External<Seat>::New(info.Env(), seat.release());
}

WLALLOC_EXPORT(seatClose) {
  std::unique_ptr<Seat> seat(SeatOf(info));
  Call<int>(info.Env(), "libseat_close_seat", seat->handle);
  return info.Env().Undefined();
}

WLALLOC_EXPORT(seatFd) { return Napi::Number::New(info.Env(), OnSeat(info, "libseat_get_fd")); }

// Returns the events so far. If there are none, it waits for the milliseconds given.
WLALLOC_EXPORT(seatEvents) {
  auto& events = SeatOf(info)->events;
  OnSeat(info, "libseat_dispatch", events.empty() ? Int(info[1]) : 0);
  auto list = Napi::Array::New(info.Env());
  for (bool given : events) list.Set(list.Length(), given);
  events.clear();
  return list;
}

WLALLOC_EXPORT(seatGiveUp) {
  OnSeat(info, "libseat_disable_seat");
  return info.Env().Undefined();
}

// Returns an fd for the caller to close. The manager keeps its own until the seat is closed.
WLALLOC_EXPORT(seatOpenDevice) {
  int fd;
  OnSeat(info, "libseat_open_device", Text(info[1]).c_str(), &fd);
  return Napi::Number::New(info.Env(), fd);
}

}  // namespace wlalloc
