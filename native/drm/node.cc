// An open DRM node: its driver, its capabilities and who is master.
#include <fcntl.h>

#include "kms.h"

namespace wlalloc {

WLALLOC_EXPORT(drmDriverName) {
  auto version = Own(info.Env(), "DRM_IOCTL_VERSION", drmGetVersion(Int(info[0])), drmFreeVersion);
  return Napi::String::New(info.Env(), version->name, version->name_len);
}

// 0 for a capability that the kernel does not know.
WLALLOC_EXPORT(drmCapability) {
  uint64_t value = 0;
  drmGetCap(Int(info[0]), Uint(info[1]), &value);
  return Napi::Number::New(info.Env(), value);
}

// Returns whether the driver has it.
WLALLOC_EXPORT(drmEnableClientCapability) {
  return Napi::Boolean::New(info.Env(), drmSetClientCap(Int(info[0]), Uint(info[1]), 1) == 0);
}

// Only a master gets as far as being told that 0 is no magic. drmIsMaster takes any error but
// EACCES for that, and so says yes of a device that has been unplugged.
WLALLOC_EXPORT(drmHasMaster) {
  return Napi::Boolean::New(info.Env(), drmAuthMagic(Int(info[0]), 0) == -EINVAL);
}

WLALLOC_EXPORT(drmTakeMaster) {
  Check(info.Env(), "DRM_IOCTL_SET_MASTER", drmSetMaster(Int(info[0])));
  return info.Env().Undefined();
}

WLALLOC_EXPORT(drmReleaseMaster) {
  Check(info.Env(), "DRM_IOCTL_DROP_MASTER", drmDropMaster(Int(info[0])));
  return info.Env().Undefined();
}

// A new, authenticated open file of the same node. Only a master can make one.
WLALLOC_EXPORT(drmEmptyLease) {
  uint32_t lessee;
  int fd = drmModeCreateLease(Int(info[0]), nullptr, 0, O_CLOEXEC, &lessee);
  CheckMode(info.Env(), "DRM_IOCTL_MODE_CREATE_LEASE", fd);
  return Napi::Number::New(info.Env(), fd);
}

}  // namespace wlalloc
