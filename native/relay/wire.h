// The client's side of a Wayland connection, on the compositor's event loop.
//
// libwayland-client cannot be used here. When its 4 KiB buffer meets a full socket it fails the
// connection, and older releases abort the process.
#pragma once

#include <stdbool.h>
#include <wayland-server-core.h>

enum {
  WIRE_DISPLAY_ID = 1,
  WIRE_REGISTRY_ID = 2,
  WIRE_MAX_MESSAGE = 4096,
  // libwayland's own limit.
  WIRE_MAX_ARGUMENTS = 20,
  // An fd may arrive one message's length early, and a message with one takes 16 bytes.
  WIRE_MAX_FDS = WIRE_MAX_MESSAGE / 16,
};

extern const struct wl_interface wl_display_interface, wl_registry_interface;

// All zeroes is a closed wire, on which requests can already be queued.
struct wire {
  struct wl_event_source* source;
  int fd;
  uint32_t mask;
  bool paused;
  struct wl_array out;
  size_t sent;
  uint32_t in[2 * WIRE_MAX_MESSAGE / 4];
  size_t in_start, in_end;
  int fds[WIRE_MAX_FDS];
  size_t fd_count;
};

// Its strings and arrays last until the next wire_read. Objects are given as their ids.
struct wire_event {
  uint32_t id, opcode;
  const uint32_t *at, *end;
  const struct wl_message* message;
  union wl_argument args[WIRE_MAX_ARGUMENTS];
  struct wl_array arrays[WIRE_MAX_ARGUMENTS];
  // The caller's to close, or -1. No event of these protocols has two.
  int fd;
};

// Takes over `fd`, even if it fails.
bool wire_open(struct wire* wire, struct wl_event_loop* loop, int fd, wl_event_loop_fd_func_t func,
               void* data);
// Frees everything, and leaves a closed wire.
void wire_close(struct wire* wire);
// Sets what the event loop reports: input unless `paused`, and room while anything is queued or if
// `want_room`. A hangup is always reported.
void wire_watch(struct wire* wire, bool want_room);

// Queues the request of this name. Objects are given as ids. False if there is no memory.
bool wire_request(struct wire* wire, uint32_t id, const struct wl_interface* interface,
                  const char* name, const union wl_argument* args);
bool wire_bind(struct wire* wire, uint32_t name, const struct wl_interface* interface,
               uint32_t version, uint32_t id);
size_t wire_queued(const struct wire* wire);
// Writes what the socket takes, along with `fd` unless that is -1. False with errno if none went.
bool wire_flush(struct wire* wire, int fd);
void wire_discard(struct wire* wire);

// Reads once. False if the connection is over, with errno EMFILE if that is for want of fds.
bool wire_read(struct wire* wire);
// Frames the next event. Returns 1, or 0 if it has not all arrived, or -1 if it is malformed.
int wire_next(struct wire* wire, struct wire_event* event);
// Fills in the event's message and arguments. False if it is malformed.
bool wire_decode(struct wire* wire, struct wire_event* event, const struct wl_interface* interface);
bool wire_is(const struct wire_event* event, const char* name);
