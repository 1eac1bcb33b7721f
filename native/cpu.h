// The vector instructions that most CPUs of an architecture have, but a compiler may not assume.
// Functions marked WLALLOC_EXTENDED are compiled for them, and may run only if `CpuIsExtended()`.
#pragma once

#if defined(__x86_64__)

#define WLALLOC_EXTENDED_AVX2
#define WLALLOC_EXTENDED __attribute__((target("avx2")))
inline bool CpuIsExtended() { return __builtin_cpu_supports("avx2"); }

// Clang has NEON only for a whole file, with -mfpu=neon.
#elif defined(__arm__) && defined(__ARM_FP) && !defined(__ARM_NEON) && !defined(__clang__)

#include <sys/auxv.h>
#define WLALLOC_EXTENDED_NEON
#define WLALLOC_EXTENDED __attribute__((target("fpu=neon")))
inline bool CpuIsExtended() { return getauxval(AT_HWCAP) & HWCAP_ARM_NEON; }

#else

#define WLALLOC_EXTENDED
inline bool CpuIsExtended() { return false; }

#endif
