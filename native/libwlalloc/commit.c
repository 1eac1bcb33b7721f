// Plain structs as the protocol's encoded arrays.
#include <endian.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "private.h"

// The protocol's limits.
enum {
  MAX_BYTES = 512 << 10,
  MAX_SETS = 8192,
  MAX_FORMATS = 512,
  MAX_MODIFIERS = 8192,
  MAX_ALLOCATORS = 32,
  MAX_COUNT = 65535,
};
// All that libwayland can send in one array.
enum { MAX_ARRAY_BYTES = 4084 };

// Once it has failed, writing does nothing, so only the end needs a check.
struct writer {
  struct wl_array* bytes;
  size_t record;      // where the open record's name is
  const char* owner;  // whose fields these are, for messages
  bool failed;
  struct wlalloc_error* error;
};

#define REFUSE(writer, format, ...)                                                              \
  do {                                                                                           \
    if (!(writer)->failed) {                                                                     \
      fail((writer)->error, WLALLOC_ERROR_INVALID, "%s: " format, (writer)->owner, __VA_ARGS__); \
    }                                                                                            \
    (writer)->failed = true;                                                                     \
  } while (0)

static void put_bytes(struct writer* writer, const void* bytes, size_t count) {
  size_t padded = (count + 3) & ~(size_t)3;
  if (writer->bytes->size + padded > MAX_BYTES) REFUSE(writer, "it is over %d bytes", MAX_BYTES);
  if (writer->failed) return;
  char* room = wl_array_add(writer->bytes, padded);
  if (!room) {
    writer->failed = !fail(writer->error, WLALLOC_ERROR_FAILED, "out of memory");
    return;
  }
  memset(room, 0, padded);
  memcpy(room, bytes, count);
}

static void put_word(struct writer* writer, uint32_t word) {
  put_bytes(writer, &(uint32_t){htole32(word)}, 4);
}

static void start_value(struct writer* writer, struct wl_array* bytes) {
  writer->bytes = bytes;
  put_word(writer, WLALLOC_V1_ENCODING_VERSION);
}

static void open_record(struct writer* writer, uint32_t name) {
  bool binding = name == RECORD(MIN_PLANE_ROWS) || name == RECORD(INDEPENDENT_STRIDES);
  put_word(writer, 0);
  writer->record = writer->bytes->size;
  put_word(writer, name | (binding ? (uint32_t)WLALLOC_V1_ENCODING_MUST_UNDERSTAND << 16 : 0));
}

static void close_record(struct writer* writer) {
  if (writer->failed) return;
  uint32_t words = (writer->bytes->size - writer->record) / 4 - 1;
  *(uint32_t*)((char*)writer->bytes->data + writer->record) |= htole32(words << 16);
}

static bool within(struct writer* writer, const char* field, uint64_t value, uint64_t most) {
  if (value > most) REFUSE(writer, "%s is %" PRIu64 ", above %" PRIu64, field, value, most);
  return !writer->failed;
}

static bool is_list(struct writer* writer, const char* field, const void* list, size_t count,
                    size_t most) {
  if (count > 0 && !list) REFUSE(writer, "%s is %zu, but the list is NULL", field, count);
  return within(writer, field, count, most) && count > 0;
}

static bool is_name(struct writer* writer, const char* field, const char* text) {
  if (!text || !*text || text[utf8_prefix(text, MAX_NAME_LENGTH)]) {
    REFUSE(writer, "%s must be 1 to %d bytes of UTF-8", field, MAX_NAME_LENGTH);
  }
  return !writer->failed;
}

static void put_number(struct writer* writer, uint32_t name, uint64_t value) {
  open_record(writer, name);
  put_word(writer, value);
  if (value >> 32) put_word(writer, value >> 32);
  close_record(writer);
}

static void put_unless_zero(struct writer* writer, uint32_t name, const char* field, uint64_t value,
                            uint64_t most) {
  if (within(writer, field, value, most) && value) put_number(writer, name, value);
}

static void put_names(struct writer* writer, uint32_t name, const char* field,
                      const char* const* names, size_t count) {
  open_record(writer, name);
  for (size_t at = 0; at < count && is_name(writer, field, names[at]); at++) {
    put_word(writer, strlen(names[at]));
    put_bytes(writer, names[at], strlen(names[at]));
  }
  close_record(writer);
}

static void put_words(struct writer* writer, uint32_t name, const uint32_t* words, size_t count) {
  open_record(writer, name);
  for (size_t at = 0; at < count; at++) put_word(writer, words[at]);
  close_record(writer);
}

// These name a field of `it`.
#define UP_TO(record, field, most) put_unless_zero(writer, RECORD(record), #field, it->field, most)
#define NUMBER(record, field) UP_TO(record, field, UINT64_MAX)
#define STRING(record, field) \
  if (it->field) put_names(writer, RECORD(record), #field, &it->field, 1)
#define HAS(list, count, most) is_list(writer, #count, it->list, it->count, most)

static void put_set(struct writer* writer, const struct wlalloc_set* it) {
  if (within(writer, "copies", it->copies, MAX_COUNT)) put_number(writer, RECORD(SET), it->copies);
  if (HAS(formats, format_count, MAX_FORMATS)) {
    put_words(writer, RECORD(SET_FORMATS), it->formats, it->format_count);
  }
  if (HAS(modifiers, modifier_count, MAX_MODIFIERS)) {
    if (it->any_modifier) REFUSE(writer, "%s", "a set has both modifiers and any_modifier");
    open_record(writer, RECORD(MODIFIERS));
    for (size_t at = 0; at < it->modifier_count; at++) {
      put_word(writer, it->modifiers[at]);
      put_word(writer, it->modifiers[at] >> 32);
    }
    close_record(writer);
  }
  NUMBER(ANY_MODIFIER, any_modifier);
  NUMBER(MIN_WIDTH, min_width);
  NUMBER(MIN_HEIGHT, min_height);
  NUMBER(MAX_WIDTH, max_width);
  NUMBER(MAX_HEIGHT, max_height);
  NUMBER(WIDTH_ALIGN, width_align);
  NUMBER(HEIGHT_ALIGN, height_align);
  NUMBER(MAX_ROWS, max_rows);
  NUMBER(STRIDE_ALIGN, stride_align);
  NUMBER(MIN_STRIDE, min_stride);
  NUMBER(MAX_STRIDE, max_stride);
  NUMBER(OFFSET_ALIGN, offset_align);
  if (within(writer, "planes", it->planes, WLALLOC_PLANES_SEPARATE) && it->planes) {
    bool packed = it->planes == WLALLOC_PLANES_PACKED;
    put_number(writer, RECORD(PLANES),
               packed ? WLALLOC_V1_PLANES_PACKED : WLALLOC_V1_PLANES_SEPARATE);
  }
  NUMBER(EXTRA_ROWS, extra_rows);
  NUMBER(MIN_SIZE, min_size);
  NUMBER(SIZE_ALIGN, size_align);
  NUMBER(DMABUF, dmabuf);
  NUMBER(CONTIGUOUS, contiguous);
  UP_TO(ADDRESS_BITS, address_bits, 64);
  NUMBER(ADDRESS_ALIGN, address_align);
  NUMBER(MAX_SEGMENTS, max_segments);
  NUMBER(MAX_SEGMENT_SIZE, max_segment_size);
  NUMBER(SEGMENT_BOUNDARY, segment_boundary);
  if (HAS(allocators, allocator_count, MAX_ALLOCATORS)) {
    put_names(writer, RECORD(ALLOCATORS), "allocators", it->allocators, it->allocator_count);
  }
  STRING(PROTECTED, protection_domain);
  UP_TO(COLOR_ENCODINGS, color_encodings, 2 * WLALLOC_COLOR_BT2020 - 1);
  UP_TO(COLOR_RANGES, color_ranges, 2 * WLALLOC_RANGE_FULL - 1);
  size_t planes = WLALLOC_MAX_PLANES;
  while (planes > 0 && it->min_plane_rows[planes - 1] == 0) planes--;
  if (planes > 0) put_words(writer, RECORD(MIN_PLANE_ROWS), it->min_plane_rows, planes);
  NUMBER(INDEPENDENT_STRIDES, independent_strides);
  NUMBER(CPU_READS, cpu_reads);
}

static void put_participant(struct writer* writer, const struct wlalloc_participant* it,
                            struct encoded_participant* encoded) {
  writer->owner = "a participant";
  if (!is_name(writer, "name", it->name)) return;
  writer->owner = strcpy(encoded->name, it->name);
  start_value(writer, &encoded->usage);
  UP_TO(KINDS, usage, 2 * WLALLOC_USAGE_CPU_WRITE - 1);
  UP_TO(HELD, held, MAX_COUNT);
  UP_TO(SLACK, slack, MAX_COUNT);
  UP_TO(MIN, min_buffers, MAX_COUNT);
  NUMBER(MAX, max_buffers);
  STRING(DEVICE, device);
  start_value(writer, &encoded->sets);
  if (!HAS(sets, set_count, MAX_SETS)) return;
  for (size_t at = 0; at < it->set_count; at++) put_set(writer, &it->sets[at]);
}

static void put_request(struct writer* writer, const struct wlalloc_request* it,
                        struct commit* commit) {
  if (it->version != WLALLOC_API_VERSION) {
    REFUSE(writer, "version is %u, and this library knows %d", it->version, WLALLOC_API_VERSION);
    return;
  }
  if (!it->width || !it->height) REFUSE(writer, "its size is %ux%u", it->width, it->height);
  if (!it->participant_count) REFUSE(writer, "%s", "it has no participants");
  start_value(writer, &commit->request);
  UP_TO(WIDTH, width, MAX_DIMENSION);
  UP_TO(HEIGHT, height, MAX_DIMENSION);
  if (HAS(formats, format_count, MAX_FORMATS)) {
    put_words(writer, RECORD(FORMATS), it->formats, it->format_count);
  }
  if (it->limit_copies) put_number(writer, RECORD(MAX_COPIES), it->max_copies);
  STRING(ALLOCATOR, allocator);
  if (it->dry_run) commit->flags |= WLALLOC_COLLECTION_V1_COMMIT_FLAGS_DRY_RUN;
  if (it->migratable) commit->flags |= WLALLOC_COLLECTION_V1_COMMIT_FLAGS_MIGRATABLE;
  if (!HAS(participants, participant_count, WLALLOC_MAX_PARTICIPANTS)) return;
  commit->count = it->participant_count;
  for (size_t at = 0; at < commit->count; at++) {
    put_participant(writer, &it->participants[at], &commit->participants[at]);
  }
}

struct commit* commit_encode(const struct wlalloc_request* request, struct wlalloc_error* error) {
  struct commit* commit = calloc(1, sizeof *commit);
  if (!commit) {
    fail(error, WLALLOC_ERROR_FAILED, "out of memory");
    return NULL;
  }
  struct writer writer = {.owner = "the request", .error = error};
  put_request(&writer, request, commit);
  if (!writer.failed) return commit;
  commit_destroy(commit);
  return NULL;
}

bool commit_send(const struct commit* commit, struct wlalloc_collection_v1* proxy,
                 struct link* link, struct wlalloc_error* error) {
  wlalloc_collection_v1_set_request(proxy, (struct wl_array*)&commit->request);
  for (size_t index = 0; index < commit->count; index++) {
    const struct encoded_participant* it = &commit->participants[index];
    wlalloc_collection_v1_add_participant(proxy, it->name, (struct wl_array*)&it->usage);
    for (size_t at = 0; at < it->sets.size; at += MAX_ARRAY_BYTES) {
      struct wl_array part = {.size = it->sets.size - at, .data = (char*)it->sets.data + at};
      if (part.size > MAX_ARRAY_BYTES) part.size = MAX_ARRAY_BYTES;
      if (!link_flush(link, error)) return false;
      wlalloc_collection_v1_add_sets(proxy, &part);
      if (!link_flush(link, error)) return false;
    }
  }
  wlalloc_collection_v1_commit(proxy, commit->serial, commit->flags);
  return link_flush(link, error);
}

void commit_destroy(struct commit* commit) {
  if (!commit) return;
  wl_array_release(&commit->request);
  for (size_t at = 0; at < commit->count; at++) {
    wl_array_release(&commit->participants[at].usage);
    wl_array_release(&commit->participants[at].sets);
  }
  free(commit);
}
