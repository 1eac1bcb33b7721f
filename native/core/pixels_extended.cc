// The hot loops for CPUs with AVX2, or for 32-bit ARM with NEON. Only they are compiled for it.
#include "cpu.h"

#define VECTOR WLALLOC_EXTENDED
#if defined(WLALLOC_EXTENDED_AVX2)
#define VECTOR_AVX2
#elif defined(WLALLOC_EXTENDED_NEON)
#define VECTOR_NEON
#endif
#include "pixels_vector.h"

const wlalloc::Loops* wlalloc::ExtendedLoops() { return CpuIsExtended() ? &kLoops : nullptr; }
