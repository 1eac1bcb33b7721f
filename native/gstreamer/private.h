// What the element's files share.
#pragma once

#include <gst/gst.h>
#include <gst/video/video.h>
#include <wlalloc.h>

GST_DEBUG_CATEGORY_EXTERN(wlalloc_debug);
#define GST_CAT_DEFAULT wlalloc_debug

// formats.c

// 0 for a format that DRM lacks.
uint32_t fourcc_of(GstVideoFormat format);
// Whether these caps are of frames that a negotiated buffer can hold.
bool parse_caps(const GstCaps* caps, GstVideoInfo* info);
// Lists of fourccs are arrays of uint32_t.
GArray* new_fourccs(void);
// -1 if it is not there.
int index_of(const GArray* fourccs, uint32_t fourcc);
// The fourccs that `caps` allow.
GArray* list_formats(const GstCaps* caps);
// The part of `caps` that has one of these fourccs.
GstCaps* select_formats(GstCaps* caps, const GArray* fourccs);

// constraints.c

typedef struct {
  struct wlalloc_set set;
  bool limit_copies;
  uint32_t max_copies;
} Constraints;

// Reads the property. It returns NULL, or what is wrong for the caller to free.
char* parse_constraints(const char* text, Constraints* constraints);

// camera.c

// Whether frames come to this pad straight from a V4L2 device that captures into the pool's
// buffers. If so, `set` is what its driver needs of them.
bool describe_camera(GstPad* sink, const GstVideoInfo* info, struct wlalloc_set* set);

// needs.c

// What a pool's buffers are for.
typedef struct {
  GstVideoInfo info;
  bool padded;  // both neighbours read video meta, so the layout need not be GStreamer's default
  bool colors;  // ask that the display understands the caps' colours
  guint size;   // the least, in bytes
  guint held;   // buffers that the pipeline keeps at once
  guint count;  // the least in the pool
  bool has_camera;
  struct wlalloc_set camera;
  const struct wlalloc_offer* like;  // if not NULL, more buffers of this kind
} Needs;

// The element's properties.
typedef struct {
  char* display;
  char* allocator;
  Constraints constraints;
} Settings;

// Commits, and waits for an offer that GStreamer can use. Unless it is a dry run, it accepts that.
struct wlalloc_offer* ask(struct wlalloc_collection* collection, const Settings* settings,
                          const Needs* needs, bool dry_run, struct wlalloc_error* error);
// The first of `fourccs` that the display can show without a copy, or 0. It fills in `error` only
// if there was no answer, or a conflict.
uint32_t ask_uncopied(struct wlalloc_collection* collection, const Settings* settings,
                      const GArray* fourccs, struct wlalloc_error* error);
// Fills in a GstVideoMeta's view of the planes, unless that is NULL, and returns the size of a
// buffer.
gsize layout_of(const struct wlalloc_offer* offer, gsize offsets[], gint strides[]);

// session.c

// The connection. It is counted with g_atomic_rc_box, since buffers outlive the element, and any
// thread may call these.
typedef struct Session Session;
// The buffers of one offer. It is counted too.
typedef struct Batch Batch;

// It takes what `settings` points to, and connects when it is first asked for something.
Session* session_new(Settings settings);
Session* session_ref(Session* session);
void session_unref(Session* session);
// Leaves the element's collection, and drops the element's reference.
void session_close(Session* session);
// The size that a buffer would have, or 0. It gives up `needs->colors` if only those are in the
// way.
gsize session_dry_run(Session* session, Needs* needs, struct wlalloc_error* error);
// Removes from `fourccs` those that the display cannot show without a copy.
void session_keep_uncopied(Session* session, GArray* fourccs);
// A new generation of the element's collection, or with `needs->like` a further collection.
Batch* session_allocate(Session* session, Needs* needs, struct wlalloc_error* error);

const struct wlalloc_offer* batch_offer(const Batch* batch);
// The last pool that started with it.
GWeakRef* batch_pool(Batch* batch);
// A buffer that nobody else has, or NULL. It is free again once its memory has been freed.
GstBuffer* batch_take(Batch* batch);
void batch_unref(void* batch);
bool is_negotiated(GstMemory* memory);

// pool.c

// `needs` has what the element knows: the camera, whether downstream reads video meta, and the size
// from a dry run.
GstBufferPool* pool_new(GstElement* element, Session* session, const Needs* needs);
// Makes every pool that waits for a buffer look again.
void wake_pools(void);
void post_error(GstElement* element, const GstVideoInfo* info, const struct wlalloc_error* error);
