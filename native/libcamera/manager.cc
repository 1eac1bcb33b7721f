// What libcamera has one of for the whole process: its manager, its log and its locks.
#include <fcntl.h>
#include <linux/media.h>
#include <signal.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include <cstdlib>
#include <iostream>
#include <mutex>
#include <string_view>
#include <utility>
#include <vector>

#include "session.h"

namespace wlalloc {
namespace {

// Takes libcamera's log off standard error, and keeps its first errors for our own messages.
class ErrorLog : public std::streambuf {
 public:
  std::string Take() {
    std::lock_guard lock(mutex_);
    return std::exchange(errors_, {});
  }

 private:
  static constexpr size_t kMostBytes = 4096;

  // libcamera writes a whole line at a time.
  std::streamsize xsputn(const char* text, std::streamsize length) override {
    std::string_view line(text, static_cast<size_t>(length));
    std::lock_guard lock(mutex_);
    // It aborts after such a line.
    if (line.find(" FATAL ") != line.npos) std::cerr << line;
    if (line.find(" ERROR ") != line.npos && errors_.size() < kMostBytes) errors_ += line;
    return length;
  }

  std::mutex mutex_;
  std::string errors_;
};

struct Shared {
  std::mutex mutex;
  std::unique_ptr<libcamera::CameraManager> manager;
  unsigned users = 0;
  struct sigaction child_handler {};
  std::vector<std::shared_ptr<void>> remains;
  std::map<std::pair<dev_t, ino_t>, std::vector<dev_t>> graphs;
  ErrorLog log;
  std::ostream log_stream{&log};
};

// Never destroyed, since libcamera's threads may outlive the static destructors.
Shared& shared = *new Shared;

// Older releases install a SIGCHLD handler, and put back the one they found. If Node has started a
// child in between, that would remove Node's, and it would never learn that the child has ended.
void StopManager() {
  struct sigaction now;
  sigaction(SIGCHLD, nullptr, &now);
  shared.manager->stop();
  shared.remains.clear();
  shared.manager.reset();
  if (now.sa_sigaction == shared.child_handler.sa_sigaction) return;
  sigaction(SIGCHLD, &now, nullptr);
  kill(getpid(), SIGCHLD);
}

std::vector<dev_t> ReadGraph(Napi::Env env, const std::string& path) {
  int fd = Check(env, "open", open(path.c_str(), O_RDWR | O_CLOEXEC));
  std::vector<dev_t> nodes;
  media_entity_desc entity{};
  for (entity.id = MEDIA_ENT_ID_FLAG_NEXT; Ioctl(fd, MEDIA_IOC_ENUM_ENTITIES, &entity) == 0;
       entity.id |= MEDIA_ENT_ID_FLAG_NEXT) {
    if (entity.dev.major) nodes.push_back(makedev(entity.dev.major, entity.dev.minor));
  }
  close(fd);
  return nodes;
}

}  // namespace

libcamera::CameraManager* HoldManager(Napi::Env env) {
  std::lock_guard lock(shared.mutex);
  if (shared.users == 0) {
    if (!getenv("LIBCAMERA_LOG_LEVELS") && !getenv("LIBCAMERA_LOG_FILE")) {
      libcamera::logSetStream(&shared.log_stream);
    }
    shared.log.Take();
    shared.manager = std::make_unique<libcamera::CameraManager>();
    int result = shared.manager->start();
    sigaction(SIGCHLD, nullptr, &shared.child_handler);
    if (result < 0) StopManager();
    CheckCall(env, "CameraManager::start", result);
  }
  shared.users++;
  return shared.manager.get();
}

void ReleaseManager() {
  std::lock_guard lock(shared.mutex);
  if (--shared.users == 0) StopManager();
}

void KeepUntilManagerStops(std::shared_ptr<void> remains) {
  std::lock_guard lock(shared.mutex);
  shared.remains.push_back(std::move(remains));
}

// The lines of error that libcamera has logged since the last call.
WLALLOC_EXPORT(libcameraTakeErrors) { return Napi::String::New(info.Env(), shared.log.Take()); }

// The device numbers of the video and sub-device nodes of a media device. Each device is opened
// only once: libcamera claims a camera with lockf on it, and closing any fd of a file ends such a
// lock.
WLALLOC_EXPORT(mediaDeviceNodes) {
  std::string path = Text(info[0]);
  struct stat status;
  Check(info.Env(), "stat", stat(path.c_str(), &status));
  std::pair key(status.st_rdev, status.st_ino);
  std::lock_guard lock(shared.mutex);
  if (!shared.graphs.count(key)) shared.graphs.emplace(key, ReadGraph(info.Env(), path));
  auto nodes = Napi::Array::New(info.Env());
  for (dev_t node : shared.graphs[key]) nodes.Set(nodes.Length(), static_cast<double>(node));
  return nodes;
}

}  // namespace wlalloc
