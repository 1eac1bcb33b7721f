// The pool that the element proposes. Upstream configures it several times and wants to hear the
// size of a buffer, so that is a dry run. Only `start` allocates.
#include "private.h"

// Beside a display's, this many still fit one collection. A pool that needs more grows.
enum { MAX_HELD = 32 };

G_DECLARE_FINAL_TYPE(WlallocPool, wlalloc_pool, WLALLOC, POOL, GstBufferPool)

struct _WlallocPool {
  GstBufferPool parent;
  GstElement* element;
  Session* session;
  Needs proposed, needs;
  gint retired;  // a later pool has the same batch

  GMutex lock;         // for what follows
  GPtrArray* batches;  // a generation, then whatever it has grown by
  guint count;         // of their buffers
  bool exhausted;
};

G_DEFINE_TYPE(WlallocPool, wlalloc_pool, GST_TYPE_BUFFER_POOL)

#define PARENT GST_BUFFER_POOL_CLASS(wlalloc_pool_parent_class)

// Pools that follow each other may share a batch, so a pool may be waiting for a buffer that
// another has. The parent's own wait would not end when that one is free.
static struct {
  GMutex lock;
  GCond changed;
  gint count;
} wakeups;

void wake_pools(void) {
  g_autoptr(GMutexLocker) locker = g_mutex_locker_new(&wakeups.lock);
  g_atomic_int_inc(&wakeups.count);
  g_cond_broadcast(&wakeups.changed);
}

void post_error(GstElement* element, const GstVideoInfo* info, const struct wlalloc_error* error) {
  g_autofree char* text = g_utf8_make_valid(error->message, -1);
  GstResourceError code = error->code == WLALLOC_ERROR_CONFLICT  ? GST_RESOURCE_ERROR_SETTINGS
                          : error->code == WLALLOC_ERROR_INVALID ? GST_RESOURCE_ERROR_SETTINGS
                          : error->code == WLALLOC_ERROR_LIMIT   ? GST_RESOURCE_ERROR_NO_SPACE_LEFT
                          : error->code == WLALLOC_ERROR_DENIED  ? GST_RESOURCE_ERROR_NOT_AUTHORIZED
                                                                 : GST_RESOURCE_ERROR_FAILED;
  char* message = g_strdup_printf("No buffers for %dx%d %s: %s", info->width, info->height,
                                  GST_VIDEO_INFO_NAME(info), text);
  gst_element_message_full(element, GST_MESSAGE_ERROR, GST_RESOURCE_ERROR, code, message, NULL,
                           __FILE__, GST_FUNCTION, __LINE__);
}

static const gchar** get_options(GstBufferPool* base) {
  static const gchar* options[] = {GST_BUFFER_POOL_OPTION_VIDEO_META, NULL};
  return options;
}

static gboolean set_config(GstBufferPool* base, GstStructure* config) {
  WlallocPool* pool = WLALLOC_POOL(base);
  Needs needs = pool->proposed;
  GstCaps* caps;
  guint size, min, max;
  if (!gst_buffer_pool_config_get_params(config, &caps, &size, &min, &max)) return FALSE;
  if (!parse_caps(caps, &needs.info)) return FALSE;
  needs.padded &= gst_buffer_pool_config_has_option(config, GST_BUFFER_POOL_OPTION_VIDEO_META);
  // The size that was proposed comes back, and is no need of upstream's.
  needs.size = size == pool->proposed.size ? needs.info.size : MAX(size, needs.info.size);
  needs.held = CLAMP(min, 1, MAX_HELD);
  pool->needs = needs;
  bool known = needs.padded == pool->proposed.padded && needs.size <= pool->proposed.size &&
               gst_video_info_is_equal(&needs.info, &pool->proposed.info);
  // A decoder asks for video meta only in its second call, so a failure must wait for `start`.
  gsize real = known ? pool->proposed.size
                     : session_dry_run(pool->session, &needs, &(struct wlalloc_error){0});
  gst_buffer_pool_config_set_params(config, caps, real ? real : needs.size, min, max);
  return PARENT->set_config(base, config);
}

static void announce(WlallocPool* pool, const struct wlalloc_offer* offer) {
  g_autofree char* allocator = g_utf8_make_valid(offer->allocator, -1);
  g_autofree char* notes = g_utf8_make_valid(offer->notes, -1);
  // clang-format off
  GstStructure* report = gst_structure_new("wlalloc",
      "format", G_TYPE_STRING, GST_VIDEO_INFO_NAME(&pool->needs.info),
      "width", G_TYPE_UINT, offer->width,
      "height", G_TYPE_UINT, offer->height,
      "stride", G_TYPE_UINT, offer->planes[0].stride,
      "count", G_TYPE_UINT, pool->count,
      "generation", G_TYPE_UINT, batch_offer(pool->batches->pdata[0])->generation,
      "allocator", G_TYPE_STRING, allocator,
      "dmabuf", G_TYPE_BOOLEAN, offer->dmabuf,
      "copies", G_TYPE_UINT, offer->copies,
      "notes", G_TYPE_STRING, notes,
      NULL);
  // clang-format on
  GST_INFO_OBJECT(pool->element, "%" GST_PTR_FORMAT, report);
  gst_element_post_message(pool->element,
                           gst_message_new_element(GST_OBJECT(pool->element), report));
}

static void add_batch(WlallocPool* pool, Batch* batch) {
  g_ptr_array_add(pool->batches, batch);
  pool->count += batch_offer(batch)->buffer_count;
  announce(pool, batch_offer(batch));
}

// The pool before would keep its idle buffers until its last one is back, and a sink keeps that one
// until this pool has given it another. So from now on that pool frees them at once, which is all
// that the parent's `stop` does.
static void take_over(WlallocPool* pool, Batch* batch) {
  g_autoptr(GstBufferPool) before = g_weak_ref_get(batch_pool(batch));
  g_weak_ref_set(batch_pool(batch), pool);
  if (before) {
    g_atomic_int_set(&WLALLOC_POOL(before)->retired, true);
    PARENT->stop(before);
  }
  g_atomic_int_set(&pool->retired, false);
}

// The parent would take its minimum at once, while the pool before may still have those buffers.
static gboolean start(GstBufferPool* base) {
  WlallocPool* pool = WLALLOC_POOL(base);
  struct wlalloc_error error;
  Batch* batch = session_allocate(pool->session, &pool->needs, &error);
  if (!batch) {
    post_error(pool->element, &pool->needs.info, &error);
    return FALSE;
  }
  if (!pool->needs.colors) {
    g_autofree char* colors = gst_video_colorimetry_to_string(&pool->needs.info.colorimetry);
    GST_ELEMENT_WARNING(pool->element, STREAM, FORMAT,
                        ("The display may show the colorimetry %s in other colours.", colors),
                        (NULL));
  }
  // A driver may have padded more than the dry run knew. The parent trims every returning buffer
  // to the configured size, or frees it.
  g_autoptr(GstStructure) config = gst_buffer_pool_get_config(base);
  gsize size = layout_of(batch_offer(batch), NULL, NULL);
  gst_structure_set(config, "size", G_TYPE_UINT, (guint)size, NULL);
  PARENT->set_config(base, config);

  take_over(pool, batch);
  g_autoptr(GMutexLocker) locker = g_mutex_locker_new(&pool->lock);
  add_batch(pool, batch);
  return TRUE;
}

static gboolean stop(GstBufferPool* base) {
  WlallocPool* pool = WLALLOC_POOL(base);
  gboolean stopped = PARENT->stop(base);
  g_autoptr(GMutexLocker) locker = g_mutex_locker_new(&pool->lock);
  g_ptr_array_set_size(pool->batches, 0);
  pool->count = 0;
  pool->exhausted = false;
  return stopped;
}

// Decoders keep as many frames as a stream refers to, and do not say so beforehand. A collection
// has a fixed count, so the pool doubles by taking another.
static Batch* grow(WlallocPool* pool) {
  if (pool->exhausted || pool->count == 0 || pool->count >= WLALLOC_MAX_BUFFERS) return NULL;
  Needs needs = pool->needs;
  needs.like = batch_offer(pool->batches->pdata[0]);
  needs.held = 0;
  needs.count = MIN(pool->count, WLALLOC_MAX_BUFFERS - pool->count);
  struct wlalloc_error error;
  Batch* batch = session_allocate(pool->session, &needs, &error);
  if (batch) {
    add_batch(pool, batch);
    return batch;
  }
  pool->exhausted = true;
  g_autofree char* text = g_utf8_make_valid(error.message, -1);
  GST_ELEMENT_WARNING(pool->element, RESOURCE, NO_SPACE_LEFT,
                      ("All %u buffers are in use, and there are no more: %s", pool->count, text),
                      (NULL));
  return NULL;
}

static GstFlowReturn alloc_buffer(GstBufferPool* base, GstBuffer** buffer,
                                  GstBufferPoolAcquireParams* params) {
  WlallocPool* pool = WLALLOC_POOL(base);
  g_autoptr(GMutexLocker) locker = g_mutex_locker_new(&pool->lock);
  *buffer = NULL;
  for (guint at = 0; !*buffer && (at < pool->batches->len || grow(pool)); at++) {
    *buffer = batch_take(pool->batches->pdata[at]);
  }
  // This is how a pool says that it is empty.
  if (!*buffer) return GST_FLOW_EOS;

  const struct wlalloc_offer* offer = batch_offer(pool->batches->pdata[0]);
  gsize offsets[GST_VIDEO_MAX_PLANES] = {0};
  gint strides[GST_VIDEO_MAX_PLANES] = {0};
  layout_of(offer, offsets, strides);
  gst_buffer_add_video_meta_full(*buffer, GST_VIDEO_FRAME_FLAG_NONE,
                                 GST_VIDEO_INFO_FORMAT(&pool->needs.info), offer->width,
                                 offer->height, offer->plane_count, offsets, strides);
  return GST_FLOW_OK;
}

static GstFlowReturn acquire_buffer(GstBufferPool* base, GstBuffer** buffer,
                                    GstBufferPoolAcquireParams* params) {
  GstBufferPoolAcquireParams at_once = params ? *params : (GstBufferPoolAcquireParams){0};
  bool waits = !(at_once.flags & GST_BUFFER_POOL_ACQUIRE_FLAG_DONTWAIT);
  at_once.flags |= GST_BUFFER_POOL_ACQUIRE_FLAG_DONTWAIT;
  for (;;) {
    gint seen = g_atomic_int_get(&wakeups.count);
    GstFlowReturn result = PARENT->acquire_buffer(base, buffer, &at_once);
    if (result != GST_FLOW_EOS || !waits) return result;
    g_autoptr(GMutexLocker) locker = g_mutex_locker_new(&wakeups.lock);
    while (g_atomic_int_get(&wakeups.count) == seen) g_cond_wait(&wakeups.changed, &wakeups.lock);
  }
}

static void release_buffer(GstBufferPool* base, GstBuffer* buffer) {
  PARENT->release_buffer(base, buffer);
  if (g_atomic_int_get(&WLALLOC_POOL(base)->retired)) PARENT->stop(base);
  wake_pools();
}

static void flush_start(GstBufferPool* base) { wake_pools(); }

static void finalize(GObject* object) {
  WlallocPool* pool = WLALLOC_POOL(object);
  // The parent would do this only once these fields are gone.
  gst_buffer_pool_set_active(GST_BUFFER_POOL(pool), FALSE);
  g_ptr_array_unref(pool->batches);
  g_mutex_clear(&pool->lock);
  session_unref(pool->session);
  gst_object_unref(pool->element);
  G_OBJECT_CLASS(wlalloc_pool_parent_class)->finalize(object);
}

static void wlalloc_pool_class_init(WlallocPoolClass* class) {
  GstBufferPoolClass* base = GST_BUFFER_POOL_CLASS(class);
  G_OBJECT_CLASS(class)->finalize = finalize;
  base->get_options = get_options;
  base->set_config = set_config;
  base->start = start;
  base->stop = stop;
  base->alloc_buffer = alloc_buffer;
  base->acquire_buffer = acquire_buffer;
  base->release_buffer = release_buffer;
  base->flush_start = flush_start;
}

static void wlalloc_pool_init(WlallocPool* pool) {
  g_mutex_init(&pool->lock);
  pool->batches = g_ptr_array_new_with_free_func(batch_unref);
}

GstBufferPool* pool_new(GstElement* element, Session* session, const Needs* needs) {
  WlallocPool* pool = gst_object_ref_sink(g_object_new(wlalloc_pool_get_type(), NULL));
  pool->element = gst_object_ref(element);
  pool->session = session_ref(session);
  pool->proposed = *needs;
  return GST_BUFFER_POOL(pool);
}
