// The connection, and offers as GStreamer's memory. One lock guards every call into libwlalloc.
#include <gst/allocators/allocators.h>
#include <wayland-client.h>

#include "private.h"

struct Session {
  GMutex lock;
  Settings settings;
  struct wl_display* display;  // only if the property names one
  struct wlalloc_client* client;
  struct wlalloc_collection* collection;
  Batch* current;  // of `collection`
  bool closed;
  // Why the last try gave no answer. Ranking caps, which happens often, does not try again.
  struct wlalloc_error outage;
  GArray *uncopied, *copied;  // fourccs, by what the display does with them
};

struct Batch {
  Session* session;
  struct wlalloc_offer* offer;
  struct wlalloc_collection* collection;  // only if it has one of its own
  GstAllocator* allocator;
  GWeakRef pool;
  struct Slot {
    Batch* batch;
    gint memories;  // how many of the buffer's are alive
  } slots[WLALLOC_MAX_BUFFERS];
};

static GQuark slot_quark(void) { return g_quark_from_static_string("wlalloc-slot"); }

Session* session_new(Settings settings) {
  Session* session = g_atomic_rc_box_new0(Session);
  g_mutex_init(&session->lock);
  session->settings = settings;
  session->uncopied = new_fourccs();
  session->copied = new_fourccs();
  return session;
}

Session* session_ref(Session* session) { return g_atomic_rc_box_acquire(session); }

static void clear_session(void* data) {
  Session* session = data;
  wlalloc_collection_destroy(session->collection);
  wlalloc_client_destroy(session->client);
  if (session->display) wl_display_disconnect(session->display);
  g_array_unref(session->uncopied);
  g_array_unref(session->copied);
  g_free(session->settings.display);
  g_free(session->settings.allocator);
  g_mutex_clear(&session->lock);
}

void session_unref(Session* session) { g_atomic_rc_box_release_full(session, clear_session); }

void session_close(Session* session) {
  g_mutex_lock(&session->lock);
  session->closed = true;
  Batch* last = g_steal_pointer(&session->current);
  g_mutex_unlock(&session->lock);
  batch_unref(last);
  session_unref(session);
}

static bool connect_client(Session* session, struct wlalloc_error* error) {
  const char* name = session->settings.display;
  // Further collections may still be on this display, so it is never opened a second time.
  if (name && !session->display && !(session->display = wl_display_connect(name))) {
    error->code = WLALLOC_ERROR_NO_SERVER;
    g_snprintf(error->message, sizeof error->message, "cannot connect to %s: %s", name,
               g_strerror(errno));
    return false;
  }
  session->client = wlalloc_client_connect(session->display, error);
  return session->client != NULL;
}

static bool has_ended(Session* session) {
  if (!wlalloc_client_dispatch(session->client)) return true;
  if (!session->collection) return false;
  struct wlalloc_error error;
  struct wlalloc_offer* late = wlalloc_collection_wait(session->collection, 0, &error);
  wlalloc_offer_destroy(late);
  return late || error.code != WLALLOC_ERROR_AGAIN;
}

// Connects if need be, and again if the server has gone since, as a broker may come back.
static bool open_collection(Session* session, struct wlalloc_error* error) {
  if (session->client && has_ended(session)) {
    g_clear_pointer(&session->collection, wlalloc_collection_destroy);
    g_clear_pointer(&session->client, wlalloc_client_destroy);
  }
  if (!session->client && !connect_client(session, error)) return false;
  if (!session->collection) {
    session->collection = wlalloc_collection_create(session->client, true, NULL, error);
  }
  return session->collection != NULL;
}

// A picture in slightly wrong colours, which is what the pipeline shows without this element, is
// better than none.
static struct wlalloc_offer* ask_for_any_colors(Session* session,
                                                struct wlalloc_collection* collection, Needs* needs,
                                                bool dry_run, struct wlalloc_error* error) {
  struct wlalloc_offer* offer = ask(collection, &session->settings, needs, dry_run, error);
  if (offer || error->code != WLALLOC_ERROR_CONFLICT) return offer;
  if (!needs->colors || !GST_VIDEO_INFO_IS_YUV(&needs->info)) return NULL;
  Needs lenient = *needs;
  lenient.colors = false;
  offer = ask(collection, &session->settings, &lenient, dry_run, error);
  if (offer) needs->colors = false;
  return offer;
}

static struct wlalloc_offer* dry_run(Session* session, Needs* needs, struct wlalloc_error* error) {
  bool old = session->client != NULL;
  if (!open_collection(session, error)) return NULL;
  struct wlalloc_offer* offer =
      ask_for_any_colors(session, session->collection, needs, true, error);
  // It may take a question to find out that an old connection has ended.
  if (offer || !old || !has_ended(session) || !open_collection(session, error)) return offer;
  return ask_for_any_colors(session, session->collection, needs, true, error);
}

gsize session_dry_run(Session* session, Needs* needs, struct wlalloc_error* error) {
  g_autoptr(GMutexLocker) locker = g_mutex_locker_new(&session->lock);
  // A server that has kept the pipeline waiting once has had its chance.
  if (session->outage.code == WLALLOC_ERROR_AGAIN) {
    *error = session->outage;
    return 0;
  }
  struct wlalloc_offer* offer = dry_run(session, needs, error);
  if (!offer) {
    if (error->code == WLALLOC_ERROR_AGAIN) session->outage = *error;
    return 0;
  }
  session->outage.code = 0;
  gsize size = layout_of(offer, NULL, NULL);
  wlalloc_offer_destroy(offer);
  return size;
}

// A server names only the best format, so it is asked again without that one. To explain a copy is
// costly work, for which a server makes its client wait. So the list always ends with a format that
// is known to need none, and that answer means that there are no more.
static void learn_formats(Session* session, GArray* unknown) {
  while (unknown->len > 0 && !session->outage.code) {
    guint count = unknown->len;
    if (session->uncopied->len > 0) g_array_append_vals(unknown, session->uncopied->data, 1);
    struct wlalloc_error error = {.code = WLALLOC_ERROR_CONFLICT};
    uint32_t best = open_collection(session, &error)
                        ? ask_uncopied(session->collection, &session->settings, unknown, &error)
                        : 0;
    g_array_set_size(unknown, count);
    int index = index_of(unknown, best);
    if (index >= 0) {
      g_array_append_val(session->uncopied, best);
      g_array_remove_index(unknown, index);
    } else if (error.code == WLALLOC_ERROR_CONFLICT) {
      g_array_append_vals(session->copied, unknown->data, count);
      return;
    } else {
      session->outage = error;
    }
  }
}

void session_keep_uncopied(Session* session, GArray* fourccs) {
  g_autoptr(GMutexLocker) locker = g_mutex_locker_new(&session->lock);
  g_autoptr(GArray) unknown = new_fourccs();
  for (guint at = 0; at < fourccs->len; at++) {
    uint32_t fourcc = g_array_index(fourccs, uint32_t, at);
    if (index_of(session->copied, fourcc) < 0 && index_of(session->uncopied, fourcc) < 0) {
      g_array_append_val(unknown, fourcc);
    }
  }
  learn_formats(session, unknown);
  for (guint at = fourccs->len; at-- > 0;) {
    if (index_of(session->uncopied, g_array_index(fourccs, uint32_t, at)) < 0)
      g_array_remove_index(fourccs, at);
  }
}

static Batch* batch_new(Session* session, struct wlalloc_offer* offer) {
  Batch* batch = g_atomic_rc_box_new0(Batch);
  batch->session = session_ref(session);
  batch->offer = offer;
  batch->allocator = offer->dmabuf ? gst_dmabuf_allocator_new() : gst_fd_allocator_new();
  for (size_t at = 0; at < G_N_ELEMENTS(batch->slots); at++) batch->slots[at].batch = batch;
  return batch;
}

static Batch* allocate_more(Session* session, Needs* needs, struct wlalloc_error* error) {
  struct wlalloc_collection* collection =
      wlalloc_collection_create(session->client, true, NULL, error);
  struct wlalloc_offer* offer =
      collection ? ask(collection, &session->settings, needs, false, error) : NULL;
  if (!offer) {
    wlalloc_collection_destroy(collection);
    return NULL;
  }
  Batch* batch = batch_new(session, offer);
  batch->collection = collection;
  return batch;
}

// The caller drops `previous`, once it has let go of the lock.
static Batch* migrate(Session* session, Needs* needs, Batch** previous,
                      struct wlalloc_error* error) {
  struct wlalloc_offer* offer =
      ask_for_any_colors(session, session->collection, needs, false, error);
  if (!offer && error->code == WLALLOC_ERROR_BUSY) {
    // Downstream still has frames of several older generations, as a long queue may.
    g_clear_pointer(&session->collection, wlalloc_collection_destroy);
    if (!open_collection(session, error)) return NULL;
    offer = ask_for_any_colors(session, session->collection, needs, false, error);
  }
  if (!offer) return NULL;
  // The same buffers may still suit. Some of them are then in use through the pool before.
  if (session->current && session->current->offer->fds == offer->fds) {
    wlalloc_offer_destroy(offer);
    return g_atomic_rc_box_acquire(session->current);
  }
  Batch* batch = batch_new(session, offer);
  *previous = session->current;
  session->current = g_atomic_rc_box_acquire(batch);
  return batch;
}

Batch* session_allocate(Session* session, Needs* needs, struct wlalloc_error* error) {
  Batch *batch = NULL, *previous = NULL;
  g_mutex_lock(&session->lock);
  if (session->closed) {
    *error = (struct wlalloc_error){WLALLOC_ERROR_FAILED, "the element has stopped"};
  } else if (open_collection(session, error)) {
    batch = needs->like ? allocate_more(session, needs, error)
                        : migrate(session, needs, &previous, error);
  }
  g_mutex_unlock(&session->lock);
  batch_unref(previous);
  return batch;
}

const struct wlalloc_offer* batch_offer(const Batch* batch) { return batch->offer; }

GWeakRef* batch_pool(Batch* batch) { return &batch->pool; }

static void clear_batch(void* data) {
  Batch* batch = data;
  g_mutex_lock(&batch->session->lock);
  wlalloc_offer_destroy(batch->offer);
  wlalloc_collection_destroy(batch->collection);
  g_mutex_unlock(&batch->session->lock);
  g_weak_ref_clear(&batch->pool);
  gst_object_unref(batch->allocator);
  session_unref(batch->session);
}

void batch_unref(void* batch) {
  if (batch) g_atomic_rc_box_release_full(batch, clear_batch);
}

static void on_memory_freed(void* data) {
  struct Slot* slot = data;
  g_atomic_int_add(&slot->memories, -1);
  wake_pools();
  batch_unref(slot->batch);
}

GstBuffer* batch_take(Batch* batch) {
  const struct wlalloc_offer* offer = batch->offer;
  for (uint32_t index = 0; index < offer->buffer_count; index++) {
    struct Slot* slot = &batch->slots[index];
    if (!g_atomic_int_compare_and_exchange(&slot->memories, 0, offer->memory_count)) continue;
    GstBuffer* buffer = gst_buffer_new();
    for (uint32_t at = 0; at < offer->memory_count; at++) {
      GstMemory* memory =
          gst_fd_allocator_alloc(batch->allocator, offer->fds[index][at], offer->sizes[at],
                                 GST_FD_MEMORY_FLAG_KEEP_MAPPED | GST_FD_MEMORY_FLAG_DONT_CLOSE);
      (void)g_atomic_rc_box_acquire(batch);
      gst_mini_object_set_qdata(GST_MINI_OBJECT(memory), slot_quark(), slot, on_memory_freed);
      gst_buffer_append_memory(buffer, memory);
    }
    return buffer;
  }
  return NULL;
}

bool is_negotiated(GstMemory* memory) {
  GstMemory* whole = memory->parent ? memory->parent : memory;
  return gst_mini_object_get_qdata(GST_MINI_OBJECT(whole), slot_quark()) != NULL;
}
