// Runs a pipeline, and does to it what gst-launch-1.0 cannot. Usage: steer PIPELINE STEP...
// Frames must flow in negotiated buffers before each step and after it. The steps are:
//   CAPS  for the pipeline's first caps filter
//   seek  while the element waits for downstream to answer an allocation query
//   stop  the element named `next` at that same moment; the run ends at the next warning
#include <gst/allocators/allocators.h>
#include <gst/gst.h>
#include <stdlib.h>

static GstElement* pipeline;

static void tell(void) {
  GstStructure* nothing = gst_structure_new_empty("steer");
  gst_element_post_message(pipeline, gst_message_new_application(NULL, nothing));
}

// Prints the elements' messages meanwhile, as gst-launch-1.0 does. An error ends the program.
static void await(GstMessageType wanted) {
  for (;;) {
    g_autoptr(GstMessage) message =
        gst_bus_timed_pop(GST_ELEMENT_BUS(pipeline), GST_CLOCK_TIME_NONE);
    if (message->type == GST_MESSAGE_ELEMENT) {
      gst_println("(element): %" GST_PTR_FORMAT, gst_message_get_structure(message));
    } else if (message->type == GST_MESSAGE_ERROR) {
      GError* error;
      gst_message_parse_error(message, &error, NULL);
      gst_printerrln("ERROR: %s", error->message);
      _Exit(1);
    }
    if (message->type == wanted) return;
  }
}

static GstPadProbeReturn on_frame(GstPad* pad, GstPadProbeInfo* info, void* wanted) {
  g_autoptr(GstCaps) caps = gst_pad_get_current_caps(pad);
  if (!gst_is_fd_memory(gst_buffer_peek_memory(info->data, 0))) return GST_PAD_PROBE_OK;
  if (!gst_caps_can_intersect(caps, wanted)) return GST_PAD_PROBE_OK;
  tell();
  return GST_PAD_PROBE_REMOVE;
}

static void await_frame(GstPad* pad, GstCaps* caps) {
  gst_pad_add_probe(pad, GST_PAD_PROBE_TYPE_BUFFER, on_frame, caps, NULL);
  await(GST_MESSAGE_APPLICATION);
}

static GstPadProbeReturn on_query(GstPad* pad, GstPadProbeInfo* info, void* held) {
  if (GST_QUERY_TYPE(info->data) != GST_QUERY_ALLOCATION || *(gboolean*)held) {
    return GST_PAD_PROBE_PASS;
  }
  *(gboolean*)held = TRUE;
  tell();
  return GST_PAD_PROBE_OK;
}

// Makes upstream ask again, and holds that query until a flush, or until the probe is removed.
static gulong hold_query(GstPad* pad) {
  static gboolean held;
  held = FALSE;
  GstPadProbeType type = GST_PAD_PROBE_TYPE_BLOCK | GST_PAD_PROBE_TYPE_QUERY_DOWNSTREAM;
  gulong probe = gst_pad_add_probe(pad, type, on_query, &held, NULL);
  gst_pad_send_event(pad, gst_event_new_reconfigure());
  await(GST_MESSAGE_APPLICATION);
  return probe;
}

static GstElement* named(const char* name) { return gst_bin_get_by_name(GST_BIN(pipeline), name); }

int main(int count, char** words) {
  gst_init(NULL, NULL);
  pipeline = gst_parse_launch(words[1], NULL);
  GstPad* pad = gst_element_get_static_pad(named("wlalloc0"), "src");
  if (gst_element_set_state(pipeline, GST_STATE_PLAYING) == GST_STATE_CHANGE_FAILURE) return 1;
  gst_element_get_state(pipeline, NULL, NULL, GST_CLOCK_TIME_NONE);
  GstCaps* caps = gst_caps_new_any();
  await_frame(pad, caps);
  for (int at = 2; at < count; at++) {
    if (g_str_equal(words[at], "stop")) {
      gulong probe = hold_query(pad);
      gst_element_set_state(named("next"), GST_STATE_READY);
      gst_pad_remove_probe(pad, probe);
      await(GST_MESSAGE_WARNING);
      break;
    }
    if (g_str_equal(words[at], "seek")) {
      hold_query(pad);
      gst_element_seek_simple(pipeline, GST_FORMAT_TIME, GST_SEEK_FLAG_FLUSH, 0);
    } else {
      caps = gst_caps_from_string(words[at]);
      g_object_set(named("capsfilter0"), "caps", caps, NULL);
    }
    await_frame(pad, caps);
  }
  gst_element_set_state(pipeline, GST_STATE_NULL);
}
