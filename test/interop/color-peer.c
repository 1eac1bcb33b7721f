// Both sides of color-representation-v1 on libwayland.
//
//   color-peer server SOCKET           takes BT.601 full and BT.709 limited, and prints each
//   commit's pair color-peer client COEFFICIENTS RANGE   shows NV12 of Y 120, Cb 80 and Cr 180 with
//   that pair
#define _GNU_SOURCE
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>
#include <wayland-client.h>
#include <wayland-server.h>

#include "xdg-shell-client-protocol.h"

// Debian 12 lacks the XML. These tables are written from the protocol's text and not from our
// bindings, so that each checks the other.
enum { BT709 = 2, BT601 = 4 };
enum { FULL = 1, LIMITED = 2 };
enum { GET_SURFACE = 1, SET_COEFFICIENTS_AND_RANGE = 2 };
enum { SUPPORTED_ALPHA_MODE, SUPPORTED_COEFFICIENTS_AND_RANGES, DONE };
static const struct wl_interface* untyped[2];
static const struct wl_message tag_requests[] = {
    {"destroy", "", untyped},
    {"set_alpha_mode", "u", untyped},
    {"set_coefficients_and_range", "uu", untyped},
    {"set_chroma_location", "u", untyped},
};
static const struct wl_interface tag_interface = {
    "wp_color_representation_surface_v1", 1, 4, tag_requests, 0, NULL};
static const struct wl_message manager_requests[] = {
    {"destroy", "", untyped},
    {"get_surface", "no", (const struct wl_interface*[]){&tag_interface, &wl_surface_interface}},
};
static const struct wl_message manager_events[] = {
    {"supported_alpha_mode", "u", untyped},
    {"supported_coefficients_and_ranges", "uu", untyped},
    {"done", "", untyped},
};
static const struct wl_interface manager_interface = {
    "wp_color_representation_manager_v1", 1, 2, manager_requests, 3, manager_events};

static struct wl_resource *attached, *callback;
static uint32_t coefficients, range;

// The server has one surface, and one dispatcher for the requests of all its objects.
static int serve(const void* data, void* target, uint32_t opcode, const struct wl_message* message,
                 union wl_argument* args) {
  struct wl_resource* resource = target;
  const char* name = message->name;
  struct wl_resource* made = NULL;
  if (message->signature[0] == 'n') {
    made = wl_resource_create(wl_resource_get_client(resource), message->types[0], 1, args[0].n);
    wl_resource_set_dispatcher(made, serve, NULL, NULL, NULL);
  }
  if (!strcmp(name, "frame")) callback = made;
  if (!strcmp(name, "attach")) attached = (struct wl_resource*)args[0].o;
  if (!strcmp(name, "set_coefficients_and_range")) coefficients = args[0].u, range = args[1].u;
  if (!strcmp(name, "commit")) {
    printf("commit %u %u\n", coefficients, range);
    wl_buffer_send_release(attached);
    wl_callback_send_done(callback, 0);
    wl_resource_destroy(callback);
  }
  if (!strcmp(name, "destroy")) {
    if (!strcmp(wl_resource_get_class(resource), tag_interface.name)) coefficients = range = 0;
    wl_resource_destroy(resource);
  }
  return 0;
}

static void bind_global(struct wl_client* client, void* interface, uint32_t version, uint32_t id) {
  struct wl_resource* resource = wl_resource_create(client, interface, version, id);
  wl_resource_set_dispatcher(resource, serve, NULL, NULL, NULL);
  if (interface != &manager_interface) return;
  wl_resource_post_event(resource, SUPPORTED_ALPHA_MODE, 0);
  wl_resource_post_event(resource, SUPPORTED_COEFFICIENTS_AND_RANGES, BT601, FULL);
  wl_resource_post_event(resource, SUPPORTED_COEFFICIENTS_AND_RANGES, BT709, LIMITED);
  wl_resource_post_event(resource, DONE);
}

static int run_server(const char* socket) {
  struct wl_display* display = wl_display_create();
  if (wl_display_add_socket(display, socket) < 0) return 1;
  wl_display_init_shm(display);
  wl_display_add_shm_format(display, WL_SHM_FORMAT_NV12);
  wl_global_create(display, &wl_compositor_interface, 1, (void*)&wl_compositor_interface,
                   bind_global);
  wl_global_create(display, &manager_interface, 1, (void*)&manager_interface, bind_global);
  puts("ready");
  wl_display_run(display);
  return 0;
}

static void *compositor, *shm, *shell, *manager;

static int hear(const void* data, void* target, uint32_t opcode, const struct wl_message* message,
                union wl_argument* args) {
  const char* name = message->name;
  if (!strcmp(name, "configure")) xdg_surface_ack_configure(target, args[0].u);
  if (!strcmp(name, "supported_coefficients_and_ranges")) printf("%u/%u ", args[0].u, args[1].u);
  if (!strcmp(name, "done")) puts("done");
  if (strcmp(name, "global")) return 0;
  const struct wl_interface* wanted[] = {&wl_compositor_interface, &wl_shm_interface,
                                         &xdg_wm_base_interface, &manager_interface};
  void** bound[] = {&compositor, &shm, &shell, &manager};
  for (int at = 0; at < 4; at++) {
    if (strcmp(args[1].s, wanted[at]->name)) continue;
    *bound[at] = wl_registry_bind(target, args[0].u, wanted[at], 1);
  }
  return 0;
}

static int run_client(uint32_t coefficients, uint32_t range) {
  struct wl_display* display = wl_display_connect(NULL);
  wl_proxy_add_dispatcher((void*)wl_display_get_registry(display), hear, NULL, NULL);
  wl_display_roundtrip(display);
  wl_proxy_add_dispatcher(manager, hear, NULL, NULL);
  struct wl_surface* surface = wl_compositor_create_surface(compositor);
  struct xdg_surface* window = xdg_wm_base_get_xdg_surface(shell, surface);
  wl_proxy_add_dispatcher((void*)window, hear, NULL, NULL);
  xdg_surface_get_toplevel(window);
  wl_surface_commit(surface);
  wl_display_roundtrip(display);

  enum { SIDE = 16, LUMA = SIDE * SIDE };
  unsigned char pixels[LUMA * 3 / 2];
  for (size_t at = 0; at < sizeof pixels; at++) pixels[at] = at < LUMA ? 120 : at % 2 ? 180 : 80;
  int fd = memfd_create("picture", 0);
  if (write(fd, pixels, sizeof pixels) < 0) return 1;
  struct wl_shm_pool* pool = wl_shm_create_pool(shm, fd, sizeof pixels);
  wl_surface_attach(surface,
                    wl_shm_pool_create_buffer(pool, 0, SIDE, SIDE, SIDE, WL_SHM_FORMAT_NV12), 0, 0);
  struct wl_proxy* tag =
      wl_proxy_marshal_constructor(manager, GET_SURFACE, &tag_interface, NULL, surface);
  wl_proxy_marshal(tag, SET_COEFFICIENTS_AND_RANGE, coefficients, range);
  wl_surface_commit(surface);
  while (wl_display_dispatch(display) >= 0) continue;
  return 1;
}

int main(int argc, char** argv) {
  setlinebuf(stdout);
  if (argc == 3 && !strcmp(argv[1], "server")) return run_server(argv[2]);
  if (argc == 4 && !strcmp(argv[1], "client")) return run_client(atoi(argv[2]), atoi(argv[3]));
  return 2;
}
