#include "relay.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>

#include "wlalloc-relay-v1-server-protocol.h"

enum { RETRY_MS = 1000, REMOVED_GLOBAL_MS = 30000 };

// libwayland drops a client that binds a destroyed global, so a removed one is kept for a while.
struct removed_global {
  struct wl_global* global;
  struct wl_event_source* timer;
  struct wl_listener on_display_destroy;
};

static int destroy_removed(void* data) {
  struct removed_global* removed = data;
  wl_global_destroy(removed->global);
  wl_event_source_remove(removed->timer);
  wl_list_remove(&removed->on_display_destroy.link);
  free(removed);
  return 0;
}

static void destroy_removed_early(struct wl_listener* listener, void* data) {
  struct removed_global* removed = wl_container_of(listener, removed, on_display_destroy);
  destroy_removed(removed);
}

// If there is no memory for this, the display frees the global in the end.
static void remove_global(struct wlalloc_relay* relay) {
  wl_global_remove(relay->global);
  struct removed_global* removed = calloc(1, sizeof *removed);
  if (removed &&
      (removed->timer = wl_event_loop_add_timer(relay->loop, destroy_removed, removed))) {
    removed->global = relay->global;
    removed->on_display_destroy.notify = destroy_removed_early;
    wl_display_add_destroy_listener(relay->display, &removed->on_display_destroy);
    wl_event_source_timer_update(removed->timer, REMOVED_GLOBAL_MS);
  } else {
    free(removed);
  }
  relay->global = NULL;
}

static int on_retry(void* data) {
  struct wlalloc_relay* relay = data;
  relay->retry_set = false;
  struct link* link;
  wl_list_for_each(link, &relay->links, node) object_rebind_all(link, false);
  return 0;
}

void relay_retry_later(struct wlalloc_relay* relay) {
  if (!relay->retry_set) wl_event_source_timer_update(relay->retry, RETRY_MS);
  relay->retry_set = true;
}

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
  wl_list_for_each(link, &relay->links, node) object_rebind_all(link, true);
  return true;
}

void relay_lose_broker(struct wlalloc_relay* relay) {
  struct link* link;
  wl_list_for_each(link, &relay->links, node) {
    link_cut(link, WLALLOC_COLLECTION_V1_FAILURE_INTERNAL, "the broker has gone");
  }
  broker_destroy(relay->broker);
  relay->broker = NULL;
  // New clients then allocate by themselves.
  remove_global(relay);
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
  wl_event_source_remove(relay->retry);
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
  if (!relay) return NULL;
  relay->loop = wl_display_get_event_loop(display);
  // A loop's first timer opens the fd that all its timers share, so no client's needs one later.
  relay->retry = wl_event_loop_add_timer(relay->loop, on_retry, relay);
  if (!relay->retry) {
    free(relay);
    return NULL;
  }
  if (!wl_global_create(display, &wlalloc_relay_v1_interface, 1, relay, broker_bind_relay)) {
    wl_event_source_remove(relay->retry);
    free(relay);
    errno = ENOMEM;
    return NULL;
  }
  relay->display = display;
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
