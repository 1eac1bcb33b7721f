// A kiosk on wlroots 0.15 that offers wlalloc_v1. It shows windows at the top left, and has no
// input.
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <wlalloc-relay.h>
#include <wlr/backend.h>
#include <wlr/render/allocator.h>
#include <wlr/render/wlr_renderer.h>
#include <wlr/types/wlr_compositor.h>
#include <wlr/types/wlr_output.h>
#include <wlr/types/wlr_scene.h>
#include <wlr/types/wlr_xdg_shell.h>

static struct wlr_renderer* renderer;
static struct wlr_allocator* allocator;
static struct wlr_scene* scene;
static struct wlr_scene_output* screen;

static void draw(struct wl_listener* listener, void* data) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  wlr_scene_output_commit(screen);
  wlr_scene_output_send_frame_done(screen, &now);
}

static void add_output(struct wl_listener* listener, void* data) {
  static struct wl_listener on_frame = {.notify = draw};
  struct wlr_output* output = data;
  if (screen || !wlr_output_init_render(output, allocator, renderer)) return;
  struct wlr_output_mode* mode = wlr_output_preferred_mode(output);
  if (mode) wlr_output_set_mode(output, mode);
  wlr_output_enable(output, true);
  if (!wlr_output_commit(output)) return;
  wlr_output_create_global(output);
  screen = wlr_scene_output_create(scene, output);
  wl_signal_add(&output->events.frame, &on_frame);
}

static void add_window(struct wl_listener* listener, void* data) {
  wlr_scene_xdg_surface_create(&scene->node, data);
}

static int stop(int signal, void* display) {
  wl_display_terminate(display);
  return 0;
}

static int fail(const char* what) {
  perror(what);
  return EXIT_FAILURE;
}

int main(void) {
  struct wl_display* display = wl_display_create();
  struct wlr_backend* backend = wlr_backend_autocreate(display);
  if (!backend || !(renderer = wlr_renderer_autocreate(backend))) return fail("wlroots");
  if (!(allocator = wlr_allocator_autocreate(backend, renderer))) return fail("wlroots");
  wlr_renderer_init_wl_display(renderer, display);
  wlr_compositor_create(display, renderer);
  scene = wlr_scene_create();
  struct wl_listener on_output = {.notify = add_output}, on_window = {.notify = add_window};
  wl_signal_add(&backend->events.new_output, &on_output);
  wl_signal_add(&wlr_xdg_shell_create(display)->events.new_surface, &on_window);

  // This is all that wlalloc takes.
  if (!wlalloc_relay_create(display)) return fail("wlalloc_relay_create");

  struct wl_event_source* on_term =
      wl_event_loop_add_signal(wl_display_get_event_loop(display), SIGTERM, stop, display);
  const char* socket = wl_display_add_socket_auto(display);
  if (!socket || !wlr_backend_start(backend)) return fail("start");
  fprintf(stderr, "listening on %s\n", socket);
  wl_display_run(display);

  wl_event_source_remove(on_term);
  wl_display_destroy_clients(display);
  wl_display_destroy(display);
  wlr_scene_node_destroy(&scene->node);
  wlr_allocator_destroy(allocator);
  wlr_renderer_destroy(renderer);
}
