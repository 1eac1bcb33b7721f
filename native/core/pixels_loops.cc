// The hot loops for every CPU of the architecture, and the choice between them and extended ones.
#include <atomic>

#define VECTOR
#include "pixels_vector.h"

namespace wlalloc {

static std::atomic<bool> baseline_only{false};

const Loops& ChosenLoops() {
  static const Loops* const extended = ExtendedLoops();
  return extended && !baseline_only ? *extended : kLoops;
}

WLALLOC_EXPORT(chooseLoops) {
  baseline_only = Bool(info[0]);
  return Napi::String::New(info.Env(), ChosenLoops().name);
}

}  // namespace wlalloc
