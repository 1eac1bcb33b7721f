// The least that an xdg-shell window takes. Nothing here is about wlalloc.
#include <err.h>
#include <stdbool.h>
#include <string.h>

#include "xdg-shell-client-protocol.h"

struct window {
  struct wl_display* display;
  struct wl_compositor* compositor;
  struct xdg_wm_base* shell;
  struct wl_surface* surface;
  bool configured, shown, closed;
};

static void on_global(void* data, struct wl_registry* registry, uint32_t name,
                      const char* interface, uint32_t version) {
  struct window* window = data;
  if (strcmp(interface, "wl_compositor") == 0) {
    window->compositor = wl_registry_bind(registry, name, &wl_compositor_interface, 1);
  } else if (strcmp(interface, "xdg_wm_base") == 0) {
    window->shell = wl_registry_bind(registry, name, &xdg_wm_base_interface, 1);
  }
}

static void on_global_remove(void* data, struct wl_registry* registry, uint32_t name) {}

static void on_ping(void* data, struct xdg_wm_base* shell, uint32_t serial) {
  xdg_wm_base_pong(shell, serial);
}

static void on_configure(void* flag, struct xdg_surface* role, uint32_t serial) {
  xdg_surface_ack_configure(role, serial);
  *(bool*)flag = true;
}

static void on_size(void* data, struct xdg_toplevel* toplevel, int32_t width, int32_t height,
                    struct wl_array* states) {}
static void on_close(void* flag, struct xdg_toplevel* toplevel) { *(bool*)flag = true; }
static void on_frame(void* flag, struct wl_callback* frame, uint32_t time) { *(bool*)flag = true; }

static void wait_for(struct window* window, const bool* flag) {
  while (!*flag) {
    if (wl_display_dispatch(window->display) < 0) errx(1, "the connection has ended");
  }
}

static struct window* window_open(void) {
  static const struct wl_registry_listener globals = {on_global, on_global_remove};
  static const struct xdg_wm_base_listener shell = {on_ping};
  static const struct xdg_surface_listener surface = {on_configure};
  static const struct xdg_toplevel_listener toplevel = {.configure = on_size, .close = on_close};
  static struct window window;
  if (!(window.display = wl_display_connect(NULL))) errx(1, "there is no compositor");
  wl_registry_add_listener(wl_display_get_registry(window.display), &globals, &window);
  wl_display_roundtrip(window.display);
  if (!window.compositor || !window.shell) errx(1, "the compositor lacks xdg-shell");

  window.surface = wl_compositor_create_surface(window.compositor);
  struct xdg_surface* role = xdg_wm_base_get_xdg_surface(window.shell, window.surface);
  xdg_wm_base_add_listener(window.shell, &shell, NULL);
  xdg_surface_add_listener(role, &surface, &window.configured);
  xdg_toplevel_add_listener(xdg_surface_get_toplevel(role), &toplevel, &window.closed);
  wl_surface_commit(window.surface);
  wait_for(&window, &window.configured);
  return &window;
}

// Returns once the buffer is on screen.
static void window_show(struct window* window, struct wl_buffer* buffer) {
  static const struct wl_callback_listener frame = {on_frame};
  wl_surface_attach(window->surface, buffer, 0, 0);
  wl_surface_damage(window->surface, 0, 0, INT32_MAX, INT32_MAX);
  wl_callback_add_listener(wl_surface_frame(window->surface), &frame, &window->shown);
  wl_surface_commit(window->surface);
  wait_for(window, &window->shown);
}
