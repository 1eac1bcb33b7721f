// libwlalloc: buffers that a camera, a decoder, a GPU and a display can all share.
//
// A client is a connection to a server. A collection is a pool of identical buffers. Commit a
// request on it, wait for an offer, and accept or reject that. docs/c.md is the manual.
//
// Objects may be destroyed in any order, and each `destroy` takes NULL. A client and all that came
// from it are for one thread at a time.
#ifndef WLALLOC_H
#define WLALLOC_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

struct wl_buffer;
struct wl_display;
struct wl_surface;
struct wlalloc_client;
struct wlalloc_collection;

// For wlalloc_request.version. It tells a later library which fields this header's structs have.
#define WLALLOC_API_VERSION 1

#define WLALLOC_MAX_PLANES 4
#define WLALLOC_MAX_BUFFERS 64
#define WLALLOC_MAX_PARTICIPANTS 16

// Later releases may add codes. Treat an unknown one as WLALLOC_ERROR_FAILED.
enum wlalloc_error_code {
  WLALLOC_ERROR_FAILED = 1,        // for a reason that has no code
  WLALLOC_ERROR_AGAIN = 2,         // there is no answer yet
  WLALLOC_ERROR_INVALID = 3,       // the caller's mistake; nothing was sent
  WLALLOC_ERROR_NO_SERVER = 4,     // neither the compositor nor a broker offers wlalloc
  WLALLOC_ERROR_DISCONNECTED = 5,  // the connection has ended
  WLALLOC_ERROR_MALFORMED = 6,     // the server broke the protocol, which ends the collection
  WLALLOC_ERROR_CONFLICT = 7,      // no buffers suit everybody
  WLALLOC_ERROR_BUSY = 8,          // too many older generations are still held
  WLALLOC_ERROR_DENIED = 9,        // the server's policy refuses
  WLALLOC_ERROR_LIMIT = 10,        // a quota was reached
};

// A call that fails fills this in, unless it was given NULL. There is nothing to free.
struct wlalloc_error {
  enum wlalloc_error_code code;
  char message[4096];  // for people; one line for each conflict, the nearest miss first
};

enum wlalloc_usage {
  WLALLOC_USAGE_DISPLAY = 1,
  WLALLOC_USAGE_TEXTURE = 2,
  WLALLOC_USAGE_RENDER = 4,
  WLALLOC_USAGE_DEVICE_READ = 8,
  WLALLOC_USAGE_DEVICE_WRITE = 16,
  WLALLOC_USAGE_CPU_READ = 32,
  WLALLOC_USAGE_CPU_WRITE = 64,
};

enum wlalloc_planes {
  WLALLOC_PLANES_ANY = 0,
  WLALLOC_PLANES_PACKED = 1,    // one fd, with no gaps
  WLALLOC_PLANES_SEPARATE = 2,  // an fd for each plane
};

enum wlalloc_color_encoding {
  WLALLOC_COLOR_BT709 = 1,
  WLALLOC_COLOR_BT601 = 2,
  WLALLOC_COLOR_BT2020 = 4,
};

enum wlalloc_color_range {
  WLALLOC_RANGE_LIMITED = 1,
  WLALLOC_RANGE_FULL = 2,
};

// One way in which a participant can use a buffer. A field left at zero asks for nothing, so an
// empty set takes any linear buffer. docs/negotiation.md defines the constraints.
struct wlalloc_set {
  uint32_t copies;          // per frame, with this set
  const uint32_t* formats;  // DRM fourccs; none: any
  size_t format_count;
  const uint64_t* modifiers;  // none: linear only
  size_t modifier_count;
  bool any_modifier;  // in place of a list; another participant must name one

  uint32_t min_width, min_height, max_width, max_height;  // visible pixels
  uint32_t width_align, height_align;                     // allocated pixels
  uint32_t max_rows, extra_rows;
  uint32_t min_plane_rows[WLALLOC_MAX_PLANES];
  uint32_t stride_align, min_stride, max_stride, offset_align;  // bytes
  bool independent_strides;
  enum wlalloc_planes planes;
  uint32_t min_size, size_align;

  bool dmabuf, contiguous, cpu_reads;
  uint32_t address_bits, address_align, max_segments;
  uint64_t max_segment_size, segment_boundary;
  const char* const* allocators;  // the only ones to import from
  size_t allocator_count;
  const char* protection_domain;

  uint32_t color_encodings;  // a mask of enum wlalloc_color_encoding
  uint32_t color_ranges;     // a mask of enum wlalloc_color_range
};

// One user of the buffers.
struct wlalloc_participant {
  const char* name;  // conflicts call it this
  uint32_t usage;    // a mask of enum wlalloc_usage
  uint32_t held;     // buffers that it holds at once; these add up
  uint32_t slack;    // spare buffers; the largest counts
  uint32_t min_buffers, max_buffers;
  const char* device;  // its identity, which only DRM_FORMAT_MOD_INVALID needs
  const struct wlalloc_set* sets;
  size_t set_count;
};

struct wlalloc_request {
  uint32_t version;  // WLALLOC_API_VERSION
  uint32_t width, height;
  const uint32_t* formats;  // DRM fourccs, best first; none: any
  size_t format_count;
  const char* allocator;  // use only this one
  bool limit_copies;      // whether max_copies counts
  uint32_t max_copies;    // of all participants together, the display included
  const struct wlalloc_participant* participants;
  size_t participant_count;
  bool dry_run;     // give the answer, but allocate and change nothing
  bool migratable;  // offer a new generation whenever the display would be better served by one
};

struct wlalloc_plane {
  uint32_t memory;  // which of a buffer's fds holds it
  uint32_t offset, stride;
};

// Buffers, and what was agreed. Only the library makes these, and later releases may add fields.
// All that it points to, the fds included, lasts until it is destroyed.
struct wlalloc_offer {
  uint32_t generation;  // the same number means the same buffers; 0 for a dry run
  uint32_t width, height;
  uint32_t rows;  // allocated rows, with padding
  uint32_t format;
  uint64_t modifier;
  uint32_t color_encoding, color_range;  // one bit of each mask; 0 unless the format is YUV
  const char* protection_domain;         // if it is not NULL, do not map the buffers

  uint32_t plane_count;  // 0 in a dry run whose modifier is not linear
  struct wlalloc_plane planes[WLALLOC_MAX_PLANES];
  uint32_t memory_count;  // fds for each buffer: 1, or plane_count
  uint32_t sizes[WLALLOC_MAX_PLANES];
  uint32_t buffer_count;
  const int (*fds)[WLALLOC_MAX_PLANES];  // fds[buffer][memory]; NULL in a dry run

  const char* allocator;
  bool dmabuf;  // otherwise the buffers are sealed memfds
  bool contiguous;
  uint32_t copies;                          // per frame, of all participants together
  uint32_t sets[WLALLOC_MAX_PARTICIPANTS];  // the index of each participant's chosen set
  const char* notes;  // lines on why fewer copies were impossible, and what was tried first
};

// Finds a server: the compositor if it offers wlalloc, or else the broker that WLALLOC_DISPLAY
// names. It waits up to ten seconds for each. `display` must outlive the client and its
// collections. With NULL, the library connects to WAYLAND_DISPLAY by itself.
struct wlalloc_client* wlalloc_client_connect(struct wl_display* display,
                                              struct wlalloc_error* error);
void wlalloc_client_destroy(struct wlalloc_client* client);

// For an event loop: poll this fd for POLLIN, level-triggered.
int wlalloc_client_get_fd(const struct wlalloc_client* client);

// Reads what the server has sent, without waiting. Returns false once the connection has ended.
// Call it before each poll too, since a display's other readers may have emptied the fd. Do not
// call it between wl_display_prepare_read and wl_display_read_events.
bool wlalloc_client_dispatch(struct wlalloc_client* client);

// With `shown`, the server adds what its display needs. `surface` is the one that will show the
// buffers, on the display that the client was given. It implies `shown`, and may be NULL.
struct wlalloc_collection* wlalloc_collection_create(struct wlalloc_client* client, bool shown,
                                                     struct wl_surface* surface,
                                                     struct wlalloc_error* error);
void wlalloc_collection_destroy(struct wlalloc_collection* collection);

// Asks for buffers, or for other ones, and does not wait for the answer. It keeps no pointer into
// `request`. An earlier commit that has no accepted offer yet is forgotten, so a dry run is refused
// until then.
bool wlalloc_collection_commit(struct wlalloc_collection* collection,
                               const struct wlalloc_request* request, struct wlalloc_error* error);

// Returns the next offer, or NULL with why the commit failed. After `timeout` milliseconds the
// code is WLALLOC_ERROR_AGAIN; -1 waits for ever. With 0 it reads nothing, and only looks at what
// wlalloc_client_dispatch has read.
//
// An offer that comes out of here has been checked against its fds and the request. If a
// participant has a CPU usage, its buffers can be mapped.
struct wlalloc_offer* wlalloc_collection_wait(struct wlalloc_collection* collection, int timeout,
                                              struct wlalloc_error* error);

// Takes the buffers, which can be used at once. Returns false if they are no longer on offer, and
// for a dry run. The caller destroys the offer in either case.
bool wlalloc_offer_accept(struct wlalloc_offer* offer);

// Says that the participant with this index cannot use the buffers, and destroys the offer. Wait
// again for the next candidate.
void wlalloc_offer_reject(struct wlalloc_offer* offer, size_t participant, const char* reason);

// Makes a wl_buffer of one buffer, through linux-dmabuf or wl_shm, on the default queue of the
// display that the client was given. The offer's collection must still exist. This waits for the
// compositor's answer, and a refusal does not end the connection.
struct wl_buffer* wlalloc_offer_import(struct wlalloc_offer* offer, uint32_t buffer,
                                       struct wlalloc_error* error);

// Closes the fds of a generation that is no longer current, and tells the server so. Unmap its
// buffers first. An offer that has not been answered is rejected.
void wlalloc_offer_destroy(struct wlalloc_offer* offer);

#ifdef __cplusplus
}
#endif

#endif
