// GStreamer's formats in DRM's words.
#include "private.h"

// GStreamer names bytes in memory order, and DRM the bits of a little-endian word. Their AYUVs
// differ, and waylandsink takes one for the other, so neither is here.
static const struct {
  GstVideoFormat format;
  char code[5];
} kFormats[] = {
    {GST_VIDEO_FORMAT_BGRx, "XR24"},       {GST_VIDEO_FORMAT_BGRA, "AR24"},
    {GST_VIDEO_FORMAT_RGBx, "XB24"},       {GST_VIDEO_FORMAT_RGBA, "AB24"},
    {GST_VIDEO_FORMAT_xBGR, "RX24"},       {GST_VIDEO_FORMAT_ABGR, "RA24"},
    {GST_VIDEO_FORMAT_xRGB, "BX24"},       {GST_VIDEO_FORMAT_ARGB, "BA24"},
    {GST_VIDEO_FORMAT_BGR, "RG24"},        {GST_VIDEO_FORMAT_RGB, "BG24"},
    {GST_VIDEO_FORMAT_RGB16, "RG16"},      {GST_VIDEO_FORMAT_BGR16, "BG16"},
    {GST_VIDEO_FORMAT_RGB15, "XR15"},      {GST_VIDEO_FORMAT_BGR15, "XB15"},
    {GST_VIDEO_FORMAT_BGR10A2_LE, "AR30"}, {GST_VIDEO_FORMAT_RGB10A2_LE, "AB30"},
    {GST_VIDEO_FORMAT_NV12, "NV12"},       {GST_VIDEO_FORMAT_NV21, "NV21"},
    {GST_VIDEO_FORMAT_NV16, "NV16"},       {GST_VIDEO_FORMAT_NV61, "NV61"},
    {GST_VIDEO_FORMAT_NV24, "NV24"},       {GST_VIDEO_FORMAT_P010_10LE, "P010"},
    {GST_VIDEO_FORMAT_YUY2, "YUYV"},       {GST_VIDEO_FORMAT_UYVY, "UYVY"},
    {GST_VIDEO_FORMAT_YVYU, "YVYU"},       {GST_VIDEO_FORMAT_VYUY, "VYUY"},
    {GST_VIDEO_FORMAT_I420, "YU12"},       {GST_VIDEO_FORMAT_YV12, "YV12"},
    {GST_VIDEO_FORMAT_Y42B, "YU16"},       {GST_VIDEO_FORMAT_Y444, "YU24"},
    {GST_VIDEO_FORMAT_Y41B, "YU11"},       {GST_VIDEO_FORMAT_GRAY8, "R8  "},
    {GST_VIDEO_FORMAT_GRAY16_LE, "R16 "},
};

uint32_t fourcc_of(GstVideoFormat format) {
  for (size_t at = 0; at < G_N_ELEMENTS(kFormats); at++) {
    if (kFormats[at].format == format) return GST_STR_FOURCC(kFormats[at].code);
  }
  return 0;
}

bool parse_caps(const GstCaps* caps, GstVideoInfo* info) {
  if (!caps || !gst_caps_is_fixed(caps) || !gst_video_info_from_caps(info, caps)) return false;
  // Any feature means other memory, such as GL's, or frames that are single fields.
  return fourcc_of(GST_VIDEO_INFO_FORMAT(info)) &&
         gst_caps_features_is_equal(gst_caps_get_features(caps, 0),
                                    GST_CAPS_FEATURES_MEMORY_SYSTEM_MEMORY);
}

static GstCaps* caps_of(GstVideoFormat format) {
  const char* name = gst_video_format_to_string(format);
  return gst_caps_new_simple("video/x-raw", "format", G_TYPE_STRING, name, NULL);
}

GArray* new_fourccs(void) { return g_array_new(FALSE, FALSE, sizeof(uint32_t)); }

int index_of(const GArray* fourccs, uint32_t fourcc) {
  for (guint at = 0; at < fourccs->len; at++) {
    if (g_array_index(fourccs, uint32_t, at) == fourcc) return at;
  }
  return -1;
}

GArray* list_formats(const GstCaps* caps) {
  GArray* fourccs = new_fourccs();
  for (size_t at = 0; at < G_N_ELEMENTS(kFormats); at++) {
    g_autoptr(GstCaps) one = caps_of(kFormats[at].format);
    uint32_t fourcc = GST_STR_FOURCC(kFormats[at].code);
    if (gst_caps_can_intersect(caps, one)) g_array_append_val(fourccs, fourcc);
  }
  return fourccs;
}

GstCaps* select_formats(GstCaps* caps, const GArray* fourccs) {
  GstCaps* selected = gst_caps_new_empty();
  for (size_t at = 0; at < G_N_ELEMENTS(kFormats); at++) {
    if (index_of(fourccs, GST_STR_FOURCC(kFormats[at].code)) < 0) continue;
    g_autoptr(GstCaps) one = caps_of(kFormats[at].format);
    gst_caps_append(selected, gst_caps_intersect(caps, one));
  }
  return selected;
}
