// One client's connection to the broker.
//
// Events are read from the broker only while the client has room for them, so a slow client's
// backlog stays in the broker. libwayland has no way to stop reading a client, so requests for a
// slow broker are queued here, up to a limit.
#include <errno.h>
#include <fcntl.h>
#include <linux/sockios.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

#include "relay.h"

enum {
  // The largest commit is 16 lists of 512 KiB.
  MAX_QUEUED = 9 << 20,
  MAX_QUEUED_IN_ALL = 64 << 20,
  // A queue below this is not worth adding up the others for.
  SMALL_QUEUE = 64 << 10,
  // Fds in flight count against the compositor's RLIMIT_NOFILE, which is often 1024.
  MAX_UNREAD_FDS = 64,
  // No event says that a socket is empty, so a client with no room is looked at ever less often.
  MAX_RETRY_MS = 250,
  MAX_LABEL = 1024,
  FIRST_OBJECT_ID = 3,
};

static const char NO_MEMORY[] = "the compositor is out of memory";
static const char NO_FDS[] = "the compositor has too many files open";
static const char MALFORMED[] = "the broker sent a malformed event";

struct slot* link_slot(struct link* link, uint32_t id) {
  bool exists = id >= FIRST_OBJECT_ID && id < link->slots.size / sizeof(struct slot);
  return exists ? (struct slot*)link->slots.data + id : NULL;
}

static void wake_later(struct link* link) {
  if (!link->timer_set) wl_event_source_timer_update(link->timer, link->retry_ms);
  link->timer_set = true;
}

void link_abandon(struct link* link, struct object* object) {
  object->id = 0;
  if (object->interface == &wlalloc_v1_interface && object->list != LIST_WHOLE) {
    relay_retry_later(link->relay);
  }
  if (object->answered) return;
  wl_list_remove(&object->node);
  wl_list_insert(link->unanswered.prev, &object->node);
  wake_later(link);
}

static void go_down(struct link* link) {
  wl_list_remove(&link->waiting_node);
  wl_list_init(&link->waiting_node);
  wire_close(&link->wire);
  wl_array_release(&link->slots);
  wl_array_init(&link->slots);
  link->first_free = 0;
}

void link_explain(struct link* link, enum wlalloc_collection_v1_failure reason,
                  const char* message) {
  free(link->message);
  link->message = strdup(message);
  link->reason = reason;
}

void link_cut(struct link* link, enum wlalloc_collection_v1_failure reason, const char* message) {
  link_explain(link, reason, message);
  go_down(link);
  struct object *object, *next;
  wl_list_for_each_safe(object, next, &link->objects, node) link_abandon(link, object);
}

// libwayland drops a client whose socket is full. A Unix socket polls as writable while three
// quarters of it are free, which leaves room for one read's events and for the compositor's own.
static bool client_has_room(struct link* link) {
  wl_client_flush(link->client);
  struct pollfd socket = {.fd = wl_client_get_fd(link->client), .events = POLLOUT};
  if (poll(&socket, 1, 0) != 1 || !(socket.revents & POLLOUT)) return false;
  int unread;
  if (link->unread_fds > 0 && ioctl(socket.fd, SIOCOUTQ, &unread) == 0 && unread == 0) {
    link->unread_fds = 0;
  }
  return link->unread_fds < MAX_UNREAD_FDS;
}

static void handle_display_event(struct link* link, const struct wire_event* event) {
  uint32_t id = event->args[0].u;
  struct slot* slot = link_slot(link, id);
  if (wire_is(event, "error")) {
    // An error of wl_display is about the link, such as a limit of the broker's. The client's
    // windows need not end for that.
    const char* message = event->args[2].s;
    bool limit = id == WIRE_DISPLAY_ID && event->args[1].u == WL_DISPLAY_ERROR_NO_MEMORY;
    if (slot && slot->object) {
      wl_resource_post_error(slot->object->resource, event->args[1].u, "%s", message);
      // libwayland would drop the client only at its next request. It does so at once on a hangup.
      wl_client_flush(link->client);
      shutdown(wl_client_get_fd(link->client), SHUT_RDWR);
    }
    link_cut(link,
             limit ? WLALLOC_COLLECTION_V1_FAILURE_LIMIT : WLALLOC_COLLECTION_V1_FAILURE_INTERNAL,
             message);
  } else if (slot && slot->interface && !slot->object) {
    *slot = (struct slot){.next_free = link->first_free};
    link->first_free = id;
  }
}

// libwayland duplicates each fd that it sends, and drops the client if it cannot.
static bool can_duplicate(int fd) {
  int copy = fcntl(fd, F_DUPFD_CLOEXEC, 0);
  return copy >= 0 && close(copy) == 0;
}

static void handle_event(struct link* link, struct wire_event* event) {
  if (event->id == WIRE_REGISTRY_ID) return;
  struct slot* slot = link_slot(link, event->id);
  const struct wl_interface* interface = slot ? slot->interface : NULL;
  if (event->id == WIRE_DISPLAY_ID) interface = &wl_display_interface;
  if (!wire_decode(&link->wire, event, interface)) {
    link_cut(link, WLALLOC_COLLECTION_V1_FAILURE_INTERNAL, MALFORMED);
  } else if (!slot) {
    handle_display_event(link, event);
  } else if (slot->object && event->fd >= 0 && !can_duplicate(event->fd)) {
    link_cut(link, WLALLOC_COLLECTION_V1_FAILURE_LIMIT, NO_FDS);
  } else if (slot->object) {
    object_deliver(slot->object, event);
    link->unread_fds += event->fd >= 0;
  }
  if (event->fd >= 0) close(event->fd);
}

static void receive(struct link* link) {
  if (!wire_read(&link->wire)) {
    if (errno == EMFILE) {
      link_cut(link, WLALLOC_COLLECTION_V1_FAILURE_LIMIT, NO_FDS);
    } else {
      link_cut(link, WLALLOC_COLLECTION_V1_FAILURE_INTERNAL, "the broker has gone");
    }
    return;
  }
  struct wire_event event;
  for (int found; (found = wire_next(&link->wire, &event));) {
    if (found > 0) {
      handle_event(link, &event);
    } else {
      link_cut(link, WLALLOC_COLLECTION_V1_FAILURE_INTERNAL, MALFORMED);
    }
  }
  wl_client_flush(link->client);
}

static int on_ready(int fd, uint32_t mask, void* data) {
  struct link* link = data;
  // A broker that has hung up may have said why, so only reading takes the link down.
  if ((mask & WL_EVENT_WRITABLE) && !wire_flush(&link->wire, -1) && errno != EAGAIN) {
    shutdown(fd, SHUT_RDWR);
  }
  if (mask != WL_EVENT_WRITABLE) {
    if (client_has_room(link)) {
      receive(link);
    } else if (mask & (WL_EVENT_HANGUP | WL_EVENT_ERROR)) {
      link_cut(link, WLALLOC_COLLECTION_V1_FAILURE_INTERNAL,
               "the broker hung up while this client was not reading");
    } else {
      link->wire.paused = true;
      wake_later(link);
    }
  }
  wire_watch(&link->wire, false);
  return 0;
}

static int on_timer(void* data) {
  struct link* link = data;
  link->timer_set = false;
  if (!client_has_room(link)) {
    link->retry_ms = link->retry_ms < MAX_RETRY_MS / 2 ? 2 * link->retry_ms : MAX_RETRY_MS;
    wake_later(link);
    return 0;
  }
  link->retry_ms = 1;
  // No more in one turn than a read could bring.
  size_t each = 20 + (link->message ? strlen(link->message) : sizeof NO_MEMORY);
  for (size_t sent = 0; sent < WIRE_MAX_MESSAGE && !wl_list_empty(&link->unanswered);
       sent += each) {
    struct object* object = wl_container_of(link->unanswered.next, object, node);
    wl_list_remove(&object->node);
    wl_list_insert(&link->objects, &object->node);
    object_answer(object, link->reason, link->message ? link->message : NO_MEMORY);
  }
  wl_client_flush(link->client);
  if (!wl_list_empty(&link->unanswered)) wake_later(link);
  link->wire.paused = false;
  wire_watch(&link->wire, false);
  return 0;
}

bool link_open(struct link* link, int fd) {
  return wire_open(&link->wire, link->relay->loop, fd, on_ready, link);
}

static bool go_up(struct link* link) {
  if (link->slots.size > 0) return true;
  union wl_argument registry = {.n = WIRE_REGISTRY_ID};
  broker_enqueue(link->relay->broker, link);
  return wl_array_add(&link->slots, FIRST_OBJECT_ID * sizeof(struct slot)) &&
         wire_request(&link->wire, WIRE_DISPLAY_ID, &wl_display_interface, "get_registry",
                      &registry);
}

bool link_add(struct link* link, struct object* object) {
  if (!go_up(link) || (!link->first_free && !wl_array_add(&link->slots, sizeof(struct slot)))) {
    link_cut(link, WLALLOC_COLLECTION_V1_FAILURE_LIMIT, NO_MEMORY);
    return false;
  }
  object->id = link->first_free ? link->first_free : link->slots.size / sizeof(struct slot) - 1;
  struct slot* slot = link_slot(link, object->id);
  if (link->first_free) link->first_free = slot->next_free;
  *slot = (struct slot){.interface = object->interface, .object = object};
  wl_list_remove(&object->node);
  wl_list_insert(&link->objects, &object->node);
  return true;
}

// Past the total it is the longest queue that goes, so that one client cannot cut another's link.
static void limit_queues(struct link* link) {
  if (wire_queued(&link->wire) < SMALL_QUEUE) return;
  struct link *longest = link, *other;
  size_t total = 0;
  wl_list_for_each(other, &link->relay->links, node) {
    total += wire_queued(&other->wire);
    if (wire_queued(&other->wire) > wire_queued(&longest->wire)) longest = other;
  }
  if (wire_queued(&link->wire) <= MAX_QUEUED && total <= MAX_QUEUED_IN_ALL) return;
  link_cut(longest, WLALLOC_COLLECTION_V1_FAILURE_LIMIT,
           "too many requests are waiting for the broker to read them");
}

void link_queued(struct link* link, bool queued) {
  if (queued) {
    limit_queues(link);
  } else {
    link_cut(link, WLALLOC_COLLECTION_V1_FAILURE_LIMIT, NO_MEMORY);
  }
}

void link_destroy(struct link* link) {
  struct object *object, *next;
  wl_list_insert_list(&link->objects, &link->unanswered);
  wl_list_for_each_safe(object, next, &link->objects, node) object_release(object);
  // The client's last words may be a commit or a rejection that other members wait for.
  if (link->wire.source) wire_flush(&link->wire, -1);
  go_down(link);
  wl_event_source_remove(link->timer);
  wl_list_remove(&link->on_destroy.link);
  wl_list_remove(&link->node);
  free(link->label);
  free(link->message);
  free(link);
}

static void on_client_destroy(struct wl_listener* listener, void* data) {
  struct link* link = wl_container_of(listener, link, on_destroy);
  link_destroy(link);
}

struct link* link_of(struct wlalloc_relay* relay, struct wl_client* client) {
  struct wl_listener* listener = wl_client_get_destroy_listener(client, on_client_destroy);
  struct link* link;
  if (listener) return wl_container_of(listener, link, on_destroy);

  link = calloc(1, sizeof *link);
  if (!link) return NULL;
  const char* label = relay_label(relay, client);
  if ((label && !(link->label = strndup(label, MAX_LABEL))) ||
      !(link->timer = wl_event_loop_add_timer(relay->loop, on_timer, link))) {
    free(link->label);
    free(link);
    return NULL;
  }
  link->relay = relay;
  link->client = client;
  link->retry_ms = 1;
  wl_list_init(&link->waiting_node);
  wl_list_init(&link->objects);
  wl_list_init(&link->unanswered);
  wl_list_insert(&relay->links, &link->node);
  link->on_destroy.notify = on_client_destroy;
  wl_client_add_destroy_listener(client, &link->on_destroy);
  return link;
}
