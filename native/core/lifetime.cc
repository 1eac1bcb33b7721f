// Weak references to files: registrations that the kernel drops when the file is really gone.
#include <sys/epoll.h>
#include <sys/inotify.h>

#include <string>

#include "addon.h"

namespace wlalloc {

WLALLOC_EXPORT(epollCreate) {
  int fd = Check(info.Env(), "epoll_create1", epoll_create1(EPOLL_CLOEXEC));
  return Napi::Number::New(info.Env(), fd);
}

// Registers an fd under a key, for no events at all.
WLALLOC_EXPORT(epollRegister) {
  epoll_event event{};
  event.data.u64 = Offset(info[2]);
  Check(info.Env(), "epoll_ctl", epoll_ctl(Int(info[0]), EPOLL_CTL_ADD, Int(info[1]), &event));
  return info.Env().Undefined();
}

WLALLOC_EXPORT(inotifyCreate) {
  int fd = Check(info.Env(), "inotify_init1", inotify_init1(IN_CLOEXEC | IN_NONBLOCK));
  return Napi::Number::New(info.Env(), fd);
}

// Watches the inode behind an fd for its deletion, and returns the watch descriptor.
WLALLOC_EXPORT(inotifyRegister) {
  std::string path = "/proc/self/fd/" + std::to_string(Int(info[1]));
  int watch = inotify_add_watch(Int(info[0]), path.c_str(), IN_DELETE_SELF);
  return Napi::Number::New(info.Env(), Check(info.Env(), "inotify_add_watch", watch));
}

}  // namespace wlalloc
