// A pipeline's needs as a request, and an offer as GStreamer's layout.
#include <string.h>

#include "private.h"

// A server that has stopped must not keep a pipeline from ending. A broker may itself wait ten
// seconds for its compositor.
enum { PATIENCE_MS = 30000 };
// Formats are ranked before the size is known. Any plane that shows video takes this one.
enum { TRIAL_WIDTH = 640, TRIAL_HEIGHT = 480 };
// A server bounds its candidates too, unless it lies.
enum { MAX_OFFERS = 256 };

gsize layout_of(const struct wlalloc_offer* offer, gsize offsets[], gint strides[]) {
  gsize starts[WLALLOC_MAX_PLANES], size = 0;
  for (uint32_t memory = 0; memory < offer->memory_count; memory++) {
    starts[memory] = size;
    size += offer->sizes[memory];
  }
  for (uint32_t at = 0; offsets && at < offer->plane_count; at++) {
    offsets[at] = starts[offer->planes[at].memory] + offer->planes[at].offset;
    strides[at] = offer->planes[at].stride;
  }
  return size;
}

static const char* why_unusable(const struct wlalloc_offer* offer, const Needs* needs) {
  guint64 bytes = 0;
  for (uint32_t memory = 0; memory < offer->memory_count; memory++) bytes += offer->sizes[memory];
  if (bytes > G_MAXINT) return "a buffer is over 2 GiB";
  const struct wlalloc_offer* like = needs->like;
  if (like && (memcmp(offer->planes, like->planes, sizeof like->planes) != 0 ||
               memcmp(offer->sizes, like->sizes, sizeof like->sizes) != 0)) {
    return "the layout is not that of the pool's other buffers";
  }
  gsize offsets[GST_VIDEO_MAX_PLANES];
  gint strides[GST_VIDEO_MAX_PLANES];
  layout_of(offer, offsets, strides);
  for (uint32_t at = 0; !needs->padded && at < offer->plane_count; at++) {
    if (offsets[at] != needs->info.offset[at] || strides[at] != needs->info.stride[at]) {
      return "without video meta, it needs GStreamer's default layout";
    }
  }
  return NULL;
}

static struct wlalloc_set set_of(const Needs* needs, const Settings* settings) {
  const GstVideoInfo* info = &needs->info;
  // Elements count on rows that start at a multiple of four bytes.
  struct wlalloc_set set = {.min_stride = info->stride[0], .stride_align = 4};
  if (!needs->padded) {
    set.max_stride = info->stride[0];
    // In planar formats of some widths, the default strides are not in the format's ratio.
    set.independent_strides = GST_VIDEO_INFO_N_PLANES(info) == 3 && info->stride[0] % 16 != 0;
  }
  // A minimum would hold for the first of separate planes, and not for their sum.
  bool separate = settings->constraints.set.planes == WLALLOC_PLANES_SEPARATE;
  if (!separate && !needs->has_camera) set.min_size = needs->size;
  if (needs->colors && GST_VIDEO_INFO_IS_YUV(info)) {
    GstVideoColorMatrix matrix = info->colorimetry.matrix;
    GstVideoColorRange range = info->colorimetry.range;
    set.color_encodings = matrix == GST_VIDEO_COLOR_MATRIX_BT709    ? WLALLOC_COLOR_BT709
                          : matrix == GST_VIDEO_COLOR_MATRIX_BT601  ? WLALLOC_COLOR_BT601
                          : matrix == GST_VIDEO_COLOR_MATRIX_BT2020 ? WLALLOC_COLOR_BT2020
                                                                    : 0;
    set.color_ranges = range == GST_VIDEO_COLOR_RANGE_16_235  ? WLALLOC_RANGE_LIMITED
                       : range == GST_VIDEO_COLOR_RANGE_0_255 ? WLALLOC_RANGE_FULL
                                                              : 0;
  }
  return set;
}

static bool commit(struct wlalloc_collection* collection, const Settings* settings,
                   const Needs* needs, bool dry_run, struct wlalloc_error* error) {
  uint32_t format = fourcc_of(GST_VIDEO_INFO_FORMAT(&needs->info));
  struct wlalloc_set set = set_of(needs, settings);
  // Any element may map a buffer, as waylandsink does when an import fails.
  struct wlalloc_participant participants[] = {
      {.name = "pipeline",
       .usage = WLALLOC_USAGE_CPU_WRITE,
       .held = needs->held,
       .min_buffers = needs->count,
       .sets = &set,
       .set_count = 1},
      {.name = "the constraints property", .sets = &settings->constraints.set, .set_count = 1},
      {.name = "camera",
       .usage = WLALLOC_USAGE_DEVICE_WRITE,
       .sets = &needs->camera,
       .set_count = 1},
  };
  struct wlalloc_request request = {
      .version = WLALLOC_API_VERSION,
      .width = needs->info.width,
      .height = needs->info.height,
      .formats = &format,
      .format_count = 1,
      .allocator = needs->like ? needs->like->allocator : settings->allocator,
      .limit_copies = settings->constraints.limit_copies,
      .max_copies = settings->constraints.max_copies,
      .participants = participants,
      .participant_count = needs->has_camera ? 3 : 2,
      .dry_run = dry_run,
  };
  return wlalloc_collection_commit(collection, &request, error);
}

struct wlalloc_offer* ask(struct wlalloc_collection* collection, const Settings* settings,
                          const Needs* needs, bool dry_run, struct wlalloc_error* error) {
  if (!commit(collection, settings, needs, dry_run, error)) return NULL;
  for (int offers = 0; offers < MAX_OFFERS; offers++) {
    struct wlalloc_offer* offer = wlalloc_collection_wait(collection, PATIENCE_MS, error);
    if (!offer || dry_run) return offer;
    const char* reason = why_unusable(offer, needs);
    if (!reason && wlalloc_offer_accept(offer)) return offer;
    wlalloc_offer_reject(offer, 0, reason);
  }
  *error = (struct wlalloc_error){WLALLOC_ERROR_MALFORMED, "the server's offers do not end"};
  return NULL;
}

uint32_t ask_uncopied(struct wlalloc_collection* collection, const Settings* settings,
                      const GArray* fourccs, struct wlalloc_error* error) {
  struct wlalloc_participant participant = {
      .name = "pipeline", .sets = &(struct wlalloc_set){0}, .set_count = 1};
  struct wlalloc_request request = {
      .version = WLALLOC_API_VERSION,
      .width = TRIAL_WIDTH,
      .height = TRIAL_HEIGHT,
      .formats = (const uint32_t*)fourccs->data,
      .format_count = fourccs->len,
      .allocator = settings->allocator,
      .participants = &participant,
      .participant_count = 1,
      .dry_run = true,
  };
  if (!wlalloc_collection_commit(collection, &request, error)) return 0;
  struct wlalloc_offer* offer = wlalloc_collection_wait(collection, PATIENCE_MS, error);
  uint32_t format = offer && offer->copies == 0 ? offer->format : 0;
  wlalloc_offer_destroy(offer);
  return format;
}
