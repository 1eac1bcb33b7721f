// Readiness of an fd, delivered by Node's own event loop, and an fd that is ready at a set time.
#include <sys/timerfd.h>
#include <unistd.h>
#include <uv.h>

#include "addon.h"

namespace wlalloc {
namespace {

class Watcher {
 public:
  static Watcher* Create(Napi::Env env, int fd, Napi::Function callback) {
    uv_loop_t* loop;
    napi_get_uv_event_loop(env, &loop);
    auto* watcher = new Watcher(env, callback);
    if (int error = uv_poll_init(loop, &watcher->poll_, fd)) {
      delete watcher;
      throw SystemError(env, "uv_poll_init", -error);
    }
    watcher->poll_.data = watcher;
    // Without this, a Worker that ends with a live watcher aborts the process.
    napi_add_async_cleanup_hook(
        env,
        [](napi_async_cleanup_hook_handle, void* self) { static_cast<Watcher*>(self)->Abandon(); },
        watcher, &watcher->cleanup_);
    return watcher;
  }

  int Watch(int events) {
    return events ? uv_poll_start(&poll_, events, OnReady) : uv_poll_stop(&poll_);
  }

  void KeepAlive(bool keep) { keep ? uv_ref(handle()) : uv_unref(handle()); }

  void CloseWithThread(int fd) { orphan_ = fd; }

  void Close() {
    if (uv_is_closing(handle())) return;
    uv_close(handle(), [](uv_handle_t* handle) {
      auto* self = static_cast<Watcher*>(handle->data);
      napi_async_cleanup_hook_handle cleanup = self->cleanup_;
      delete self;
      napi_remove_async_cleanup_hook(cleanup);
    });
  }

 private:
  Watcher(Napi::Env env, Napi::Function callback)
      : callback_(Napi::Persistent(callback)), context_(env, "wlalloc:watch") {}

  uv_handle_t* handle() { return reinterpret_cast<uv_handle_t*>(&poll_); }

  void Abandon() {
    if (uv_is_closing(handle())) return;
    Close();
    if (orphan_ >= 0) close(orphan_);
  }

  static void OnReady(uv_poll_t* poll, int status, int events) {
    auto* self = static_cast<Watcher*>(poll->data);
    napi_env env = self->callback_.Env();
    Napi::HandleScope scope(env);
    napi_value argument, receiver, result, error;
    napi_create_int32(env, status < 0 ? -1 : events, &argument);
    napi_get_global(env, &receiver);
    napi_status called = napi_make_callback(env, self->context_, receiver, self->callback_.Value(),
                                            1, &argument, &result);
    bool threw = false;
    if (called != napi_ok && napi_is_exception_pending(env, &threw) == napi_ok && threw) {
      napi_get_and_clear_last_exception(env, &error);
      napi_fatal_exception(env, error);
    }
  }

  uv_poll_t poll_;
  int orphan_ = -1;
  Napi::FunctionReference callback_;
  Napi::AsyncContext context_;
  napi_async_cleanup_hook_handle cleanup_ = nullptr;
};

Watcher* Unwrap(const Napi::Value& value) { return value.As<Napi::External<Watcher>>().Data(); }

}  // namespace

WLALLOC_EXPORT(watcherCreate) {
  auto* watcher = Watcher::Create(info.Env(), Int(info[0]), info[1].As<Napi::Function>());
  return Napi::External<Watcher>::New(info.Env(), watcher);
}

WLALLOC_EXPORT(watcherWatch) {
  if (int error = Unwrap(info[0])->Watch(Int(info[1]))) {
    throw SystemError(info.Env(), "uv_poll_start", -error);
  }
  return info.Env().Undefined();
}

WLALLOC_EXPORT(watcherKeepAlive) {
  Unwrap(info[0])->KeepAlive(Bool(info[1]));
  return info.Env().Undefined();
}

WLALLOC_EXPORT(watcherCloseWithThread) {
  Unwrap(info[0])->CloseWithThread(Int(info[1]));
  return info.Env().Undefined();
}

WLALLOC_EXPORT(watcherClose) {
  Unwrap(info[0])->Close();
  return info.Env().Undefined();
}

WLALLOC_EXPORT(timerCreate) {
  int fd = timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC | TFD_NONBLOCK);
  return Napi::Number::New(info.Env(), Check(info.Env(), "timerfd_create", fd));
}

WLALLOC_EXPORT(timerSet) {
  constexpr uint64_t kSecond = 1'000'000'000;
  uint64_t time = Uint64(info[1]);
  itimerspec once{};
  once.it_value.tv_sec = time / kSecond;
  once.it_value.tv_nsec = time % kSecond;
  Check(info.Env(), "timerfd_settime",
        timerfd_settime(Int(info[0]), TFD_TIMER_ABSTIME, &once, nullptr));
  return info.Env().Undefined();
}

// Whether the time has come. The fd is then no longer ready.
WLALLOC_EXPORT(timerTake) {
  uint64_t expirations;
  return Napi::Boolean::New(info.Env(), read(Int(info[0]), &expirations, sizeof expirations) > 0);
}

}  // namespace wlalloc
