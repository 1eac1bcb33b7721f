// What the library's files share. wlalloc.map keeps all of it from being exported.
#pragma once

#include <wayland-client.h>

#include "wlalloc-v1-client-protocol.h"
#include "wlalloc.h"

#define COUNT(array) (sizeof(array) / sizeof *(array))
#define RECORD(name) WLALLOC_V1_RECORD_##name
#define PRINTF(text, first) __attribute__((format(printf, text, first)))

#define MODIFIER_LINEAR UINT64_C(0)
#define MODIFIER_INVALID UINT64_C(0x00ffffffffffffff)

// A server that has stopped must not keep applications from starting.
enum { PATIENCE_MS = 10000 };
// The protocol's limits on a width or a height, and on a name.
enum { MAX_DIMENSION = 65536, MAX_NAME_LENGTH = 256 };

// text.c

// Fills in `error`, which may be NULL, and returns false.
PRINTF(3, 4)
bool fail(struct wlalloc_error* error, enum wlalloc_error_code code, const char* format, ...);
// Adds a line to the text in `lines`, as far as there is room.
PRINTF(3, 4) void add_line(char* lines, size_t size, const char* format, ...);
// The bytes at the start of `text`, at most `limit`, that are whole UTF-8 characters.
size_t utf8_prefix(const char* text, size_t limit);

// link.c

struct global {
  uint32_t name, version;  // version 0: there is none
};

// A display, and a queue on it that is the library's own.
struct link {
  struct wl_display* display;
  bool owned;
  struct wl_event_queue* queue;
  struct wl_display* wrapper;  // makes objects on `queue`
  struct wl_registry* registry;
  struct global wlalloc, shm, dmabuf;
};

// Both read the globals. On failure they leave the link closed.
bool link_borrow(struct link* link, struct wl_display* display, struct wlalloc_error* error);
bool link_connect(struct link* link, const char* socket, struct wlalloc_error* error);
void link_close(struct link* link);
// Milliseconds from now as a time for the functions below. A negative timeout never ends.
int64_t deadline_after(int timeout);
// Dispatches what has come, or waits once for more. It fails with AGAIN from the deadline on.
bool link_step(struct link* link, int64_t deadline, struct wlalloc_error* error);
bool link_wait(struct link* link, const bool* flag, struct wlalloc_error* error);
bool link_roundtrip(struct link* link, struct wlalloc_error* error);
bool link_flush(struct link* link, struct wlalloc_error* error);
bool link_check(const struct link* link, struct wlalloc_error* error);

// client.c

struct wlalloc_client {
  int references;          // the caller's, and one for each collection
  struct link compositor;  // closed if it is the library's own and lacks the global
  struct link broker;
  struct link* server;
  struct wlalloc_v1* global;
  // Bound for the first import.
  struct wl_shm* shm;
  struct wl_array shm_formats;
  struct zwp_linux_dmabuf_v1* dmabuf;
};

// import.c

void unbind_importers(struct wlalloc_client* client);

// commit.c

// A request as it was sent. Offers are checked against these bytes.
struct commit {
  uint32_t serial, flags;
  struct wl_array request;
  size_t count;
  struct encoded_participant {
    char name[MAX_NAME_LENGTH + 1];
    struct wl_array usage, sets;
  } participants[WLALLOC_MAX_PARTICIPANTS];
};

// Refuses whatever a server would answer with a protocol error, which costs the whole connection.
struct commit* commit_encode(const struct wlalloc_request* request, struct wlalloc_error* error);
bool commit_send(const struct commit* commit, struct wlalloc_collection_v1* proxy,
                 struct link* link, struct wlalloc_error* error);
void commit_destroy(struct commit* commit);

// offer.c

// The fds of one allocation. Every offer of it shares them.
struct generation {
  int references;
  uint32_t id;
  bool accepted;
  struct wlalloc_collection* collection;  // NULL once that has ended
  struct wl_list link;
  struct wlalloc_offer terms;  // as first offered; its pointers are not for use
  uint32_t fd_count;
  int fds[WLALLOC_MAX_BUFFERS][WLALLOC_MAX_PLANES];
};

struct offer {
  struct wlalloc_offer terms;  // first, so that the two convert
  struct generation* generation;
  uint32_t serial;
  bool has_format, has_constraints;
  uint32_t choice_count, set_count;
  uint32_t choices[WLALLOC_MAX_PARTICIPANTS];
  // A UTF-16 code unit takes up to three bytes.
  char allocator[3 * MAX_NAME_LENGTH + 1], domain[3 * MAX_NAME_LENGTH + 1];
  char notes[4096];
};

struct offer* offer_create(uint32_t generation, uint32_t serial);
void offer_free(struct offer* offer);
void generation_unref(struct generation* generation);

// check.c

bool check_fd(int fd, bool dmabuf, uint32_t size, struct wlalloc_error* error);
bool check_layout(const struct wlalloc_offer* terms, struct wlalloc_error* error);

// match.c

// Whether the offer is of what the commit asked for. If so it fills in `sets`; if not, it names the
// participant that rejects it, and why.
bool match_offer(struct offer* offer, const struct commit* commit, size_t* participant,
                 struct wlalloc_error* why);

// collection.c and events.c

struct wlalloc_collection {
  struct wlalloc_client* client;
  struct wlalloc_collection_v1* proxy;  // NULL once it has ended
  uint32_t serial;                      // of the last commit
  struct commit* pending;               // sent, and neither failed nor accepted
  struct commit* in_force;
  unsigned rejections;  // by the library, since the last commit or accepted offer

  struct offer* arriving;
  char conflicts[4096];          // for the next failure
  struct offer* unanswered;      // the caller's once it is `delivered`
  bool delivered;                // whether wlalloc_collection_wait has returned it
  struct offer* dry_run;         // not yet delivered
  struct wlalloc_error failure;  // not yet delivered, or why it has ended; else its code is 0

  struct generation* current;
  struct wl_list generations;  // every accepted or offered one that still has its fds
};

extern const struct wlalloc_collection_v1_listener collection_listener;

// Takes a whole offer whose fds and layout are sound.
void collection_receive(struct wlalloc_collection* collection, struct offer* offer);
// Forgets the unanswered offer, and tells the server if there is a `reason`.
void collection_drop_offer(struct wlalloc_collection* collection, size_t participant,
                           const char* reason);
void collection_end(struct wlalloc_collection* collection, const struct wlalloc_error* cause);
