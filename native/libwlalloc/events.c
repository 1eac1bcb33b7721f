// Puts the server's events together, and trusts none of them.
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "private.h"

static void malformed(struct wlalloc_collection* collection, const char* problem) {
  struct wlalloc_error error;
  fail(&error, WLALLOC_ERROR_MALFORMED, "the server sent a malformed offer: %s", problem);
  collection_end(collection, &error);
}

#define ON(event, ...) \
  static void on_##event(void* data, struct wlalloc_collection_v1* proxy, __VA_ARGS__)

// Ends the collection, and the handler, unless the condition holds.
#define REQUIRE(condition, problem) \
  do {                              \
    if (!(condition)) {             \
      malformed(data, problem);     \
      return;                       \
    }                               \
  } while (0)

// Declares `offer`, for an event that is part of one.
#define IN_OFFER()                                                    \
  struct offer* offer = ((struct wlalloc_collection*)data)->arriving; \
  REQUIRE(offer, "part of it came before its start")

static bool copy_name(char* to, size_t size, const char* name) {
  return (size_t)snprintf(to, size, "%s", name) < size;
}

// The format event counts from 1 where the masks have bits. An unknown value says nothing.
static uint32_t bit_of(uint32_t value, uint32_t last) {
  return value >= 1 && value <= last ? 1u << (value - 1) : 0;
}

ON(offer, uint32_t generation, uint32_t serial) {
  struct wlalloc_collection* collection = data;
  REQUIRE(!collection->arriving, "it began inside another");
  REQUIRE(serial >= 1 && serial <= collection->serial, "it answers nothing");
  collection->arriving = offer_create(generation, serial);
  if (!collection->arriving) {
    collection_end(collection, &(struct wlalloc_error){WLALLOC_ERROR_FAILED, "out of memory"});
  }
}

ON(format, uint32_t width, uint32_t height, uint32_t rows, uint32_t fourcc, uint32_t modifier_hi,
   uint32_t modifier_lo, uint32_t encoding, uint32_t range, const char* domain) {
  IN_OFFER();
  REQUIRE(!domain || copy_name(offer->domain, sizeof offer->domain, domain), "a name is too long");
  offer->has_format = true;
  offer->terms.width = width;
  offer->terms.height = height;
  offer->terms.rows = rows;
  offer->terms.format = fourcc;
  offer->terms.modifier = (uint64_t)modifier_hi << 32 | modifier_lo;
  offer->terms.color_encoding = bit_of(encoding, WLALLOC_COLLECTION_V1_COLOR_ENCODING_BT2020);
  offer->terms.color_range = bit_of(range, WLALLOC_COLLECTION_V1_COLOR_RANGE_FULL);
  offer->terms.protection_domain = domain ? offer->domain : NULL;
}

ON(plane, uint32_t offset, uint32_t stride) {
  IN_OFFER();
  REQUIRE(offer->terms.plane_count < WLALLOC_MAX_PLANES, "it has too many planes");
  offer->terms.planes[offer->terms.plane_count++] = (struct wlalloc_plane){0, offset, stride};
}

ON(memory, uint32_t size) {
  IN_OFFER();
  REQUIRE(offer->generation->fd_count == 0, "its buffers are out of order");
  REQUIRE(offer->terms.memory_count < WLALLOC_MAX_PLANES, "it has too many memories");
  offer->terms.sizes[offer->terms.memory_count++] = size;
}

ON(allocator, const char* name, uint32_t flags, struct wl_array* properties) {
  IN_OFFER();
  REQUIRE(!offer->terms.allocator, "it has two allocators");
  REQUIRE(copy_name(offer->allocator, sizeof offer->allocator, name), "a name is too long");
  offer->terms.allocator = offer->allocator;
  offer->terms.dmabuf = flags & WLALLOC_COLLECTION_V1_MEMORY_FLAGS_DMABUF;
  offer->terms.contiguous = flags & WLALLOC_COLLECTION_V1_MEMORY_FLAGS_CONTIGUOUS;
}

ON(choice, uint32_t copies) {
  IN_OFFER();
  REQUIRE(offer->choice_count < WLALLOC_MAX_PARTICIPANTS, "it has too many choices");
  offer->choices[offer->choice_count++] = copies;
}

ON(chosen_set, uint32_t index) {
  IN_OFFER();
  REQUIRE(offer->set_count < WLALLOC_MAX_PARTICIPANTS, "it has too many choices");
  offer->terms.sets[offer->set_count++] = index;
}

ON(constraints, uint32_t copies, struct wl_array* merged) {
  struct offer* offer = ((struct wlalloc_collection*)data)->arriving;
  if (!offer) return;
  offer->has_constraints = true;
  offer->terms.copies = copies;
}

ON(conflict, const char* field, const char* message, struct wl_array* details) {
  struct wlalloc_collection* collection = data;
  struct offer* offer = collection->arriving;
  if (offer) {
    add_line(offer->notes, sizeof offer->notes, "%s", message);
  } else {
    add_line(collection->conflicts, sizeof collection->conflicts, "%s", message);
  }
}

ON(passed_over, const char* allocator, const char* participant, const char* reason) {
  IN_OFFER();
  add_line(offer->notes, sizeof offer->notes, "%s was passed over%s%s: %s", allocator,
           participant ? " by " : "", participant ? participant : "", reason);
}

static bool take_fd(struct offer* offer, uint32_t index, uint32_t memory, int fd,
                    struct wlalloc_error* error) {
  const struct wlalloc_offer* it = offer ? &offer->terms : NULL;
  if (!it || !it->allocator || memory >= it->memory_count || index >= WLALLOC_MAX_BUFFERS ||
      index * it->memory_count + memory != offer->generation->fd_count) {
    return fail(error, WLALLOC_ERROR_MALFORMED, "its buffers are out of order, or too many");
  }
  if (!check_fd(fd, it->dmabuf, it->sizes[memory], error)) return false;
  offer->generation->fds[index][memory] = fd;
  offer->generation->fd_count++;
  return true;
}

ON(buffer, uint32_t index, uint32_t memory, int fd) {
  struct wlalloc_error error;
  if (take_fd(((struct wlalloc_collection*)data)->arriving, index, memory, fd, &error)) return;
  close(fd);
  malformed(data, error.message);
}

ON(done, uint32_t count, uint32_t others) {
  IN_OFFER();
  struct wlalloc_offer* it = &offer->terms;
  uint32_t fds = offer->generation->fd_count;
  REQUIRE(offer->has_format && it->allocator && offer->has_constraints, "it is incomplete");
  REQUIRE(count >= 1 && count <= WLALLOC_MAX_BUFFERS, "it has no buffers, or too many");
  REQUIRE(fds == 0 || (it->generation != 0 && fds == count * it->memory_count),
          "its fds are not those of its buffers");
  it->buffer_count = count;
  for (uint32_t at = 0; at < it->plane_count; at++) {
    it->planes[at].memory = it->memory_count > 1 ? at : 0;
  }
  struct wlalloc_error error;
  REQUIRE(check_layout(it, &error), error.message);
  ((struct wlalloc_collection*)data)->arriving = NULL;
  collection_receive(data, offer);
}

static enum wlalloc_error_code code_of(uint32_t reason) {
  switch (reason) {
    case WLALLOC_COLLECTION_V1_FAILURE_CONFLICT:
      return WLALLOC_ERROR_CONFLICT;
    case WLALLOC_COLLECTION_V1_FAILURE_BUSY:
      return WLALLOC_ERROR_BUSY;
    case WLALLOC_COLLECTION_V1_FAILURE_DENIED:
      return WLALLOC_ERROR_DENIED;
    case WLALLOC_COLLECTION_V1_FAILURE_LIMIT:
      return WLALLOC_ERROR_LIMIT;
    default:
      return WLALLOC_ERROR_FAILED;
  }
}

// A failure's own message often repeats its first conflict.
static void describe(struct wlalloc_error* error, uint32_t reason, const char* message,
                     const char* conflicts) {
  fail(error, code_of(reason), "%s", strstr(conflicts, message) ? "" : message);
  if (*conflicts) add_line(error->message, sizeof error->message, "%s", conflicts);
}

ON(failed, uint32_t serial, uint32_t reason, const char* message) {
  struct wlalloc_collection* collection = data;
  REQUIRE(!collection->arriving, "a failure came before its end");
  if (collection->pending && collection->pending->serial == serial) {
    describe(&collection->failure, reason, message, collection->conflicts);
    if (collection->unanswered && collection->unanswered->serial == serial) {
      collection_drop_offer(collection, 0, NULL);
    }
    commit_destroy(collection->pending);
    collection->pending = NULL;
  }
  collection->conflicts[0] = '\0';
}

ON(ended, uint32_t reason, const char* message) {
  struct wlalloc_error error;
  describe(&error, reason, message, ((struct wlalloc_collection*)data)->conflicts);
  collection_end(data, &error);
}

ON(withdrawn, uint32_t generation) {
  struct wlalloc_collection* collection = data;
  if (collection->unanswered && collection->unanswered->terms.generation == generation) {
    collection_drop_offer(collection, 0, NULL);
  }
}

ON(invalidated, uint32_t reason) {
  struct wlalloc_collection* collection = data;
  const struct commit* commit = collection->in_force;
  if (!commit || !(commit->flags & WLALLOC_COLLECTION_V1_COMMIT_FLAGS_MIGRATABLE)) return;
  wlalloc_collection_v1_reallocate(proxy);
  wl_display_flush(collection->client->server->display);
}

// The library invites nobody, so it has no need to wait for others, and it is never a guest.
ON(ready, uint32_t generation) {}
ON(request, struct wl_array* request) {}
// These begin encoded details, of which the plain arguments say enough.
ON(fragment, struct wl_array* bytes) {}

const struct wlalloc_collection_v1_listener collection_listener = {
    .request = on_request,
    .offer = on_offer,
    .format = on_format,
    .plane = on_plane,
    .memory = on_memory,
    .allocator = on_allocator,
    .choice = on_choice,
    .fragment = on_fragment,
    .constraints = on_constraints,
    .conflict = on_conflict,
    .passed_over = on_passed_over,
    .buffer = on_buffer,
    .done = on_done,
    .ready = on_ready,
    .withdrawn = on_withdrawn,
    .invalidated = on_invalidated,
    .failed = on_failed,
    .ended = on_ended,
    .chosen_set = on_chosen_set,
};
