// Calls libwlalloc as the lines of standard input say, and answers each with a line of JSON.
#define _GNU_SOURCE
#include <dirent.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <wayland-client.h>
#include <wlalloc.h>

enum { MAX_SETS = 9000, MAX_OFFERS = 64 };

static struct wl_display* display;
static struct wlalloc_client* client;
static struct wlalloc_collection* collection;
static struct wlalloc_offer* offers[MAX_OFFERS];
static int offer_count;
static struct wlalloc_error error;

static void print_text(const char* key, const char* text) {
  printf("\"%s\":\"", key);
  for (; *text; text++)
    printf(*text < ' ' || strchr("\"\\", *text) ? "\\u%04x" : "%c", *text & 255);
  printf("\"");
}

static void report(bool ok) {
  printf("{\"code\":%d,", ok ? 0 : (int)error.code);
  print_text("message", ok ? "" : error.message);
  puts("}");
}

static void report_offer(struct wlalloc_offer* it) {
  if (!it) return report(false);
  struct stat status = {0};
  if (it->fds) fstat(it->fds[it->buffer_count - 1][it->memory_count - 1], &status);
  printf("{\"index\":%d,\"generation\":%u,\"width\":%u,\"rows\":%u,\"format\":\"%.4s\",",
         offer_count, it->generation, it->width, it->rows, (const char*)&it->format);
  printf("\"count\":%u,\"copies\":%u,\"set\":%u,\"inode\":%lu,\"memories\":%u,\"colors\":[%u,%u],",
         it->buffer_count, it->copies, it->sets[0], (unsigned long)status.st_ino, it->memory_count,
         it->color_encoding, it->color_range);
  printf("\"planes\":[");
  for (uint32_t at = 0; at < it->plane_count; at++) {
    const struct wlalloc_plane* plane = &it->planes[at];
    printf("%s[%u,%u,%u]", at ? "," : "", plane->memory, plane->offset, plane->stride);
  }
  printf("],");
  print_text("allocator", it->allocator);
  putchar(',');
  print_text("notes", it->notes);
  puts("}");
  offers[offer_count++] = it;
}

static const uint64_t kModifiers[] = {0, 0x0100000000000001};
static const char* const kAllocators[] = {"cma", "\xc3\xa9tag\xc3\xa8re"};

// Every field, with a value of its own.
static const struct wlalloc_set kEverything = {
    .copies = 3,
    .formats = (const uint32_t[]){0x3231564e},
    .format_count = 1,
    .modifiers = kModifiers,
    .modifier_count = 2,
    .min_width = 11,
    .min_height = 12,
    .max_width = 13,
    .max_height = 14,
    .width_align = 15,
    .height_align = 16,
    .max_rows = 17,
    .extra_rows = 18,
    .min_plane_rows = {19, 20},
    .stride_align = 21,
    .min_stride = 22,
    .max_stride = 23,
    .offset_align = 24,
    .independent_strides = true,
    .planes = WLALLOC_PLANES_SEPARATE,
    .min_size = 25,
    .size_align = 26,
    .dmabuf = true,
    .contiguous = true,
    .cpu_reads = true,
    .address_bits = 27,
    .address_align = 28,
    .max_segments = 29,
    .max_segment_size = 30,
    .segment_boundary = 1ull << 32,
    .allocators = kAllocators,
    .allocator_count = 2,
    .protection_domain = "tv",
    .color_encodings = WLALLOC_COLOR_BT601 | WLALLOC_COLOR_BT2020,
    .color_ranges = WLALLOC_RANGE_FULL,
};

// The words are FIELD=VALUE. With `decoys`, the set comes after that many that nothing can meet.
static void commit(char* words) {
  static struct wlalloc_set sets[MAX_SETS];
  uint32_t format = 0x34325258, decoys = 0;
  struct wlalloc_set set = {0};
  struct wlalloc_participant party = {.name = "codec", .sets = sets, .set_count = 1};
  struct wlalloc_request request = {
      WLALLOC_API_VERSION, 16, 8, &format, 1, .participants = &party, .participant_count = 1};
  for (char* word; (word = strsep(&words, " "));) {
    const char* key = strsep(&word, "=");
#define NUMBER(owner, field) \
  if (strcmp(key, #field) == 0) owner.field = strtoul(word, NULL, 0)
#define TEXT(owner, field) \
  if (strcmp(key, #field) == 0) owner.field = word
    if (strcmp(key, "everything") == 0) set = kEverything;
    if (strcmp(key, "format") == 0) memcpy(&format, word, 4);
    if (strcmp(key, "decoys") == 0) decoys = atoi(word);
    NUMBER(request, version);
    NUMBER(request, width);
    NUMBER(request, height);
    NUMBER(request, limit_copies);
    NUMBER(request, max_copies);
    NUMBER(request, participant_count);
    NUMBER(request, dry_run);
    NUMBER(request, migratable);
    TEXT(request, allocator);
    TEXT(party, name);
    TEXT(party, device);
    NUMBER(party, usage);
    NUMBER(party, held);
    NUMBER(party, slack);
    NUMBER(party, min_buffers);
    NUMBER(party, max_buffers);
    NUMBER(party, set_count);
    NUMBER(set, copies);
    NUMBER(set, modifier_count);
    NUMBER(set, any_modifier);
    NUMBER(set, stride_align);
    NUMBER(set, min_stride);
    NUMBER(set, max_stride);
    NUMBER(set, height_align);
    NUMBER(set, min_size);
    NUMBER(set, planes);
    NUMBER(set, dmabuf);
    NUMBER(set, contiguous);
    NUMBER(set, address_bits);
    NUMBER(set, color_encodings);
    TEXT(set, protection_domain);
  }
  for (uint32_t at = 0; at < decoys; at++) {
    sets[at] = (struct wlalloc_set){.max_width = 1, .min_size = at + 1, .size_align = 64};
  }
  sets[decoys] = set;
  party.set_count += decoys;
  report(wlalloc_collection_commit(collection, &request, &error));
}

// As a program with a loop of its own would.
static struct wlalloc_offer* poll_for_offer(void) {
  for (;;) {
    wlalloc_client_dispatch(client);
    struct wlalloc_offer* offer = wlalloc_collection_wait(collection, 0, &error);
    if (offer || error.code != WLALLOC_ERROR_AGAIN) return offer;
    poll(&(struct pollfd){wlalloc_client_get_fd(client), POLLIN, 0}, 1, -1);
    // The application's own reading may be what brings the library's events.
    if (display) wl_display_roundtrip(display);
  }
}

static int count_fds(void) {
  int count = 0;
  DIR* directory = opendir("/proc/self/fd");
  while (readdir(directory)) count++;
  closedir(directory);
  return count;
}

static void leave(void) {
  // The client goes before its collection, and both before the offers.
  wlalloc_client_destroy(client);
  wlalloc_collection_destroy(collection);
  client = NULL;
  collection = NULL;
}

static void obey(const char* verb, char* rest) {
  int number = rest ? atoi(rest) : 0;
#define IS(name) (strcmp(verb, name) == 0)
  if (IS("connect")) {
    if (rest) display = wl_display_connect(NULL);
    client = wlalloc_client_connect(display, &error);
    report(client && (collection = wlalloc_collection_create(client, true, NULL, &error)));
  } else if (IS("commit")) {
    commit(rest);
  } else if (IS("wait")) {
    report_offer(wlalloc_collection_wait(collection, rest ? number : -1, &error));
  } else if (IS("poll")) {
    report_offer(poll_for_offer());
  } else if (IS("accept")) {
    puts(wlalloc_offer_accept(offers[number]) ? "true" : "false");
  } else if (IS("import")) {
    struct wl_buffer* buffer = wlalloc_offer_import(offers[number], 0, &error);
    if (buffer) wl_buffer_destroy(buffer);
    report(buffer && wl_display_roundtrip(display) >= 0);
  } else if (IS("reject") || IS("destroy")) {
    if (IS("reject")) wlalloc_offer_reject(offers[number], 7, strchr(rest, ' ') + 1);
    if (IS("destroy")) wlalloc_offer_destroy(offers[number]);
    offers[number] = NULL;
    puts("true");
  } else if (IS("leave")) {
    leave();
    puts("true");
  } else {
    printf("%d\n", count_fds());
  }
}

int main(void) {
  static char line[8192];
  int fds = count_fds();
  setlinebuf(stdout);
  while (fgets(line, sizeof line, stdin)) {
    char* rest = strtok(line, "\n");
    const char* verb = strsep(&rest, " ");
    obey(verb, rest);
  }
  leave();
  if (display) wl_display_disconnect(display);
  while (offer_count > 0) {
    wlalloc_offer_destroy(offers[--offer_count]);
    offers[offer_count] = NULL;
  }
  return count_fds() == fds ? 0 : 3;
}
