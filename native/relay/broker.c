// The relay's own connection to the broker. protocol/wlalloc-relay-v1.xml describes the exchange.
#include <errno.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "relay.h"
#include "wlalloc-relay-v1-server-protocol.h"

enum { CALLBACK_ID = 3, BROKER_ID, WLALLOC_ID };

// Each add_client that the broker has not read keeps an fd in flight, and those count against the
// compositor's RLIMIT_NOFILE. A socket of this size stops being writable after about ten.
static const int SEND_BUFFER = 16 << 10;

// A client is sent the list all at once when it binds. Real lists have a dozen.
enum { MAX_ALLOCATORS = 64 };

static void clear_allocators(struct wl_array* list) {
  struct wl_array* allocator;
  if (list->size > 0) wl_array_for_each(allocator, list) wl_array_release(allocator);
  wl_array_release(list);
  wl_array_init(list);
}

void broker_destroy(struct broker* broker) {
  wl_list_remove(&broker->node);
  wire_close(&broker->wire);
  clear_allocators(&broker->allocators);
  clear_allocators(&broker->next_allocators);
  free(broker);
}

static void refuse(struct wl_resource* asker, const char* problem) {
  struct wlalloc_relay* relay = wl_resource_get_user_data(asker);
  char message[sizeof relay->address.sun_path + 256];
  snprintf(message, sizeof message, "it looks for a broker at %s: %s", relay->address.sun_path,
           problem);
  wlalloc_relay_v1_send_failed(asker, message);
}

static const char* note_global(struct broker* broker, const union wl_argument* args) {
  if (strcmp(args[1].s, wlalloc_broker_v1_interface.name) == 0) broker->broker_name = args[0].u;
  if (strcmp(args[1].s, wlalloc_v1_interface.name) == 0) {
    uint32_t known = wlalloc_v1_interface.version;
    broker->wlalloc_name = args[0].u;
    broker->wlalloc_version = args[2].u < known ? args[2].u : known;
  }
  return NULL;
}

static const char* prove(struct broker* broker) {
  if (!broker->broker_name || !broker->wlalloc_name) return "what listens there takes no relay";
  struct wire* wire = &broker->wire;
  struct wl_array secret = {.size = sizeof broker->secret, .data = broker->secret};
  union wl_argument args[] = {{.a = &secret}};
  bool ok = wire_bind(wire, broker->broker_name, &wlalloc_broker_v1_interface, 1, BROKER_ID) &&
            wire_request(wire, BROKER_ID, &wlalloc_broker_v1_interface, "prove", args) &&
            wire_bind(wire, broker->wlalloc_name, &wlalloc_v1_interface, 1, WLALLOC_ID);
  return ok ? NULL : strerror(ENOMEM);
}

static const char* note_allocator(struct broker* broker, struct wl_array* properties) {
  if (broker->next_allocators.size == MAX_ALLOCATORS * sizeof *properties) return NULL;
  struct wl_array* copy = wl_array_add(&broker->next_allocators, sizeof *copy);
  if (copy) wl_array_init(copy);
  return copy && wl_array_copy(copy, properties) == 0 ? NULL : strerror(ENOMEM);
}

// The first list also shows that the broker has taken the secret.
static const char* finish_list(struct broker* broker) {
  clear_allocators(&broker->allocators);
  broker->allocators = broker->next_allocators;
  wl_array_init(&broker->next_allocators);
  if (!broker->asker) return NULL;
  if (broker->relay->broker) return "another one is attached";
  if (!relay_adopt(broker->relay, broker)) return strerror(ENOMEM);
  wlalloc_relay_v1_send_attached(broker->asker);
  broker->asker = NULL;
  wl_list_remove(&broker->node);
  wl_list_init(&broker->node);
  return NULL;
}

// This and the handlers above return what is wrong, or NULL.
static const char* handle(struct broker* broker, struct wire_event* event) {
  static const struct wl_interface* const interfaces[] = {
      [WIRE_DISPLAY_ID] = &wl_display_interface,
      [WIRE_REGISTRY_ID] = &wl_registry_interface,
      [WLALLOC_ID] = &wlalloc_v1_interface,
  };
  if (event->id == CALLBACK_ID) return prove(broker);
  if (event->id > WLALLOC_ID || !wire_decode(&broker->wire, event, interfaces[event->id])) {
    return "it sent a malformed event";
  }
  if (wire_is(event, "error")) return "the one that listens there did not ask";
  if (wire_is(event, "global")) return note_global(broker, event->args);
  if (wire_is(event, "allocator")) return note_allocator(broker, event->args[0].a);
  if (wire_is(event, "done")) return finish_list(broker);
  return NULL;
}

static const char* receive(struct broker* broker) {
  if (!wire_read(&broker->wire)) return strerror(errno);
  struct wire_event event;
  for (int found; (found = wire_next(&broker->wire, &event));) {
    const char* problem = found < 0 ? "it sent a malformed event" : handle(broker, &event);
    if (problem) return problem;
  }
  return NULL;
}

static bool add_client(struct broker* broker, struct link* link, int socket) {
  pid_t pid;
  uid_t uid;
  gid_t gid;
  wl_client_get_credentials(link->client, &pid, &uid, &gid);
  struct wl_array label = {.size = link->label ? strlen(link->label) : 0, .data = link->label};
  union wl_argument args[] = {{.h = socket}, {.a = &label}, {.u = pid}, {.u = uid}, {.u = gid}};
  if (wire_request(&broker->wire, BROKER_ID, &wlalloc_broker_v1_interface, "add_client", args) &&
      wire_flush(&broker->wire, socket)) {
    return true;
  }
  wire_discard(&broker->wire);
  return false;
}

static void open_first_link(struct broker* broker) {
  struct link* link = wl_container_of(broker->waiting.next, link, waiting_node);
  wl_list_remove(&link->waiting_node);
  wl_list_init(&link->waiting_node);
  int pair[2];
  bool opened = socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0, pair) == 0;
  if (opened) {
    opened = link_open(link, pair[0]) && add_client(broker, link, pair[1]);
    close(pair[1]);
  }
  if (opened) return;
  char message[128];
  snprintf(message, sizeof message, "the compositor cannot reach the broker: %s", strerror(errno));
  link_cut(link, WLALLOC_COLLECTION_V1_FAILURE_LIMIT, message);
}

void broker_enqueue(struct broker* broker, struct link* link) {
  wl_list_insert(broker->waiting.prev, &link->waiting_node);
  wire_watch(&broker->wire, true);
}

static int on_ready(int fd, uint32_t mask, void* data) {
  struct broker* broker = data;
  const char* problem = NULL;
  if (mask != WL_EVENT_WRITABLE) {
    problem = receive(broker);
  } else if (wire_queued(&broker->wire) > 0) {
    if (!wire_flush(&broker->wire, -1) && errno != EAGAIN) problem = strerror(errno);
  } else if (!wl_list_empty(&broker->waiting)) {
    open_first_link(broker);
  }

  if (!problem) {
    wire_watch(&broker->wire, !wl_list_empty(&broker->waiting));
  } else if (broker->asker) {
    refuse(broker->asker, problem);
    broker_destroy(broker);
  } else {
    relay_lose_broker(broker->relay);
  }
  return 0;
}

// A Unix socket that does not block connects at once, or fails with EAGAIN if the backlog is full.
static bool connect_to(struct broker* broker) {
  struct wlalloc_relay* relay = broker->relay;
  struct wire* wire = &broker->wire;
  int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
  union wl_argument registry = {.n = WIRE_REGISTRY_ID}, callback = {.n = CALLBACK_ID};
  return fd >= 0 && wire_open(wire, relay->loop, fd, on_ready, broker) &&
         setsockopt(fd, SOL_SOCKET, SO_SNDBUF, &SEND_BUFFER, sizeof SEND_BUFFER) == 0 &&
         connect(fd, (struct sockaddr*)&relay->address, sizeof relay->address) == 0 &&
         wire_request(wire, WIRE_DISPLAY_ID, &wl_display_interface, "get_registry", &registry) &&
         wire_request(wire, WIRE_DISPLAY_ID, &wl_display_interface, "sync", &callback);
}

static const char* why_not(struct wlalloc_relay* relay, struct wl_client* client) {
  if (relay_label(relay, client)) return "a sandboxed client cannot be one";
  // A broker that is started again at once may ask before the event loop reports the old one gone.
  if (relay->broker) {
    struct pollfd hangup = {.fd = relay->broker->wire.fd};
    if (poll(&hangup, 1, 0) <= 0) return "another one is attached";
    relay_lose_broker(relay);
  }
  struct broker* other;
  wl_list_for_each(other, &relay->candidates, node) {
    if (wl_resource_get_client(other->asker) == client) return "it has not answered yet";
  }
  return NULL;
}

static void attach(struct wl_client* client, struct wl_resource* asker, struct wl_array* secret) {
  struct wlalloc_relay* relay = wl_resource_get_user_data(asker);
  struct broker* broker = NULL;
  const char* problem = why_not(relay, client);
  if (!problem && secret->size != sizeof broker->secret) problem = "the secret is not 32 bytes";
  if (!problem && !(broker = calloc(1, sizeof *broker))) problem = strerror(ENOMEM);
  if (problem) {
    refuse(asker, problem);
    return;
  }
  broker->relay = relay;
  broker->asker = asker;
  memcpy(broker->secret, secret->data, secret->size);
  wl_list_init(&broker->waiting);
  wl_list_insert(&relay->candidates, &broker->node);
  if (connect_to(broker)) return;
  refuse(asker, strerror(errno));
  broker_destroy(broker);
}

static void destroy(struct wl_client* client, struct wl_resource* asker) {
  wl_resource_destroy(asker);
}

static void on_asker_destroy(struct wl_resource* asker) {
  struct wlalloc_relay* relay = wl_resource_get_user_data(asker);
  wl_list_remove(wl_resource_get_link(asker));
  struct broker *broker, *next;
  wl_list_for_each_safe(broker, next, &relay->candidates, node) {
    if (broker->asker == asker) broker_destroy(broker);
  }
}

void broker_bind_relay(struct wl_client* client, void* data, uint32_t version, uint32_t id) {
  struct wlalloc_relay* relay = data;
  static const struct wlalloc_relay_v1_interface requests = {.destroy = destroy, .attach = attach};
  struct wl_resource* asker = wl_resource_create(client, &wlalloc_relay_v1_interface, version, id);
  if (asker) {
    wl_resource_set_implementation(asker, &requests, relay, on_asker_destroy);
    wl_list_insert(&relay->resources, wl_resource_get_link(asker));
  } else {
    wl_client_post_no_memory(client);
  }
}
