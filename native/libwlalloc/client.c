// Finding a server.
#include <stdlib.h>

#include "private.h"

enum { PROTOCOL_VERSION = 2 };

static const char* setting(const char* name, const char* otherwise) {
  const char* value = getenv(name);
  return value && *value ? value : otherwise;
}

static bool has_global(const struct link* link, struct wlalloc_error* why) {
  return link->wlalloc.version > 0 || fail(why, WLALLOC_ERROR_NO_SERVER, "it lacks wlalloc_v1");
}

static struct link* find_server(struct wlalloc_client* client, struct wl_display* display,
                                struct wlalloc_error* error) {
  struct wlalloc_error compositor, broker;
  bool connected = display ? link_borrow(&client->compositor, display, &compositor)
                           : link_connect(&client->compositor,
                                          setting("WAYLAND_DISPLAY", "wayland-0"), &compositor);
  if (connected && has_global(&client->compositor, &compositor)) return &client->compositor;
  if (!display) link_close(&client->compositor);

  const char* name = setting("WLALLOC_DISPLAY", "wlalloc-0");
  if (link_connect(&client->broker, name, &broker) && has_global(&client->broker, &broker)) {
    return &client->broker;
  }
  fail(error, WLALLOC_ERROR_NO_SERVER,
       "there is no wlalloc server; `wlalloc broker` starts one (the compositor: %s; %s: %s)",
       compositor.message, name, broker.message);
  return NULL;
}

struct wlalloc_client* wlalloc_client_connect(struct wl_display* display,
                                              struct wlalloc_error* error) {
  struct wlalloc_client* client = calloc(1, sizeof *client);
  if (!client) {
    fail(error, WLALLOC_ERROR_FAILED, "out of memory");
    return NULL;
  }
  client->references = 1;
  client->server = find_server(client, display, error);
  if (client->server) {
    struct global global = client->server->wlalloc;
    uint32_t version = global.version < PROTOCOL_VERSION ? global.version : PROTOCOL_VERSION;
    client->global =
        wl_registry_bind(client->server->registry, global.name, &wlalloc_v1_interface, version);
    if (client->global) return client;
    fail(error, WLALLOC_ERROR_FAILED, "out of memory");
  }
  wlalloc_client_destroy(client);
  return NULL;
}

void wlalloc_client_destroy(struct wlalloc_client* client) {
  if (!client || --client->references > 0) return;
  if (client->global) wlalloc_v1_destroy(client->global);
  unbind_importers(client);
  link_close(&client->broker);
  link_close(&client->compositor);
  free(client);
}

int wlalloc_client_get_fd(const struct wlalloc_client* client) {
  return wl_display_get_fd(client->server->display);
}

bool wlalloc_client_dispatch(struct wlalloc_client* client) {
  wl_display_dispatch_queue_pending(client->server->display, client->server->queue);
  link_step(client->server, deadline_after(0), NULL);
  return link_check(client->server, NULL);
}
