#include "relay.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>

#include "wlalloc-relay-v1-server-protocol.h"

const char* relay_label(struct wlalloc_relay* relay, struct wl_client* client) {
  const char* label = relay->label ? relay->label(client, relay->label_data) : NULL;
  return label && *label ? label : NULL;
}

bool relay_adopt(struct wlalloc_relay* relay, struct broker* broker) {
  relay->global = wl_global_create(relay->display, &wlalloc_v1_interface, broker->wlalloc_version,
                                   relay, object_bind_global);
  if (!relay->global) return false;
  relay->broker = broker;
  struct link* link;
  wl_list_for_each(link, &relay->links, node) object_rebind_all(link);
  return true;
}

void relay_lose_broker(struct wlalloc_relay* relay) {
  struct link* link;
  wl_list_for_each(link, &relay->links, node) {
    link_cut(link, WLALLOC_COLLECTION_V1_FAILURE_INTERNAL, "the broker has gone");
  }
  broker_destroy(relay->broker);
  relay->broker = NULL;
  // New clients then allocate by themselves. The global is not destroyed, since libwayland would
  // drop a client whose bind crossed the removal. The display frees it in the end.
  wl_global_remove(relay->global);
  relay->global = NULL;
}

static void on_display_destroy(struct wl_listener* listener, void* data) {
  struct wlalloc_relay* relay = wl_container_of(listener, relay, on_destroy);
  struct link *link, *next_link;
  wl_list_for_each_safe(link, next_link, &relay->links, node) link_destroy(link);
  struct broker *broker, *next_broker;
  wl_list_for_each_safe(broker, next_broker, &relay->candidates, node) broker_destroy(broker);
  if (relay->broker) broker_destroy(relay->broker);
  // Another listener may yet destroy their clients.
  struct wl_resource* resource;
  wl_resource_for_each(resource, &relay->resources) wl_resource_set_destructor(resource, NULL);
  wl_list_remove(&relay->on_destroy.link);
  free(relay);
}

static bool find_broker(struct sockaddr_un* address) {
  const char* name = getenv("WLALLOC_DISPLAY");
  if (!name || !*name) name = "wlalloc-0";
  const char* directory = getenv("XDG_RUNTIME_DIR");
  bool absolute = *name == '/';
  errno = ENOENT;
  if (!absolute && (!directory || !*directory)) return false;
  address->sun_family = AF_UNIX;
  size_t length = snprintf(address->sun_path, sizeof address->sun_path, "%s%s%s",
                           absolute ? "" : directory, absolute ? "" : "/", name);
  errno = ENAMETOOLONG;
  return length < sizeof address->sun_path;
}

WL_EXPORT struct wlalloc_relay* wlalloc_relay_create(struct wl_display* display) {
  struct sockaddr_un address = {0};
  if (!find_broker(&address)) return NULL;
  struct wlalloc_relay* relay = calloc(1, sizeof *relay);
  if (!relay ||
      !wl_global_create(display, &wlalloc_relay_v1_interface, 1, relay, broker_bind_relay)) {
    free(relay);
    errno = ENOMEM;
    return NULL;
  }
  relay->display = display;
  relay->loop = wl_display_get_event_loop(display);
  relay->address = address;
  wl_list_init(&relay->candidates);
  wl_list_init(&relay->links);
  wl_list_init(&relay->resources);
  relay->on_destroy.notify = on_display_destroy;
  wl_display_add_destroy_listener(display, &relay->on_destroy);
  return relay;
}

WL_EXPORT void wlalloc_relay_set_label_func(struct wlalloc_relay* relay,
                                            wlalloc_relay_label_func func, void* data) {
  relay->label = func;
  relay->label_data = data;
}
