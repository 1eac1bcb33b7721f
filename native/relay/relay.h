// The relay has three parts:
//
//   broker.c   one connection to the broker, on which the relay proves that it is the compositor
//              and opens the links
//   link.c     a link: one more connection to the broker for each client, and its flow control
//   object.c   a client's wlalloc objects, each with its twin on the link
//
// Nothing here destroys a client, so no call into libwayland comes back into the relay.
#pragma once

#include <sys/un.h>

#include "wire.h"
#include "wlalloc-relay.h"
#include "wlalloc-v1-server-protocol.h"

struct wlalloc_relay {
  struct wl_display* display;
  struct wl_event_loop* loop;
  struct wl_listener on_destroy;
  struct sockaddr_un address;
  wlalloc_relay_label_func label;
  void* label_data;
  // The one that is attached, if any, and those that have asked to be.
  struct broker* broker;
  struct wl_list candidates;
  struct wl_global* global;
  struct wl_list links;
  // Asks again for the lists of allocators that clients are owed.
  struct wl_event_source* retry;
  bool retry_set;
  // Of wlalloc_relay_v1.
  struct wl_list resources;
};

struct broker {
  struct wlalloc_relay* relay;
  struct wl_list node;
  struct wire wire;
  // The wlalloc_relay_v1 that waits for an answer.
  struct wl_resource* asker;
  uint8_t secret[32];
  // Of the broker's globals.
  uint32_t broker_name, wlalloc_name, wlalloc_version;
  // The allocators of the compositor's own user, as a struct wl_array each, and the next list.
  struct wl_array allocators, next_allocators;
  // Links that wait for their socket, first come first.
  struct wl_list waiting;
};

// What an id on a link stands for. It outlives its object until the broker's delete_id.
struct slot {
  const struct wl_interface* interface;
  struct object* object;
  uint32_t next_free;
};

struct link {
  struct wlalloc_relay* relay;
  struct wl_list node, waiting_node;
  struct wl_client* client;
  struct wl_listener on_destroy;
  char* label;
  struct wire wire;
  // Indexed by id. Empty while the link is down.
  struct wl_array slots;
  uint32_t first_free;
  // Every object is on one of these. `unanswered` ones lost their twin and are still to be told.
  struct wl_list objects, unanswered;
  enum wlalloc_collection_v1_failure reason;
  char* message;
  struct wl_event_source* timer;
  bool timer_set;
  int retry_ms;
  // Sent to the client since its socket was last seen empty.
  int unread_fds;
};

struct object {
  struct link* link;
  struct wl_list node;
  struct wl_resource* resource;
  const struct wl_interface* interface;
  // Its twin's, or 0 if it has none.
  uint32_t id;
  // Whether its last event leaves the client waiting for nothing: a global's done, or ended.
  bool answered;
  // Of a global: whether the client has the broker's list of allocators, or the start of one.
  enum { LIST_OWED, LIST_BEGUN, LIST_WHOLE } list;
};

// relay.c
const char* relay_label(struct wlalloc_relay* relay, struct wl_client* client);
bool relay_adopt(struct wlalloc_relay* relay, struct broker* broker);
void relay_lose_broker(struct wlalloc_relay* relay);
void relay_retry_later(struct wlalloc_relay* relay);

// broker.c
void broker_bind_relay(struct wl_client* client, void* relay, uint32_t version, uint32_t id);
void broker_destroy(struct broker* broker);
void broker_enqueue(struct broker* broker, struct link* link);

// link.c
struct link* link_of(struct wlalloc_relay* relay, struct wl_client* client);
void link_destroy(struct link* link);
bool link_open(struct link* link, int fd);
// Gives the object an id, and brings the link up if need be, which takes an attached broker.
bool link_add(struct link* link, struct object* object);
// Takes the result of queueing a request, and cuts a link if that failed or has passed a limit.
void link_queued(struct link* link, bool queued);
// Takes the link down, and ends the client's collections. A later request brings it up again.
void link_cut(struct link* link, enum wlalloc_collection_v1_failure reason, const char* message);
// Sets what collections are told as they end.
void link_explain(struct link* link, enum wlalloc_collection_v1_failure reason,
                  const char* message);
// Ends an object that has no twin, as soon as the client has room for that.
void link_abandon(struct link* link, struct object* object);
struct slot* link_slot(struct link* link, uint32_t id);

// object.c
void object_bind_global(struct wl_client* client, void* relay, uint32_t version, uint32_t id);
// Binds the client's wlalloc_v1 objects that have no twin and are owed a list. A new broker owes
// one to all of them.
void object_rebind_all(struct link* link, bool new_broker);
void object_deliver(struct object* object, struct wire_event* event);
// Sends the last event in the broker's place.
void object_answer(struct object* object, uint32_t reason, const char* message);
// Frees the object, and leaves its resource to libwayland.
void object_release(struct object* object);
