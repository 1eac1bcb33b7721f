// The element `wlalloc`. It touches no frame: it only answers upstream's queries, so that frames
// are made in buffers that the display can take.
#include <gst/base/gstbasetransform.h>

#include "private.h"

GST_DEBUG_CATEGORY(wlalloc_debug);

enum { PROP_ALLOCATOR = 1, PROP_CONSTRAINTS, PROP_DISPLAY, PROP_END };

G_DECLARE_FINAL_TYPE(GstWlalloc, gst_wlalloc, GST, WLALLOC, GstBaseTransform)

struct _GstWlalloc {
  GstBaseTransform parent;
  // The object's lock guards these two.
  char* properties[PROP_END];
  Session* session;

  // These belong to the streaming thread.
  bool failed;    // the last allocation query ended in an error
  bool watching;  // for a frame that is not in a negotiated buffer
  bool alone;     // it has said that there is no server
  bool flushed;   // a flush cut the last allocation query short
};

G_DEFINE_TYPE(GstWlalloc, gst_wlalloc, GST_TYPE_BASE_TRANSFORM)

#define PARENT GST_BASE_TRANSFORM_CLASS(gst_wlalloc_parent_class)
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Session, session_unref)

static void set_property(GObject* object, guint id, const GValue* value, GParamSpec* spec) {
  GstWlalloc* self = GST_WLALLOC(object);
  const char* text = g_value_get_string(value);
  GST_OBJECT_LOCK(self);
  g_free(self->properties[id]);
  self->properties[id] = text && *text ? g_strdup(text) : NULL;
  GST_OBJECT_UNLOCK(self);
}

static void get_property(GObject* object, guint id, GValue* value, GParamSpec* spec) {
  GST_OBJECT_LOCK(object);
  g_value_set_string(value, GST_WLALLOC(object)->properties[id]);
  GST_OBJECT_UNLOCK(object);
}

static Session* session_of(GstWlalloc* self) {
  GST_OBJECT_LOCK(self);
  Session* session = self->session ? session_ref(self->session) : NULL;
  GST_OBJECT_UNLOCK(self);
  return session;
}

static gboolean start(GstBaseTransform* base) {
  GstWlalloc* self = GST_WLALLOC(base);
  Settings settings;
  GST_OBJECT_LOCK(self);
  g_autofree char* problem =
      parse_constraints(self->properties[PROP_CONSTRAINTS], &settings.constraints);
  if (!problem) {
    settings.allocator = g_strdup(self->properties[PROP_ALLOCATOR]);
    settings.display = g_strdup(self->properties[PROP_DISPLAY]);
    self->session = session_new(settings);
  }
  GST_OBJECT_UNLOCK(self);
  self->failed = self->alone = self->flushed = false;
  if (problem) GST_ELEMENT_ERROR(self, RESOURCE, SETTINGS, ("constraints: %s", problem), (NULL));
  return !problem;
}

static gboolean stop(GstBaseTransform* base) {
  GstWlalloc* self = GST_WLALLOC(base);
  GST_OBJECT_LOCK(self);
  Session* session = g_steal_pointer(&self->session);
  GST_OBJECT_UNLOCK(self);
  if (session) session_close(session);
  return TRUE;
}

// A sink lists what the compositor can show, and not what costs a copy. So the formats that a plane
// takes go first, and upstream picks one of them if it can.
static gboolean query(GstBaseTransform* base, GstPadDirection direction, GstQuery* query) {
  if (!PARENT->query(base, direction, query)) return FALSE;
  if (direction != GST_PAD_SINK || GST_QUERY_TYPE(query) != GST_QUERY_CAPS) return TRUE;
  g_autoptr(Session) session = session_of(GST_WLALLOC(base));
  if (!session) return TRUE;
  GstCaps* caps;
  gst_query_parse_caps_result(query, &caps);
  g_autoptr(GArray) fourccs = list_formats(caps);
  if (fourccs->len < 2) return TRUE;
  session_keep_uncopied(session, fourccs);
  g_autoptr(GstCaps) ranked = gst_caps_merge(select_formats(caps, fourccs), gst_caps_ref(caps));
  gst_query_set_caps_result(query, ranked);
  return TRUE;
}

static gboolean set_caps(GstBaseTransform* base, GstCaps* in, GstCaps* out) {
  GST_WLALLOC(base)->failed = false;
  GST_WLALLOC(base)->watching = !GST_WLALLOC(base)->alone;
  return TRUE;
}

static void pass_through(GstWlalloc* self, const char* why) {
  self->watching = false;
  g_autofree char* text = g_utf8_make_valid(why, -1);
  GST_ELEMENT_WARNING(self, RESOURCE, NOT_FOUND, ("Passing through: %s", text), (NULL));
}

// Downstream fails an allocation query if it has nothing to say, and a queue also if it has
// stopped. Only the latter fails this query too.
static bool is_downstream_running(GstBaseTransform* base) {
  g_autoptr(GstQuery) drain = gst_query_new_drain();
  return gst_pad_peer_query(base->srcpad, drain);
}

static gboolean propose_allocation(GstBaseTransform* base, GstQuery* decided, GstQuery* query) {
  GstWlalloc* self = GST_WLALLOC(base);
  gboolean answered = PARENT->propose_allocation(base, decided, query);
  g_autoptr(Session) session = session_of(self);
  GstCaps* caps;
  gboolean wants_pool;
  gst_query_parse_allocation(query, &caps, &wants_pool);
  if (!session || !caps || !wants_pool) return answered;
  // A seek has kept downstream from saying whether it reads video meta.
  self->flushed = !answered && GST_PAD_IS_FLUSHING(base->srcpad);
  if (self->flushed) {
    self->watching = false;
    return FALSE;
  }

  Needs needs = {.colors = true};
  if (!parse_caps(caps, &needs.info)) {
    g_autofree char* why = gst_info_strdup_printf("no buffer can hold %" GST_PTR_FORMAT, caps);
    pass_through(self, why);
    return answered;
  }
  needs.padded = gst_query_find_allocation_meta(query, GST_VIDEO_META_API_TYPE, NULL);
  needs.has_camera = describe_camera(base->sinkpad, &needs.info, &needs.camera);
  needs.size = needs.info.size;

  Needs trial = needs;
  struct wlalloc_error error;
  gsize size = session_dry_run(session, &trial, &error);
  if (!size &&
      (error.code == WLALLOC_ERROR_NO_SERVER || error.code == WLALLOC_ERROR_DISCONNECTED)) {
    if (!self->alone) pass_through(self, error.message);
    self->alone = true;
    return answered;
  }
  self->alone = false;
  if (!size && !answered && !is_downstream_running(base)) {
    pass_through(self, error.message);
    return FALSE;
  }
  self->failed = !size;
  if (!size) {
    post_error(GST_ELEMENT(self), &needs.info, &error);
    return FALSE;
  }

  guint min = 0;
  while (gst_query_get_n_allocation_pools(query) > 0) {
    guint theirs;
    gst_query_parse_nth_allocation_pool(query, 0, NULL, NULL, &theirs, NULL);
    min = MAX(min, theirs);
    gst_query_remove_nth_allocation_pool(query, 0);
  }
  needs.size = size;
  g_autoptr(GstBufferPool) pool = pool_new(GST_ELEMENT(self), session, &needs);
  gst_query_add_allocation_pool(query, pool, size, min, 0);
  return TRUE;
}

// Upstream is free to ignore a pool, or not to ask for one, and does so without a word.
static GstFlowReturn transform_ip(GstBaseTransform* base, GstBuffer* buffer) {
  GstWlalloc* self = GST_WLALLOC(base);
  if (self->failed) return GST_FLOW_ERROR;
  if (self->flushed) gst_base_transform_reconfigure_sink(base);
  self->flushed = false;
  if (self->watching && gst_buffer_n_memory(buffer) > 0 &&
      !is_negotiated(gst_buffer_peek_memory(buffer, 0))) {
    pass_through(self,
                 "upstream does not use the negotiated buffers (v4l2src needs "
                 "io-mode=dmabuf-import)");
  }
  return GST_FLOW_OK;
}

static void finalize(GObject* object) {
  for (int id = 0; id < PROP_END; id++) g_free(GST_WLALLOC(object)->properties[id]);
  G_OBJECT_CLASS(gst_wlalloc_parent_class)->finalize(object);
}

static void add_property(GObjectClass* class, guint id, const char* name, const char* text) {
  GParamFlags flags = G_PARAM_READWRITE | G_PARAM_STATIC_STRINGS | GST_PARAM_MUTABLE_READY;
  g_object_class_install_property(class, id, g_param_spec_string(name, name, text, NULL, flags));
}

static void gst_wlalloc_class_init(GstWlallocClass* class) {
  GObjectClass* object = G_OBJECT_CLASS(class);
  object->set_property = set_property;
  object->get_property = get_property;
  object->finalize = finalize;
  add_property(object, PROP_ALLOCATOR, "allocator",
               "Use only this allocator, as `wlalloc devices` names it");
  add_property(object, PROP_CONSTRAINTS, "constraints",
               "Further constraints, such as strideAlign=256,contiguous=true");
  add_property(object, PROP_DISPLAY, "display",
               "The compositor's socket, in place of WAYLAND_DISPLAY");

  GstElementClass* element = GST_ELEMENT_CLASS(class);
  gst_element_class_set_static_metadata(
      element, "wlalloc buffers", "Filter/Video",
      "Gives upstream buffers that the display can show as they are", "The wlalloc authors");
  g_autoptr(GstCaps) caps = gst_caps_from_string("video/x-raw(ANY)");
  gst_element_class_add_pad_template(
      element, gst_pad_template_new("sink", GST_PAD_SINK, GST_PAD_ALWAYS, caps));
  gst_element_class_add_pad_template(
      element, gst_pad_template_new("src", GST_PAD_SRC, GST_PAD_ALWAYS, caps));

  GstBaseTransformClass* base = GST_BASE_TRANSFORM_CLASS(class);
  base->passthrough_on_same_caps = TRUE;
  base->start = start;
  base->stop = stop;
  base->query = query;
  base->set_caps = set_caps;
  base->propose_allocation = propose_allocation;
  base->transform_ip = transform_ip;
}

static void gst_wlalloc_init(GstWlalloc* self) {
  gst_base_transform_set_passthrough(GST_BASE_TRANSFORM(self), TRUE);
}

static gboolean plugin_init(GstPlugin* plugin) {
  GST_DEBUG_CATEGORY_INIT(wlalloc_debug, "wlalloc", 0, "negotiated buffers");
  return gst_element_register(plugin, "wlalloc", GST_RANK_NONE, gst_wlalloc_get_type());
}

GST_PLUGIN_DEFINE(GST_VERSION_MAJOR, GST_VERSION_MINOR, wlalloc,
                  "Buffers that cameras, decoders and displays share", plugin_init, VERSION,
                  "MIT/X11", PACKAGE, "Unknown package origin")
