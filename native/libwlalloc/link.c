// Talking on a display that others may be reading too, and never waiting without a deadline.
#include <errno.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <time.h>
#include <unistd.h>

#include "private.h"

static int64_t now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return (int64_t)time.tv_sec * 1000 + time.tv_nsec / 1000000;
}

int64_t deadline_after(int timeout) { return timeout < 0 ? INT64_MAX : now() + timeout; }

static bool poll_until(struct link* link, short events, int64_t deadline) {
  int64_t left = deadline - now();
  struct pollfd fd = {.fd = wl_display_get_fd(link->display), .events = events};
  return poll(&fd, 1, deadline == INT64_MAX ? -1 : left < 0 ? 0 : (int)left) > 0;
}

bool link_check(const struct link* link, struct wlalloc_error* error) {
  int cause = wl_display_get_error(link->display);
  if (cause == 0) return true;
  return fail(error, WLALLOC_ERROR_DISCONNECTED, "the connection has ended: %s", strerror(cause));
}

// libwayland ends a connection whose small buffer overflows, so each message goes out at once.
// If the peer has gone, the next read says so.
bool link_flush(struct link* link, struct wlalloc_error* error) {
  int64_t deadline = deadline_after(PATIENCE_MS);
  while (wl_display_flush(link->display) < 0 && errno == EAGAIN && link_check(link, NULL)) {
    if (now() >= deadline) return fail(error, WLALLOC_ERROR_FAILED, "the server does not read");
    poll_until(link, POLLOUT, deadline);
  }
  return link_check(link, error);
}

bool link_step(struct link* link, int64_t deadline, struct wlalloc_error* error) {
  if (!link_check(link, error)) return false;
  if (wl_display_prepare_read_queue(link->display, link->queue) == 0) {
    wl_display_flush(link->display);
    if (poll_until(link, POLLIN, deadline)) {
      wl_display_read_events(link->display);
    } else {
      wl_display_cancel_read(link->display);
    }
  }
  wl_display_dispatch_queue_pending(link->display, link->queue);
  if (!link_check(link, error)) return false;
  return now() < deadline || fail(error, WLALLOC_ERROR_AGAIN, "the server has not answered");
}

bool link_wait(struct link* link, const bool* flag, struct wlalloc_error* error) {
  int64_t deadline = deadline_after(PATIENCE_MS);
  while (!*flag && link_step(link, deadline, error)) continue;
  if (!*flag && error && error->code == WLALLOC_ERROR_AGAIN) error->code = WLALLOC_ERROR_FAILED;
  return *flag;
}

static void on_sync(void* done, struct wl_callback* callback, uint32_t serial) {
  *(bool*)done = true;
}

bool link_roundtrip(struct link* link, struct wlalloc_error* error) {
  static const struct wl_callback_listener kListener = {on_sync};
  struct wl_callback* callback = wl_display_sync(link->wrapper);
  if (!callback) return fail(error, WLALLOC_ERROR_FAILED, "out of memory");
  bool done = false;
  wl_callback_add_listener(callback, &kListener, &done);
  link_wait(link, &done, error);
  wl_callback_destroy(callback);
  return done;
}

static void on_global(void* data, struct wl_registry* registry, uint32_t name,
                      const char* interface, uint32_t version) {
  struct link* link = data;
  struct global global = {name, version};
  if (strcmp(interface, "wlalloc_v1") == 0) link->wlalloc = global;
  if (strcmp(interface, "wl_shm") == 0) link->shm = global;
  if (strcmp(interface, "zwp_linux_dmabuf_v1") == 0) link->dmabuf = global;
}

static void on_global_remove(void* data, struct wl_registry* registry, uint32_t name) {
  struct link* link = data;
  if (link->wlalloc.name == name) link->wlalloc.version = 0;
  if (link->shm.name == name) link->shm.version = 0;
  if (link->dmabuf.name == name) link->dmabuf.version = 0;
}

static bool read_globals(struct link* link, struct wlalloc_error* error) {
  static const struct wl_registry_listener kListener = {on_global, on_global_remove};
  link->queue = wl_display_create_queue(link->display);
  link->wrapper = wl_proxy_create_wrapper(link->display);
  if (link->queue && link->wrapper) {
    wl_proxy_set_queue((struct wl_proxy*)link->wrapper, link->queue);
    link->registry = wl_display_get_registry(link->wrapper);
  }
  if (!link->registry) return fail(error, WLALLOC_ERROR_FAILED, "out of memory");
  wl_registry_add_listener(link->registry, &kListener, link);
  return link_roundtrip(link, error);
}

bool link_borrow(struct link* link, struct wl_display* display, struct wlalloc_error* error) {
  link->display = display;
  if (read_globals(link, error)) return true;
  link_close(link);
  return false;
}

// wl_display_connect would take WAYLAND_SOCKET in place of any name, and that is the application's.
bool link_connect(struct link* link, const char* name, struct wlalloc_error* error) {
  const char* directory = name[0] == '/' ? "" : getenv("XDG_RUNTIME_DIR");
  if (!directory) return fail(error, WLALLOC_ERROR_FAILED, "XDG_RUNTIME_DIR is not set");
  struct sockaddr_un address = {.sun_family = AF_UNIX};
  size_t length = snprintf(address.sun_path, sizeof address.sun_path, "%s%s%s", directory,
                           name[0] == '/' ? "" : "/", name);
  if (length >= sizeof address.sun_path) {
    return fail(error, WLALLOC_ERROR_FAILED, "its path is too long for a socket");
  }
  int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
  if (fd < 0 || connect(fd, (struct sockaddr*)&address, sizeof address) < 0) {
    fail(error, WLALLOC_ERROR_FAILED, "%s", strerror(errno));
    if (fd >= 0) close(fd);
    return false;
  }
  struct wl_display* display = wl_display_connect_to_fd(fd);
  if (!display) return fail(error, WLALLOC_ERROR_FAILED, "out of memory");
  link->owned = true;
  return link_borrow(link, display, error);
}

void link_close(struct link* link) {
  if (link->registry) wl_registry_destroy(link->registry);
  if (link->wrapper) wl_proxy_wrapper_destroy(link->wrapper);
  if (link->queue) wl_event_queue_destroy(link->queue);
  if (link->owned) wl_display_disconnect(link->display);
  *link = (struct link){0};
}
