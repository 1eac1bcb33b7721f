// The property `constraints`, such as "strideAlign=256,contiguous=true". The names are those of
// scenario files, which conflicts use too.
#include <string.h>

#include "private.h"

#define FIELD(name, member) \
  { name, offsetof(struct wlalloc_set, member) }

struct field {
  const char* name;
  size_t offset;
};

static const struct field kNumbers[] = {
    FIELD("widthAlign", width_align),   FIELD("heightAlign", height_align),
    FIELD("maxRows", max_rows),         FIELD("extraRows", extra_rows),
    FIELD("strideAlign", stride_align), FIELD("minStride", min_stride),
    FIELD("maxStride", max_stride),     FIELD("offsetAlign", offset_align),
    FIELD("minSize", min_size),         FIELD("sizeAlign", size_align),
    FIELD("addressBits", address_bits), FIELD("addressAlign", address_align),
    FIELD("maxSegments", max_segments),
};

static const struct field kFlags[] = {
    FIELD("dmabuf", dmabuf),
    FIELD("contiguous", contiguous),
    FIELD("cpuReads", cpu_reads),
    FIELD("independentStrides", independent_strides),
};

static char* unknown(const char* name) {
  GString* text = g_string_new(NULL);
  g_string_printf(text, "there is no constraint \"%s\"; there are ", name);
  for (size_t at = 0; at < G_N_ELEMENTS(kNumbers); at++) {
    g_string_append_printf(text, "%s, ", kNumbers[at].name);
  }
  for (size_t at = 0; at < G_N_ELEMENTS(kFlags); at++) {
    g_string_append_printf(text, "%s, ", kFlags[at].name);
  }
  return g_string_free(g_string_append(text, "planes and maxCopies"), FALSE);
}

static char* parse_number(const char* name, const char* value, uint32_t* number) {
  guint64 parsed;
  if (!g_ascii_string_to_unsigned(value, 10, 0, UINT32_MAX, &parsed, NULL)) {
    return g_strdup_printf("%s takes a whole number below 2^32, not \"%s\"", name, value);
  }
  *number = parsed;
  return NULL;
}

static char* parse_one(const char* name, const char* value, Constraints* it) {
  for (size_t at = 0; at < G_N_ELEMENTS(kNumbers); at++) {
    if (strcmp(name, kNumbers[at].name) != 0) continue;
    return parse_number(name, value, G_STRUCT_MEMBER_P(&it->set, kNumbers[at].offset));
  }
  for (size_t at = 0; at < G_N_ELEMENTS(kFlags); at++) {
    if (strcmp(name, kFlags[at].name) != 0) continue;
    bool on = strcmp(value, "true") == 0;
    G_STRUCT_MEMBER(bool, &it->set, kFlags[at].offset) = on;
    if (on || strcmp(value, "false") == 0) return NULL;
    return g_strdup_printf("%s takes true or false, not \"%s\"", name, value);
  }
  if (strcmp(name, "maxCopies") == 0) {
    it->limit_copies = true;
    return parse_number(name, value, &it->max_copies);
  }
  if (strcmp(name, "planes") != 0) return unknown(name);
  bool packed = strcmp(value, "packed") == 0;
  it->set.planes = packed ? WLALLOC_PLANES_PACKED : WLALLOC_PLANES_SEPARATE;
  if (packed || strcmp(value, "separate") == 0) return NULL;
  return g_strdup_printf("planes takes packed or separate, not \"%s\"", value);
}

char* parse_constraints(const char* text, Constraints* constraints) {
  *constraints = (Constraints){0};
  g_auto(GStrv) entries = g_strsplit(text ? text : "", ",", -1);
  for (char** entry = entries; *entry; entry++) {
    if (!*g_strstrip(*entry)) continue;
    g_auto(GStrv) parts = g_strsplit(*entry, "=", 2);
    char* problem =
        parse_one(g_strstrip(parts[0]), parts[1] ? g_strstrip(parts[1]) : "", constraints);
    if (problem) return problem;
  }
  return NULL;
}
