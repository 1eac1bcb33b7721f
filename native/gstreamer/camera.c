// An allocation query says nothing of what upstream needs, and v4l2src just fails on a buffer that
// its driver does not take. So the element asks that driver itself, through v4l2src's own fd.
#include <linux/videodev2.h>
#include <string.h>
#include <sys/ioctl.h>

#include "private.h"

// A multiple of every alignment that a capture driver is known to have.
enum { STRIDE_STEP = 1024 };

// The codes that v4l2src tries for a format, in its order.
static const struct {
  GstVideoFormat format;
  char codes[9];
} kPixelFormats[] = {
    {GST_VIDEO_FORMAT_BGRx, "XR24BGR4"}, {GST_VIDEO_FORMAT_BGRA, "AR24BGR4"},
    {GST_VIDEO_FORMAT_xRGB, "BX24RGB4"}, {GST_VIDEO_FORMAT_ARGB, "BA24RGB4"},
    {GST_VIDEO_FORMAT_RGBx, "XB24"},     {GST_VIDEO_FORMAT_RGBA, "AB24"},
    {GST_VIDEO_FORMAT_xBGR, "RX24"},     {GST_VIDEO_FORMAT_ABGR, "RA24"},
    {GST_VIDEO_FORMAT_BGR, "BGR3"},      {GST_VIDEO_FORMAT_RGB, "RGB3"},
    {GST_VIDEO_FORMAT_RGB16, "RGBP"},    {GST_VIDEO_FORMAT_RGB15, "XR15RGBO"},
    {GST_VIDEO_FORMAT_NV12, "NM12NV12"}, {GST_VIDEO_FORMAT_NV21, "NM21NV21"},
    {GST_VIDEO_FORMAT_NV16, "NM16NV16"}, {GST_VIDEO_FORMAT_NV61, "NM61NV61"},
    {GST_VIDEO_FORMAT_NV24, "NV24"},     {GST_VIDEO_FORMAT_P010_10LE, "P010"},
    {GST_VIDEO_FORMAT_YUY2, "YUYV"},     {GST_VIDEO_FORMAT_UYVY, "UYVY"},
    {GST_VIDEO_FORMAT_YVYU, "YVYU"},     {GST_VIDEO_FORMAT_VYUY, "VYUY"},
    {GST_VIDEO_FORMAT_I420, "YM12YU12"}, {GST_VIDEO_FORMAT_YV12, "YM21YV12"},
    {GST_VIDEO_FORMAT_Y42B, "YM16422P"}, {GST_VIDEO_FORMAT_Y41B, "411P"},
    {GST_VIDEO_FORMAT_GRAY8, "GREY"},    {GST_VIDEO_FORMAT_GRAY16_LE, "Y16 "},
};

static bool has_property(GstElement* element, const char* name) {
  return g_object_class_find_property(G_OBJECT_GET_CLASS(element), name) != NULL;
}

// These hand on both the allocation query and the buffers.
static bool is_transparent(GstElement* element) {
  GstElementFactory* factory = gst_element_get_factory(element);
  const char* const names[] = {"capsfilter", "queue", "identity", NULL};
  return factory && g_strv_contains(names, GST_OBJECT_NAME(factory));
}

// The pad on the other side, through the ghost pads of any bins.
static GstPad* real_peer(GstPad* sink) {
  GstPad* peer = gst_pad_get_peer(sink);
  if (!peer || !GST_IS_PROXY_PAD(peer)) return peer;
  g_autoptr(GstPad) inner = GST_PAD(gst_proxy_pad_get_internal(GST_PROXY_PAD(peer)));
  gst_object_unref(peer);
  return inner ? real_peer(inner) : NULL;
}

static int importer_fd(GstPad* sink) {
  g_autoptr(GstPad) peer = real_peer(sink);
  g_autoptr(GstElement) element = peer ? gst_pad_get_parent_element(peer) : NULL;
  if (!element) return -1;
  if (is_transparent(element)) {
    g_autoptr(GstPad) next = gst_element_get_static_pad(element, "sink");
    return importer_fd(next);
  }
  if (!has_property(element, "io-mode") || !has_property(element, "device-fd")) return -1;
  g_auto(GValue) mode = G_VALUE_INIT;
  g_object_get_property(G_OBJECT(element), "io-mode", &mode);
  g_autofree char* name = gst_value_serialize(&mode);
  int fd = -1;
  if (g_strcmp0(name, "dmabuf-import") == 0) g_object_get(element, "device-fd", &fd, NULL);
  return fd;
}

static bool is_multiplanar(const struct v4l2_format* format) {
  return format->type == V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE;
}

static uint32_t stride_of(const struct v4l2_format* format) {
  return is_multiplanar(format) ? format->fmt.pix_mp.plane_fmt[0].bytesperline
                                : format->fmt.pix.bytesperline;
}

// The stride that the driver would grant.
static uint32_t try_stride(int fd, struct v4l2_format format, uint32_t stride) {
  if (is_multiplanar(&format)) {
    format.fmt.pix_mp.plane_fmt[0].bytesperline = stride;
  } else {
    format.fmt.pix.bytesperline = stride;
  }
  return ioctl(fd, VIDIOC_TRY_FMT, &format) == 0 ? stride_of(&format) : 0;
}

// v4l2src may ask for a pool first and set the format afterwards, so the driver's present format
// may be that of earlier caps, or of another program. This replaces it with what these caps will
// get.
static void anticipate(int fd, const GstVideoInfo* info, struct v4l2_format* format) {
  const char* codes = "";
  for (size_t at = 0; at < G_N_ELEMENTS(kPixelFormats); at++) {
    if (kPixelFormats[at].format == GST_VIDEO_INFO_FORMAT(info)) codes = kPixelFormats[at].codes;
  }
  for (const char* code = codes; *code; code += 4) {
    struct v4l2_format next;
    memset(&next, 0, sizeof next);
    next.type = format->type;
    // The single-planar and the multi-planar struct both begin with these fields.
    next.fmt.pix.width = info->width;
    next.fmt.pix.height = info->height;
    next.fmt.pix.pixelformat = GST_STR_FOURCC(code);
    next.fmt.pix.field =
        GST_VIDEO_INFO_IS_INTERLACED(info) ? V4L2_FIELD_INTERLACED : V4L2_FIELD_NONE;
    if (ioctl(fd, VIDIOC_TRY_FMT, &next) == 0 && next.fmt.pix.pixelformat == GST_STR_FOURCC(code)) {
      *format = next;
      return;
    }
  }
}

bool describe_camera(GstPad* sink, const GstVideoInfo* info, struct wlalloc_set* set) {
  int fd = importer_fd(sink);
  if (fd < 0) return false;
  *set = (struct wlalloc_set){.dmabuf = true};
  struct v4l2_format format = {.type = V4L2_BUF_TYPE_VIDEO_CAPTURE};
  if (ioctl(fd, VIDIOC_G_FMT, &format) < 0) {
    format = (struct v4l2_format){.type = V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE};
    if (ioctl(fd, VIDIOC_G_FMT, &format) < 0) return true;
  }
  anticipate(fd, info, &format);
  bool multiplanar = is_multiplanar(&format);
  bool separate = multiplanar && format.fmt.pix_mp.num_planes > 1;
  set->planes = separate ? WLALLOC_PLANES_SEPARATE : WLALLOC_PLANES_PACKED;
  set->min_size = multiplanar ? format.fmt.pix_mp.plane_fmt[0].sizeimage : format.fmt.pix.sizeimage;
  set->min_stride = stride_of(&format);
  // The driver puts a second plane after its own count of rows.
  if (!separate && GST_VIDEO_INFO_N_PLANES(info) > 1) {
    set->max_rows = multiplanar ? format.fmt.pix_mp.height : format.fmt.pix.height;
    if (set->max_rows > (uint32_t)info->height) set->min_plane_rows[0] = set->max_rows;
  }
  // A USB camera, for one, keeps its stride whatever it is asked.
  uint32_t wider = GST_ROUND_UP_N(set->min_stride + 1, STRIDE_STEP);
  if (try_stride(fd, format, wider) != wider) {
    set->max_stride = set->min_stride;
    return true;
  }
  uint32_t step = try_stride(fd, format, wider + 1) - wider;
  if (step > 1 && step <= STRIDE_STEP && set->min_stride % step == 0) set->stride_align = step;
  return true;
}
