#include "wire.h"

#include <errno.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

// A peer on libwayland takes no more from one sendmsg, so the broker sends no more.
enum { FDS_PER_READ = 28 };

static size_t words_for(size_t bytes) { return bytes / 4 + (bytes % 4 != 0); }

// Steps to the next type in a signature such as "2u?s". Returns 0 at its end.
static char next_type(const char** signature, bool* nullable) {
  *signature += strspn(*signature, "0123456789");
  *nullable = **signature == '?';
  *signature += *nullable;
  return **signature ? *(*signature)++ : 0;
}

bool wire_open(struct wire* wire, struct wl_event_loop* loop, int fd, wl_event_loop_fd_func_t func,
               void* data) {
  wire->fd = fd;
  wire->mask = 0;
  wire->source = wl_event_loop_add_fd(loop, fd, 0, func, data);
  if (!wire->source) close(fd);
  wire_watch(wire, false);
  return wire->source != NULL;
}

void wire_close(struct wire* wire) {
  if (wire->source) {
    wl_event_source_remove(wire->source);
    close(wire->fd);
  }
  while (wire->fd_count > 0) close(wire->fds[--wire->fd_count]);
  wire_discard(wire);
  wire->source = NULL;
  wire->paused = false;
  wire->in_start = wire->in_end = 0;
}

void wire_watch(struct wire* wire, bool want_room) {
  uint32_t mask = wire->paused ? 0 : WL_EVENT_READABLE;
  if (want_room || wire_queued(wire) > 0) mask |= WL_EVENT_WRITABLE;
  if (!wire->source || mask == wire->mask) return;
  wire->mask = mask;
  wl_event_source_fd_update(wire->source, mask);
}

static bool put_word(struct wl_array* out, uint32_t word) {
  uint32_t* at = wl_array_add(out, sizeof word);
  if (at) *at = word;
  return at != NULL;
}

static bool put_bytes(struct wl_array* out, const void* bytes, size_t count) {
  if (!put_word(out, count)) return false;
  if (count == 0) return true;
  uint32_t* at = wl_array_add(out, 4 * words_for(count));
  if (!at) return false;
  at[words_for(count) - 1] = 0;
  memcpy(at, bytes, count);
  return true;
}

static bool put_argument(struct wl_array* out, char type, union wl_argument argument) {
  switch (type) {
    case 's':
      return put_bytes(out, argument.s, argument.s ? strlen(argument.s) + 1 : 0);
    case 'a':
      return put_bytes(out, argument.a->data, argument.a->size);
    case 'h':
      return true;
    default:
      return put_word(out, argument.u);
  }
}

bool wire_request(struct wire* wire, uint32_t id, const struct wl_interface* interface,
                  const char* name, const union wl_argument* args) {
  uint32_t opcode = 0;
  while (strcmp(interface->methods[opcode].name, name) != 0) opcode++;
  const char* signature = interface->methods[opcode].signature;
  size_t start = wire->out.size;
  bool nullable, ok = put_word(&wire->out, id) && put_word(&wire->out, 0);
  for (char type; ok && (type = next_type(&signature, &nullable));) {
    ok = put_argument(&wire->out, type, *args++);
  }
  if (!ok) {
    wire->out.size = start;
    return false;
  }
  ((uint32_t*)wire->out.data)[start / 4 + 1] = (wire->out.size - start) << 16 | opcode;
  wire_watch(wire, false);
  return true;
}

bool wire_bind(struct wire* wire, uint32_t name, const struct wl_interface* interface,
               uint32_t version, uint32_t id) {
  union wl_argument args[] = {{.u = name}, {.s = interface->name}, {.u = version}, {.n = id}};
  return wire_request(wire, WIRE_REGISTRY_ID, &wl_registry_interface, "bind", args);
}

size_t wire_queued(const struct wire* wire) { return wire->out.size - wire->sent; }

void wire_discard(struct wire* wire) {
  wl_array_release(&wire->out);
  wl_array_init(&wire->out);
  wire->sent = 0;
}

bool wire_flush(struct wire* wire, int fd) {
  if (wire_queued(wire) == 0) return true;
  char* bytes = wire->out.data;
  _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof fd)] = {0};
  struct iovec part = {bytes + wire->sent, wire_queued(wire)};
  struct msghdr message = {.msg_iov = &part, .msg_iovlen = 1};
  if (fd >= 0) {
    message.msg_control = control;
    message.msg_controllen = sizeof control;
    struct cmsghdr* rights = CMSG_FIRSTHDR(&message);
    rights->cmsg_len = CMSG_LEN(sizeof fd);
    rights->cmsg_level = SOL_SOCKET;
    rights->cmsg_type = SCM_RIGHTS;
    memcpy(CMSG_DATA(rights), &fd, sizeof fd);
  }
  ssize_t count = sendmsg(wire->fd, &message, MSG_DONTWAIT | MSG_NOSIGNAL);
  if (count < 0) return false;
  wire->sent += count;
  if (wire_queued(wire) == 0) {
    wire_discard(wire);
  } else if (wire->sent > wire_queued(wire)) {
    // A write may stop within a word, and words must stay aligned.
    size_t done = wire->sent & ~(size_t)3;
    memmove(bytes, bytes + done, wire->out.size - done);
    wire->out.size -= done;
    wire->sent -= done;
  }
  return true;
}

bool wire_read(struct wire* wire) {
  char* bytes = (char*)wire->in;
  wire->in_end -= wire->in_start;
  memmove(bytes, bytes + wire->in_start, wire->in_end);
  wire->in_start = 0;

  _Alignas(struct cmsghdr) char control[CMSG_SPACE(FDS_PER_READ * sizeof(int))];
  struct iovec part = {bytes + wire->in_end, sizeof wire->in - wire->in_end};
  struct msghdr message = {
      .msg_iov = &part, .msg_iovlen = 1, .msg_control = control, .msg_controllen = sizeof control};
  ssize_t count = recvmsg(wire->fd, &message, MSG_DONTWAIT | MSG_CMSG_CLOEXEC);
  if (count < 0) return errno == EAGAIN || errno == EINTR;
  wire->in_end += count;

  bool lost = message.msg_flags & MSG_CTRUNC;
  struct cmsghdr* rights = CMSG_FIRSTHDR(&message);
  size_t fd_count = rights ? (rights->cmsg_len - CMSG_LEN(0)) / sizeof(int) : 0;
  for (size_t i = 0; i < fd_count; i++) {
    int fd;
    memcpy(&fd, CMSG_DATA(rights) + i * sizeof fd, sizeof fd);
    lost |= wire->fd_count == WIRE_MAX_FDS;
    if (lost) {
      close(fd);
    } else {
      wire->fds[wire->fd_count++] = fd;
    }
  }
  errno = lost ? EMFILE : ECONNRESET;
  return count > 0 && !lost;
}

int wire_next(struct wire* wire, struct wire_event* event) {
  size_t available = wire->in_end - wire->in_start;
  if (available < 8) return 0;
  const uint32_t* header = wire->in + wire->in_start / 4;
  size_t size = header[1] >> 16;
  if (size < 8 || size % 4 != 0 || size > WIRE_MAX_MESSAGE) return -1;
  if (size > available) return 0;
  wire->in_start += size;
  event->id = header[0];
  event->opcode = header[1] & 0xffff;
  event->at = header + 2;
  event->end = header + size / 4;
  event->fd = -1;
  return 1;
}

static bool take_argument(struct wire_event* event, int index, char type, bool nullable) {
  if (event->at == event->end) return false;
  uint32_t word = event->args[index].u = *event->at++;
  if (type != 's' && type != 'a') return true;
  if (words_for(word) > (size_t)(event->end - event->at)) return false;
  char* bytes = (char*)event->at;
  event->at += words_for(word);
  if (type == 'a') {
    event->arrays[index] = (struct wl_array){.size = word, .data = bytes};
    event->args[index].a = &event->arrays[index];
    return true;
  }
  event->args[index].s = word ? bytes : NULL;
  return word ? bytes[word - 1] == 0 : nullable;
}

bool wire_decode(struct wire* wire, struct wire_event* event,
                 const struct wl_interface* interface) {
  if (!interface || event->opcode >= (uint32_t)interface->event_count) return false;
  event->message = &interface->events[event->opcode];
  const char* signature = event->message->signature;
  bool nullable, has_fd = false;
  int index = 0;
  for (char type; (type = next_type(&signature, &nullable)); index++) {
    if (type == 'h') {
      if (wire->fd_count == 0) return false;
      event->args[index].h = wire->fds[0];
      has_fd = true;
    } else if (!take_argument(event, index, type, nullable)) {
      return false;
    }
  }
  if (has_fd) {
    event->fd = wire->fds[0];
    memmove(wire->fds, wire->fds + 1, --wire->fd_count * sizeof(int));
  }
  return true;
}

bool wire_is(const struct wire_event* event, const char* name) {
  return strcmp(event->message->name, name) == 0;
}
