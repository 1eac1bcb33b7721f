// What feeds a V4L2 queue: its inputs, their timings and events, the frame rate and the rectangles.
#include <cstring>

#include "v4l2.h"

namespace wlalloc {
namespace {

using namespace v4l2;

Napi::Value FromFraction(Napi::Env env, v4l2_fract fraction) {
  return Numbers(env, {{"numerator", fraction.numerator}, {"denominator", fraction.denominator}});
}

// From the arguments (fd, type, interval?).
Napi::Value ExchangeInterval(Info info, const char* name, unsigned long request) {
  v4l2_streamparm parameters;
  memset(&parameters, 0, sizeof parameters);
  parameters.type = Uint(info[1]);
  v4l2_fract& interval = parameters.parm.capture.timeperframe;
  if (info.Length() > 2) interval = {Field(info[2], "numerator"), Field(info[2], "denominator")};
  if (!Find(info, name, request, &parameters, EINVAL)) return info.Env().Undefined();
  return FromFraction(info.Env(), interval);
}

// `raw` is the whole structure, to be given back to v4l2SetTimings.
Napi::Value ReadTimings(Info info, const char* name, unsigned long request) {
  v4l2_dv_timings timings;
  memset(&timings, 0, sizeof timings);
  if (!Find(info, name, request, &timings, ENODATA)) return info.Env().Undefined();
  const v4l2_bt_timings bt = timings.bt;
  auto value = Numbers(info.Env(), {{"width", +bt.width},
                                    {"height", +bt.height},
                                    {"interlaced", +bt.interlaced},
                                    {"flags", +bt.flags},
                                    {"pixelClock", static_cast<double>(bt.pixelclock)},
                                    {"totalWidth", V4L2_DV_BT_FRAME_WIDTH(&bt)},
                                    {"totalHeight", V4L2_DV_BT_FRAME_HEIGHT(&bt)}});
  auto raw = Napi::Uint8Array::New(info.Env(), sizeof timings);
  memcpy(raw.Data(), &timings, sizeof timings);
  value.Set("raw", raw);
  return value;
}

}  // namespace

// Gives `{ least, most }`, which are equal for a discrete interval.
WLALLOC_EXPORT(v4l2EnumInterval) {
  v4l2_frmivalenum entry{};
  entry.pixel_format = Uint(info[1]);
  entry.width = Field(info[2], "width");
  entry.height = Field(info[2], "height");
  entry.index = Uint(info[3]);
  Napi::Env env = info.Env();
  if (!Find(info, REQUEST(VIDIOC_ENUM_FRAMEINTERVALS), &entry, EINVAL)) return env.Undefined();
  bool discrete = entry.type == V4L2_FRMIVAL_TYPE_DISCRETE;
  auto value = Napi::Object::New(env);
  value.Set("least", FromFraction(env, discrete ? entry.discrete : entry.stepwise.min));
  value.Set("most", FromFraction(env, discrete ? entry.discrete : entry.stepwise.max));
  return value;
}

WLALLOC_EXPORT(v4l2GetInterval) { return ExchangeInterval(info, REQUEST(VIDIOC_G_PARM)); }

WLALLOC_EXPORT(v4l2SetInterval) { return ExchangeInterval(info, REQUEST(VIDIOC_S_PARM)); }

WLALLOC_EXPORT(v4l2GetSelection) {
  v4l2_selection selection{};
  selection.type = V4L2_BUF_TYPE_VIDEO_CAPTURE;
  selection.target = Uint(info[1]);
  Call(info, REQUEST(VIDIOC_G_SELECTION), &selection);
  const v4l2_rect& r = selection.r;
  return Numbers(info.Env(),
                 {{"x", r.left}, {"y", r.top}, {"width", r.width}, {"height", r.height}});
}

WLALLOC_EXPORT(v4l2SetCompose) {
  v4l2_selection selection{};
  selection.type = V4L2_BUF_TYPE_VIDEO_CAPTURE;
  selection.target = V4L2_SEL_TGT_COMPOSE;
  selection.r = {0, 0, Uint(info[1]), Uint(info[2])};
  Call(info, REQUEST(VIDIOC_S_SELECTION), &selection);
  return info.Env().Undefined();
}

WLALLOC_EXPORT(v4l2GetPixelAspect) {
  v4l2_cropcap found{};
  found.type = Uint(info[1]);
  Call(info, REQUEST(VIDIOC_CROPCAP), &found);
  return FromFraction(info.Env(), found.pixelaspect);
}

WLALLOC_EXPORT(v4l2EnumInput) {
  v4l2_input input{};
  input.index = Uint(info[1]);
  if (!Find(info, REQUEST(VIDIOC_ENUMINPUT), &input, EINVAL)) return info.Env().Undefined();
  auto value = Numbers(
      info.Env(),
      {{"index", input.index}, {"status", input.status}, {"capabilities", input.capabilities}});
  value.Set("name", Label(input.name));
  return value;
}

WLALLOC_EXPORT(v4l2GetInput) {
  int index = 0;
  if (!Find(info, REQUEST(VIDIOC_G_INPUT), &index, EINVAL)) return info.Env().Undefined();
  return Napi::Number::New(info.Env(), index);
}

WLALLOC_EXPORT(v4l2SetInput) {
  int index = Int(info[1]);
  Call(info, REQUEST(VIDIOC_S_INPUT), &index);
  return info.Env().Undefined();
}

WLALLOC_EXPORT(v4l2QueryTimings) { return ReadTimings(info, REQUEST(VIDIOC_QUERY_DV_TIMINGS)); }

WLALLOC_EXPORT(v4l2GetTimings) { return ReadTimings(info, REQUEST(VIDIOC_G_DV_TIMINGS)); }

WLALLOC_EXPORT(v4l2SetTimings) {
  auto raw = info[1].As<Napi::Uint8Array>();
  v4l2_dv_timings timings;
  if (raw.ByteLength() != sizeof timings) throw Napi::RangeError::New(info.Env(), "not timings");
  memcpy(&timings, raw.Data(), sizeof timings);
  Call(info, REQUEST(VIDIOC_S_DV_TIMINGS), &timings);
  return info.Env().Undefined();
}

WLALLOC_EXPORT(v4l2Subscribe) {
  v4l2_event_subscription subscription{};
  subscription.type = Uint(info[1]);
  subscription.id = Uint(info[2]);
  bool known = Find(info, REQUEST(VIDIOC_SUBSCRIBE_EVENT), &subscription, EINVAL);
  return Napi::Boolean::New(info.Env(), known);
}

// Gives the event's type. The file must be non-blocking.
WLALLOC_EXPORT(v4l2DequeueEvent) {
  v4l2_event event;
  memset(&event, 0, sizeof event);
  if (!Find(info, REQUEST(VIDIOC_DQEVENT), &event, ENOENT)) return info.Env().Undefined();
  return Napi::Number::New(info.Env(), event.type);
}

}  // namespace wlalloc
