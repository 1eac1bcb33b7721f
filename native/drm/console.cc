// Virtual consoles, and the kernel's announcements of devices that change.
#include <linux/kd.h>
#include <linux/netlink.h>
#include <linux/vt.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "addon.h"

namespace wlalloc {
namespace {

// For a request whose argument is the value itself.
void Set(const Napi::CallbackInfo& info, const char* name, unsigned long request) {
  Check(info.Env(), name, ioctl(Int(info[0]), request, static_cast<unsigned long>(Uint(info[1]))));
}

}  // namespace

// Throws for a terminal that is no virtual console.
WLALLOC_EXPORT(consoleState) {
  Napi::Env env = info.Env();
  int fd = Int(info[0]), keyboard;
  unsigned int device;
  vt_mode mode;
  vt_stat state;
  Check(env, "VT_GETMODE", Ioctl(fd, VT_GETMODE, &mode));
  Check(env, "VT_GETSTATE", Ioctl(fd, VT_GETSTATE, &state));
  Check(env, "KDGKBMODE", Ioctl(fd, KDGKBMODE, &keyboard));
  Check(env, "TIOCGDEV", Ioctl(fd, TIOCGDEV, &device));
  auto result = Napi::Object::New(env);
  result.Set("inFront", minor(device) == state.v_active);
  result.Set("controlled", mode.mode == VT_PROCESS);
  result.Set("keyboard", keyboard);
  return result;
}

// Takes the signals for leaving and for coming back. With 0, the kernel switches without asking.
WLALLOC_EXPORT(consoleSetSignals) {
  vt_mode mode{};
  mode.relsig = Int(info[1]);
  mode.acqsig = Int(info[2]);
  mode.mode = mode.relsig ? VT_PROCESS : VT_AUTO;
  Check(info.Env(), "VT_SETMODE", Ioctl(Int(info[0]), VT_SETMODE, &mode));
  return info.Env().Undefined();
}

WLALLOC_EXPORT(consoleAnswer) {
  Set(info, "VT_RELDISP", VT_RELDISP);
  return info.Env().Undefined();
}

WLALLOC_EXPORT(consoleSetKeyboard) {
  Set(info, "KDSKBMODE", KDSKBMODE);
  return info.Env().Undefined();
}

// A socket from which each read gives one of the kernel's uevents. It needs no privilege.
WLALLOC_EXPORT(ueventSocket) {
  int type = SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK;
  int fd = Check(info.Env(), "socket", socket(AF_NETLINK, type, NETLINK_KOBJECT_UEVENT));
  sockaddr_nl address{};
  address.nl_family = AF_NETLINK;
  address.nl_groups = 1;
  if (bind(fd, reinterpret_cast<sockaddr*>(&address), sizeof address) < 0) {
    int error = errno;
    close(fd);
    throw SystemError(info.Env(), "bind", error);
  }
  return Napi::Number::New(info.Env(), fd);
}

}  // namespace wlalloc
