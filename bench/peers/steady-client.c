// The least that a client on libwayland does to stream: at each frame callback it commits a free
// 16x16 buffer, with damage and a request for presentation feedback. It draws nothing. Now and then
// it prints how many frames have been presented.
#define _GNU_SOURCE
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>
#include <wayland-client.h>

#include "presentation-time-client-protocol.h"
#include "xdg-shell-client-protocol.h"

enum {
  kSide = 16,
  kStride = 4 * kSide,
  kBytes = kStride * kSide,
  kBuffers = 3,
  kReportEvery = 100
};

static struct wl_compositor* compositor;
static struct wl_shm* shm;
static struct xdg_wm_base* shell;
static struct wp_presentation* presentation;
static struct wl_surface* surface;
static struct wl_buffer* buffers[kBuffers];
static bool busy[kBuffers];

static void fail(const char* problem) {
  fprintf(stderr, "steady-client: %s\n", problem);
  exit(1);
}

static void on_global(void* data, struct wl_registry* registry, uint32_t name,
                      const char* interface, uint32_t version) {
  if (strcmp(interface, wl_compositor_interface.name) == 0) {
    compositor = wl_registry_bind(registry, name, &wl_compositor_interface, 4);
  } else if (strcmp(interface, wl_shm_interface.name) == 0) {
    shm = wl_registry_bind(registry, name, &wl_shm_interface, 1);
  } else if (strcmp(interface, xdg_wm_base_interface.name) == 0) {
    shell = wl_registry_bind(registry, name, &xdg_wm_base_interface, 1);
  } else if (strcmp(interface, wp_presentation_interface.name) == 0) {
    presentation = wl_registry_bind(registry, name, &wp_presentation_interface, 1);
  }
}

static void on_global_remove(void* data, struct wl_registry* registry, uint32_t name) {}

static void on_configure(void* data, struct xdg_surface* window, uint32_t serial) {
  xdg_surface_ack_configure(window, serial);
}

static void on_release(void* is_busy, struct wl_buffer* buffer) { *(bool*)is_busy = false; }

static void on_sync_output(void* data, struct wp_presentation_feedback* feedback,
                           struct wl_output* output) {}

static void on_presented(void* data, struct wp_presentation_feedback* feedback, uint32_t seconds_hi,
                         uint32_t seconds_lo, uint32_t nanoseconds, uint32_t refresh,
                         uint32_t sequence_hi, uint32_t sequence_lo, uint32_t flags) {
  static long presented;
  wp_presentation_feedback_destroy(feedback);
  if (++presented % kReportEvery == 0) dprintf(STDOUT_FILENO, "%ld\n", presented);
}

static void on_discarded(void* data, struct wp_presentation_feedback* feedback) {
  fail("a frame was not shown");
}

static void present(void* data, struct wl_callback* done, uint32_t time) {
  static const struct wl_callback_listener on_frame = {present};
  static const struct wp_presentation_feedback_listener on_feedback = {on_sync_output, on_presented,
                                                                       on_discarded};
  if (done) wl_callback_destroy(done);
  int index = 0;
  while (index < kBuffers && busy[index]) index++;
  if (index == kBuffers) fail("no buffer was released");
  busy[index] = true;
  wl_surface_attach(surface, buffers[index], 0, 0);
  wl_surface_damage_buffer(surface, 0, 0, kSide, kSide);
  wl_callback_add_listener(wl_surface_frame(surface), &on_frame, NULL);
  wp_presentation_feedback_add_listener(wp_presentation_feedback(presentation, surface),
                                        &on_feedback, NULL);
  wl_surface_commit(surface);
}

int main(void) {
  static const struct wl_registry_listener on_registry = {on_global, on_global_remove};
  static const struct xdg_surface_listener on_window = {on_configure};
  static const struct wl_buffer_listener on_buffer = {on_release};
  struct wl_display* display = wl_display_connect(NULL);
  if (!display) fail("cannot connect");
  wl_registry_add_listener(wl_display_get_registry(display), &on_registry, NULL);
  wl_display_roundtrip(display);
  if (!compositor || !shm || !shell || !presentation) fail("the compositor lacks a global");

  int file = memfd_create("steady-client", MFD_CLOEXEC);
  if (file < 0 || ftruncate(file, kBuffers * kBytes) < 0) fail("cannot make a memfd");
  struct wl_shm_pool* pool = wl_shm_create_pool(shm, file, kBuffers * kBytes);
  for (int i = 0; i < kBuffers; i++) {
    buffers[i] =
        wl_shm_pool_create_buffer(pool, i * kBytes, kSide, kSide, kStride, WL_SHM_FORMAT_XRGB8888);
    wl_buffer_add_listener(buffers[i], &on_buffer, &busy[i]);
  }
  surface = wl_compositor_create_surface(compositor);
  struct xdg_surface* window = xdg_wm_base_get_xdg_surface(shell, surface);
  xdg_surface_add_listener(window, &on_window, NULL);
  xdg_surface_get_toplevel(window);
  wl_surface_commit(surface);
  wl_display_roundtrip(display);

  present(NULL, NULL, 0);
  while (wl_display_dispatch(display) >= 0) continue;
  fail("the connection ended");
}
