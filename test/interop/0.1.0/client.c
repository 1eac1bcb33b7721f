// Asks the compositor for a pool of buffers through wlalloc-v1, and shows a gradient in one of
// them.
//   ./client [BUFFERS [STRIDE...]]
// BUFFERS is the least size of the pool. With STRIDEs, it acts as a device that can write no
// others.
#include <linux/dma-buf.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>

#include "linux-dmabuf-unstable-v1-client-protocol.h"
#include "wlalloc-v1-client-protocol.h"
#include "xdg-shell-client-protocol.h"

enum { WIDTH = 256, HEIGHT = 128, XRGB8888 = 0x34325258, MAX_BUFFERS = 64, MAX_ARRAY = 4084 };

// libwayland wants a function for every event.
static void ignore(void) {}
#define IGNORE ((void*)ignore)

static struct wl_display* display;
static struct wl_compositor* compositor;
static struct wl_shm* shm;
static struct zwp_linux_dmabuf_v1* dmabuf;
static struct xdg_wm_base* shell;
static struct wlalloc_v1* wlalloc;

static void die(const char* message) {
  fprintf(stderr, "%s\n", message);
  exit(1);
}

static void wait_for(const bool* flag) {
  while (!*flag) {
    if (wl_display_dispatch(display) < 0) die("the connection has ended");
  }
}

// The request

// The records that this client sends. Each has one word, and the host is taken to be little-endian.
enum { R_WIDTH = 1, R_HEIGHT = 2, R_FORMATS = 3, U_KINDS = 16, U_MIN = 21, CPU_WRITE = 64 };
enum { S_SET = 32, S_MIN_STRIDE = 72, S_MAX_STRIDE = 73 };
#define RECORD(name, value) 0, (name) | 1 << 16, (value)
#define ARRAY(bytes, count) (&(struct wl_array){.data = (bytes), .size = (count)})

static void ask(struct wlalloc_collection_v1* collection, uint32_t buffers, char** strides) {
  uint32_t request[] = {1, RECORD(R_WIDTH, WIDTH), RECORD(R_HEIGHT, HEIGHT),
                        RECORD(R_FORMATS, XRGB8888)};
  uint32_t usage[] = {1, RECORD(U_KINDS, CPU_WRITE), RECORD(U_MIN, buffers)};
  wlalloc_collection_v1_set_request(collection, ARRAY(request, sizeof request));
  wlalloc_collection_v1_add_participant(collection, "painter", ARRAY(usage, sizeof usage));

  // A set that names no modifier is linear. With no constraint either, any layout will do.
  struct wl_array sets = {0};
  uint32_t version[] = {1}, any[] = {RECORD(S_SET, 0)};
#define APPEND(words) memcpy(wl_array_add(&sets, sizeof words), words, sizeof words)
  APPEND(version);
  if (!*strides) APPEND(any);
  for (; *strides; strides++) {
    uint32_t bytes = atoi(*strides);
    uint32_t set[] = {RECORD(S_SET, 0), RECORD(S_MIN_STRIDE, bytes), RECORD(S_MAX_STRIDE, bytes)};
    APPEND(set);
  }
  for (size_t at = 0; at < sets.size; at += MAX_ARRAY) {
    size_t count = sets.size - at < MAX_ARRAY ? sets.size - at : MAX_ARRAY;
    wlalloc_collection_v1_add_sets(collection, ARRAY((char*)sets.data + at, count));
  }
  wl_array_release(&sets);
  wlalloc_collection_v1_commit(collection, 1, 0);
}

// The answer. Linear XRGB8888 has one plane, and so one fd for each buffer.

static struct {
  uint32_t generation, offset, stride, size, count;
  int fds[MAX_BUFFERS];
  char allocator[256];
  bool is_dmabuf, done;
} offer;

#define ON(event, ...) \
  static void on_##event(void* data, struct wlalloc_collection_v1* collection, __VA_ARGS__)

ON(offer, uint32_t generation, uint32_t serial) { offer.generation = generation; }
ON(plane, uint32_t offset, uint32_t stride) { offer.offset = offset, offer.stride = stride; }
ON(memory, uint32_t size) { offer.size = size; }
ON(allocator, const char* name, uint32_t flags, struct wl_array* properties) {
  snprintf(offer.allocator, sizeof offer.allocator, "%s", name);
  offer.is_dmabuf = flags & WLALLOC_COLLECTION_V1_MEMORY_FLAGS_DMABUF;
}
ON(buffer, uint32_t index, uint32_t memory, int fd) { offer.fds[index % MAX_BUFFERS] = fd; }
ON(done, uint32_t count, uint32_t others) { offer.count = count, offer.done = true; }
ON(conflict, const char* field, const char* message, struct wl_array* details) {
  fprintf(stderr, "conflict in %s: %s\n", field, message);
}
ON(failed, uint32_t serial, uint32_t reason, const char* message) { die(message); }
ON(ended, uint32_t reason, const char* message) { die(message); }

static const struct wlalloc_collection_v1_listener collection_listener = {
    .offer = on_offer,
    .plane = on_plane,
    .memory = on_memory,
    .allocator = on_allocator,
    .buffer = on_buffer,
    .done = on_done,
    .conflict = on_conflict,
    .failed = on_failed,
    .ended = on_ended,
    .request = IGNORE,
    .format = IGNORE,
    .choice = IGNORE,
    .fragment = IGNORE,
    .constraints = IGNORE,
    .passed_over = IGNORE,
    .ready = IGNORE,
    .withdrawn = IGNORE,
    .invalidated = IGNORE,
};

// The frame

// Returns false for memory that the CPU cannot write, as some GPUs' is.
static bool paint(int fd) {
  char* memory = mmap(NULL, offer.size, PROT_WRITE, MAP_SHARED, fd, 0);
  if (memory == MAP_FAILED) return false;
  struct dma_buf_sync start = {DMA_BUF_SYNC_WRITE}, end = {DMA_BUF_SYNC_WRITE | DMA_BUF_SYNC_END};
  if (offer.is_dmabuf) ioctl(fd, DMA_BUF_IOCTL_SYNC, &start);
  for (uint32_t y = 0; y < HEIGHT; y++) {
    uint32_t* row = (uint32_t*)(memory + offer.offset + y * offer.stride);
    for (uint32_t x = 0; x < WIDTH; x++) row[x] = x << 16 | y << 8 | 0xc0;
  }
  if (offer.is_dmabuf) ioctl(fd, DMA_BUF_IOCTL_SYNC, &end);
  munmap(memory, offer.size);
  return true;
}

static struct wl_buffer* import(int fd) {
  if (offer.is_dmabuf) {
    struct zwp_linux_buffer_params_v1* params = zwp_linux_dmabuf_v1_create_params(dmabuf);
    zwp_linux_buffer_params_v1_add(params, fd, 0, offer.offset, offer.stride, 0, 0);
    return zwp_linux_buffer_params_v1_create_immed(params, WIDTH, HEIGHT, XRGB8888, 0);
  }
  return wl_shm_pool_create_buffer(wl_shm_create_pool(shm, fd, offer.size), offer.offset, WIDTH,
                                   HEIGHT, offer.stride, WL_SHM_FORMAT_XRGB8888);
}

// The window

static void on_global(void* data, struct wl_registry* registry, uint32_t id, const char* interface,
                      uint32_t version) {
#define BIND(global, type, wanted)                                      \
  if (strcmp(interface, type##_interface.name) == 0) {                  \
    global = wl_registry_bind(registry, id, &type##_interface, wanted); \
  }
  BIND(compositor, wl_compositor, 1)
  BIND(shm, wl_shm, 1)
  BIND(dmabuf, zwp_linux_dmabuf_v1, 3)
  BIND(shell, xdg_wm_base, 1)
  BIND(wlalloc, wlalloc_v1, 1)
}

static void on_ping(void* data, struct xdg_wm_base* base, uint32_t serial) {
  xdg_wm_base_pong(base, serial);
}

static void on_configure(void* configured, struct xdg_surface* role, uint32_t serial) {
  xdg_surface_ack_configure(role, serial);
  *(bool*)configured = true;
}

static void raise_flag(void* flag) { *(bool*)flag = true; }

int main(int argc, char** argv) {
  if (!(display = wl_display_connect(NULL))) die("there is no compositor");
  struct wl_registry_listener globals = {on_global, IGNORE};
  wl_registry_add_listener(wl_display_get_registry(display), &globals, NULL);
  wl_display_roundtrip(display);
  if (!wlalloc || !shell) die("the compositor lacks wlalloc_v1 or xdg_wm_base");

  bool configured = false, shown = false, closed = false;
  struct wl_surface* surface = wl_compositor_create_surface(compositor);
  struct xdg_surface* role = xdg_wm_base_get_xdg_surface(shell, surface);
  struct xdg_toplevel_listener toplevel = {.configure = IGNORE, .close = (void*)raise_flag};
  xdg_wm_base_add_listener(shell, &(struct xdg_wm_base_listener){on_ping}, NULL);
  xdg_surface_add_listener(role, &(struct xdg_surface_listener){on_configure}, &configured);
  xdg_toplevel_add_listener(xdg_surface_get_toplevel(role), &toplevel, &closed);
  wl_surface_commit(surface);
  wait_for(&configured);

  struct wlalloc_collection_v1* collection = wlalloc_v1_create_collection(wlalloc, surface, 0);
  wlalloc_collection_v1_add_listener(collection, &collection_listener, NULL);
  ask(collection, argc > 1 ? atoi(argv[1]) : 1, argv + (argc > 1 ? 2 : 1));
  for (wait_for(&offer.done); !paint(offer.fds[offer.count - 1]); wait_for(&offer.done)) {
    wlalloc_collection_v1_reject(collection, offer.generation, 0, "it cannot be mapped");
    while (offer.count > 0) close(offer.fds[--offer.count]);
    offer.done = false;
  }
  // Nobody else was invited, so there is no need to wait for ready.
  wlalloc_collection_v1_accept(collection, offer.generation);

  struct wl_callback_listener frame = {(void*)raise_flag};
  wl_surface_attach(surface, import(offer.fds[offer.count - 1]), 0, 0);
  wl_surface_damage(surface, 0, 0, WIDTH, HEIGHT);
  wl_callback_add_listener(wl_surface_frame(surface), &frame, &shown);
  wl_surface_commit(surface);
  wait_for(&shown);
  printf("showing one of %u %s from %s, with a stride of %u\n", offer.count,
         offer.is_dmabuf ? "dma-bufs" : "memfds", offer.allocator, offer.stride);
  fflush(stdout);
  wait_for(&closed);
  return 0;
}
