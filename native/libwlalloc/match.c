// Whether an offer is of what was asked for. It reads back the records that commit.c wrote, and
// checks those that an offer shows. Where the memory lies is on the server's word.
#include <endian.h>
#include <errno.h>
#include <string.h>
#include <sys/mman.h>

#include "private.h"

#define MISMATCH(...) fail(why, WLALLOC_ERROR_FAILED, __VA_ARGS__)

struct record {
  uint32_t name, length;
  const uint32_t* payload;
};

static uint32_t word(struct record record, size_t at) { return le32toh(record.payload[at]); }

// Steps to the next record. Begin with one that is all zeroes.
static bool next(const struct wl_array* bytes, struct record* record) {
  const uint32_t* words = bytes->data;
  const uint32_t* at = record->payload ? record->payload + record->length : words + 1;
  if (at == words + bytes->size / 4) return false;
  uint32_t header = le32toh(at[1]);
  uint32_t length = (header >> 16) & (WLALLOC_V1_ENCODING_MUST_UNDERSTAND - 1);
  *record = (struct record){header & 0xffff, length, at + 2};
  return true;
}

static bool lists_format(struct record record, uint32_t format) {
  for (size_t at = 0; at < record.length; at++) {
    if (word(record, at) == format) return true;
  }
  return false;
}

static bool lists_modifier(struct record record, uint64_t modifier) {
  for (size_t at = 0; at < record.length; at += 2) {
    if (((uint64_t)word(record, at + 1) << 32 | word(record, at)) == modifier) return true;
  }
  return false;
}

static bool lists_name(struct record record, const char* name) {
  for (size_t at = 0; name && at < record.length; at += 1 + (word(record, at) + 3) / 4) {
    size_t length = word(record, at);
    if (length == strlen(name) && memcmp(record.payload + at + 1, name, length) == 0) return true;
  }
  return false;
}

static bool meets(const struct wlalloc_offer* it, struct record record) {
  uint32_t value = word(record, 0);
  switch (record.name) {
    case RECORD(WIDTH):
      return it->width == value;
    case RECORD(HEIGHT):
      return it->height == value;
    case RECORD(FORMATS):
    case RECORD(SET_FORMATS):
      return lists_format(record, it->format);
    case RECORD(ALLOCATOR):
    case RECORD(ALLOCATORS):
      return lists_name(record, it->allocator);
    case RECORD(HELD):
    case RECORD(MIN):
      return it->buffer_count >= value;
    case RECORD(MAX):
      return it->buffer_count <= value;
    case RECORD(MODIFIERS):
      return lists_modifier(record, it->modifier);
    case RECORD(MIN_WIDTH):
      return it->width >= value;
    case RECORD(MIN_HEIGHT):
      return it->height >= value;
    case RECORD(MAX_WIDTH):
      return it->width <= value;
    case RECORD(MAX_HEIGHT):
      return it->height <= value;
    case RECORD(DMABUF):
      return it->dmabuf;
    case RECORD(CONTIGUOUS):
      return it->contiguous;
    case RECORD(PROTECTED):
      return lists_name(record, it->protection_domain);
    case RECORD(COLOR_ENCODINGS):
      return (it->color_encoding & ~value) == 0;
    case RECORD(COLOR_RANGES):
      return (it->color_range & ~value) == 0;
  }
  if (it->plane_count == 0) return true;
  switch (record.name) {
    case RECORD(MIN_STRIDE):
      return it->planes[0].stride >= value;
    case RECORD(MAX_STRIDE):
      return it->planes[0].stride <= value;
    case RECORD(MIN_SIZE):
      return it->sizes[0] >= value;
    case RECORD(PLANES):
      return it->memory_count == (value == WLALLOC_V1_PLANES_PACKED ? 1 : it->plane_count);
  }
  for (uint32_t at = 0; at < it->plane_count; at++) {
    if (record.name == RECORD(STRIDE_ALIGN) && it->planes[at].stride % value) return false;
    if (record.name == RECORD(OFFSET_ALIGN) && it->planes[at].offset % value) return false;
  }
  // A tiling pads in its own way.
  if (it->modifier != MODIFIER_LINEAR) return true;
  switch (record.name) {
    case RECORD(HEIGHT_ALIGN):
      return it->rows % value == 0;
    case RECORD(MAX_ROWS):
      return it->rows <= value;
    case RECORD(MIN_PLANE_ROWS):
      return it->rows >= value;
  }
  return true;
}

static bool meets_all(const struct wlalloc_offer* it, const struct wl_array* bytes) {
  for (struct record record = {0}; next(bytes, &record);) {
    if (!meets(it, record)) return false;
  }
  return true;
}

// `record` is the one that begins the set.
static bool meets_set(const struct wlalloc_offer* it, const struct wl_array* sets,
                      struct record record) {
  bool modifier = it->modifier == MODIFIER_LINEAR, protection = !it->protection_domain;
  while (next(sets, &record) && record.name != RECORD(SET)) {
    if (!meets(it, record)) return false;
    modifier |= record.name == RECORD(MODIFIERS) || record.name == RECORD(ANY_MODIFIER);
    protection |= record.name == RECORD(PROTECTED);
  }
  return modifier && protection;
}

// A version 1 server names only the copies of the chosen set. Any set of that price that fits will
// do.
static bool find_set(struct offer* offer, size_t participant, const struct wl_array* sets) {
  uint32_t index = 0;
  for (struct record record = {0}; next(sets, &record);) {
    if (record.name != RECORD(SET)) continue;
    bool chosen = participant < offer->set_count ? index == offer->terms.sets[participant]
                                                 : word(record, 0) == offer->choices[participant];
    if (chosen && meets_set(&offer->terms, sets, record)) {
      offer->terms.sets[participant] = index;
      return true;
    }
    index++;
  }
  return false;
}

// Only the exporter knows whether it allows a mapping: some GPU drivers export read-only.
static bool try_mapping(const struct wlalloc_offer* it, const struct wl_array* usage,
                        struct wlalloc_error* why) {
  struct record kinds = {0};
  if (!it->fds || !next(usage, &kinds) || kinds.name != RECORD(KINDS)) return true;
  bool writes = word(kinds, 0) & WLALLOC_V1_USAGE_CPU_WRITE;
  if (!writes && !(word(kinds, 0) & WLALLOC_V1_USAGE_CPU_READ)) return true;
  if (it->protection_domain) return MISMATCH("protected memory cannot be mapped");
  for (uint32_t buffer = 0; buffer < it->buffer_count; buffer++) {
    for (uint32_t memory = 0; memory < it->memory_count; memory++) {
      void* address = mmap(NULL, it->sizes[memory], PROT_READ | (writes ? PROT_WRITE : 0),
                           MAP_SHARED, it->fds[buffer][memory], 0);
      if (address == MAP_FAILED) {
        return MISMATCH("cannot map it to %s: %s", writes ? "write" : "read", strerror(errno));
      }
      munmap(address, it->sizes[memory]);
    }
  }
  return true;
}

bool match_offer(struct offer* offer, const struct commit* commit, size_t* participant,
                 struct wlalloc_error* why) {
  const struct wlalloc_offer* it = &offer->terms;
  *participant = 0;
  if (!meets_all(it, &commit->request)) {
    uint32_t code = htole32(it->format);
    return MISMATCH("%ux%u %.4s from %s was not asked for", it->width, it->height, (char*)&code,
                    it->allocator);
  }
  for (; *participant < commit->count; ++*participant) {
    const struct encoded_participant* party = &commit->participants[*participant];
    if (!meets_all(it, &party->usage))
      return MISMATCH("it cannot use %u buffers", it->buffer_count);
    if (!find_set(offer, *participant, &party->sets)) {
      return MISMATCH("the offer meets none of its sets");
    }
    if (!try_mapping(it, &party->usage, why)) return false;
  }
  return true;
}
