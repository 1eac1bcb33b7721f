// Unix stream sockets that carry file descriptors. No call here blocks.
#include <fcntl.h>
#include <linux/sockios.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <cstring>
#include <string>

#include "addon.h"

namespace wlalloc {
namespace {

constexpr int kStream = SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK;
// The kernel's SCM_MAX_FD. It would close any fd that we had no room for, on our thread.
constexpr size_t kMaxFds = 253;

union Control {
  cmsghdr header;
  char bytes[CMSG_SPACE(kMaxFds * sizeof(int))];
};

using AddressCall = int (*)(int, const sockaddr*, socklen_t);

void CallWithAddress(const Napi::CallbackInfo& info, const char* syscall, AddressCall call) {
  std::string path = Text(info[1]);
  sockaddr_un address{AF_UNIX, {}};
  if (path.size() >= sizeof address.sun_path) throw SystemError(info.Env(), syscall, ENAMETOOLONG);
  path.copy(address.sun_path, path.size());
  auto* generic = reinterpret_cast<sockaddr*>(&address);
  Check(info.Env(), syscall, call(Int(info[0]), generic, sizeof address));
}

template <typename Option>
Option GetOption(const Napi::CallbackInfo& info, int name) {
  Option option;
  socklen_t size = sizeof option;
  Check(info.Env(), "getsockopt", getsockopt(Int(info[0]), SOL_SOCKET, name, &option, &size));
  return option;
}

// Bytes `info[2]` up to `info[3]` of the Uint8Array `info[1]`.
iovec Span(const Napi::CallbackInfo& info) {
  napi_typedarray_type type;
  size_t length, start = Uint(info[2]), end = Uint(info[3]);
  void* data;
  if (napi_get_typedarray_info(info.Env(), info[1], &type, &length, &data, nullptr, nullptr) ||
      start > end || end > length) {
    throw Napi::RangeError::New(info.Env(), "the span lies outside its array");
  }
  return {static_cast<char*>(data) + start, end - start};
}

// EAGAIN is routine when moving bytes, and an exception costs more than the system call.
Napi::Value CountOrErrno(Napi::Env env, ssize_t result) {
  napi_value value;
  napi_create_int32(env, result < 0 ? -errno : result, &value);
  return Napi::Value(env, value);
}

}  // namespace

WLALLOC_EXPORT(socketCreate) {
  return Napi::Number::New(info.Env(), Check(info.Env(), "socket", socket(AF_UNIX, kStream, 0)));
}

WLALLOC_EXPORT(socketPair) {
  int fds[2];
  Check(info.Env(), "socketpair", socketpair(AF_UNIX, kStream, 0, fds));
  auto pair = Napi::Array::New(info.Env(), 2);
  pair.Set(0u, fds[0]);
  pair.Set(1u, fds[1]);
  return pair;
}

WLALLOC_EXPORT(socketConnect) {
  CallWithAddress(info, "connect", connect);
  return info.Env().Undefined();
}

WLALLOC_EXPORT(socketListen) {
  CallWithAddress(info, "bind", bind);
  Check(info.Env(), "listen", listen(Int(info[0]), SOMAXCONN));
  return info.Env().Undefined();
}

WLALLOC_EXPORT(socketAccept) {
  int fd = accept4(Int(info[0]), nullptr, nullptr, SOCK_CLOEXEC | SOCK_NONBLOCK);
  return CountOrErrno(info.Env(), fd);
}

WLALLOC_EXPORT(socketIsUnixStream) {
  bool matches =
      GetOption<int>(info, SO_DOMAIN) == AF_UNIX && GetOption<int>(info, SO_TYPE) == SOCK_STREAM;
  return Napi::Boolean::New(info.Env(), matches);
}

WLALLOC_EXPORT(socketIsListening) {
  return Napi::Boolean::New(info.Env(), GetOption<int>(info, SO_ACCEPTCONN) != 0);
}

WLALLOC_EXPORT(socketPeer) {
  auto peer = GetOption<ucred>(info, SO_PEERCRED);
  auto credentials = Napi::Object::New(info.Env());
  credentials.Set("pid", peer.pid);
  credentials.Set("uid", peer.uid);
  credentials.Set("gid", peer.gid);
  return credentials;
}

WLALLOC_EXPORT(socketUnread) {
  int bytes;
  Check(info.Env(), "SIOCOUTQ", Ioctl(Int(info[0]), SIOCOUTQ, &bytes));
  return Napi::Number::New(info.Env(), bytes);
}

// `info[4]` is an array of fds to send along, or undefined.
WLALLOC_EXPORT(socketSend) {
  iovec span = Span(info);
  constexpr int kFlags = MSG_DONTWAIT | MSG_NOSIGNAL;
  if (!info[4].IsArray()) {
    return CountOrErrno(info.Env(), send(Int(info[0]), span.iov_base, span.iov_len, kFlags));
  }
  auto fds = info[4].As<Napi::Array>();
  uint32_t count = fds.Length();
  if (count > kMaxFds) throw Napi::RangeError::New(info.Env(), "too many fds for one sendmsg");
  Control control{};
  control.header.cmsg_level = SOL_SOCKET;
  control.header.cmsg_type = SCM_RIGHTS;
  control.header.cmsg_len = CMSG_LEN(count * sizeof(int));
  for (uint32_t i = 0; i < count; i++) {
    int fd = Int(fds.Get(i));
    memcpy(control.bytes + CMSG_LEN(i * sizeof fd), &fd, sizeof fd);
  }
  msghdr message{};
  message.msg_iov = &span;
  message.msg_iovlen = 1;
  message.msg_control = &control;
  message.msg_controllen = CMSG_SPACE(count * sizeof(int));
  return CountOrErrno(info.Env(), sendmsg(Int(info[0]), &message, kFlags));
}

// Appends the fds that arrive to the array `info[4]`, and then -1 if the kernel dropped any.
WLALLOC_EXPORT(socketReceive) {
  iovec span = Span(info);
  Control control;
  msghdr message{};
  message.msg_iov = &span;
  message.msg_iovlen = 1;
  message.msg_control = &control;
  message.msg_controllen = sizeof control;
  ssize_t received = recvmsg(Int(info[0]), &message, MSG_DONTWAIT | MSG_CMSG_CLOEXEC);
  if (received < 0) return CountOrErrno(info.Env(), received);

  auto append = [&](int fd) {
    auto fds = info[4].As<Napi::Array>();
    fds.Set(fds.Length(), fd);
  };
  for (cmsghdr* part = CMSG_FIRSTHDR(&message); part; part = CMSG_NXTHDR(&message, part)) {
    if (part->cmsg_level != SOL_SOCKET || part->cmsg_type != SCM_RIGHTS) continue;
    for (size_t at = 0; CMSG_LEN(at + sizeof(int)) <= part->cmsg_len; at += sizeof(int)) {
      int fd;
      memcpy(&fd, CMSG_DATA(part) + at, sizeof fd);
      append(fd);
    }
  }
  if (message.msg_flags & MSG_CTRUNC) append(-1);
  return CountOrErrno(info.Env(), received);
}

WLALLOC_EXPORT(setCloseOnExec) {
  Check(info.Env(), "fcntl", fcntl(Int(info[0]), F_SETFD, FD_CLOEXEC));
  return info.Env().Undefined();
}

WLALLOC_EXPORT(tryLockFile) {
  bool locked = flock(Int(info[0]), LOCK_EX | LOCK_NB) == 0;
  if (!locked && errno != EWOULDBLOCK) throw SystemError(info.Env(), "flock");
  return Napi::Boolean::New(info.Env(), locked);
}

}  // namespace wlalloc
