// Converts a 1080p picture of noise to XRGB8888, and prints the nanoseconds that one conversion
// took.
//
//   libyuv NV12|YUYV N fastest|baseline
//
// N more conversions come first, untimed. `baseline` switches AVX and all that came after it off.
#include <libyuv.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { kWidth = 1920, kHeight = 1080, kPixels = kWidth * kHeight };

static _Alignas(64) uint8_t source[2 * kPixels], target[4 * kPixels];

static void from_nv12(void) {
  NV12ToARGB(source, kWidth, source + kPixels, kWidth, target, 4 * kWidth, kWidth, kHeight);
}

static void from_yuyv(void) { YUY2ToARGB(source, 2 * kWidth, target, 4 * kWidth, kWidth, kHeight); }

static double run(void (*convert)(void), long count) {
  struct timespec start, end;
  clock_gettime(CLOCK_MONOTONIC, &start);
  for (long i = 0; i < count; i++) convert();
  clock_gettime(CLOCK_MONOTONIC, &end);
  return ((end.tv_sec - start.tv_sec) * 1e9 + (end.tv_nsec - start.tv_nsec)) / count;
}

int main(int argc, char** argv) {
  const char* format = argc == 4 ? argv[1] : "";
  void (*convert)(void) = NULL;
  if (strcmp(format, "NV12") == 0) convert = from_nv12;
  if (strcmp(format, "YUYV") == 0) convert = from_yuyv;
  long count = convert ? atol(argv[2]) : 0;
  if (count < 1) {
    fputs("usage: libyuv NV12|YUYV COUNT fastest|baseline\n", stderr);
    return 2;
  }
  if (strcmp(argv[3], "baseline") == 0) {
    MaskCpuFlags(kCpuInitialized | kCpuHasX86 | kCpuHasSSE2 | kCpuHasSSSE3 | kCpuHasSSE41 |
                 kCpuHasSSE42 | kCpuHasERMS);
  }
  for (size_t i = 0; i < sizeof source; i++) source[i] = rand();
  run(convert, count);
  printf("%.0f\n", run(convert, count));
  return 0;
}
