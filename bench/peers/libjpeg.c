// Decodes a 1080p 4:2:2 JPEG with libjpeg-turbo alone, and prints the nanoseconds that it took.
//
//   libjpeg FILE rgb|yuv N
//
// `rgb` makes 32-bit pixels. `yuv` takes the three planes as the JPEG has them, which is the least
// that the library can do. One more decoding comes first, untimed.
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

// This needs <stdio.h>.
#include <jpeglib.h>

// Raw data comes in bands of 8 or 16 rows, and the last may reach past the picture.
enum { kWidth = 1920, kHeight = 1080, kBand = 16, kPlane = kWidth * (kHeight + kBand) };

static _Alignas(64) unsigned char jpeg[1 << 22], target[4 * kWidth * kHeight];

static void read_rgb(struct jpeg_decompress_struct* decoder) {
  JSAMPROW row = target + decoder->output_scanline * 4 * kWidth;
  jpeg_read_scanlines(decoder, &row, 1);
}

static void read_yuv(struct jpeg_decompress_struct* decoder) {
  JSAMPROW rows[3][kBand];
  for (int plane = 0; plane < 3; plane++) {
    int stride = plane == 0 ? kWidth : kWidth / 2;
    for (int y = 0; y < kBand; y++) {
      rows[plane][y] = target + plane * kPlane + (decoder->output_scanline + y) * stride;
    }
  }
  jpeg_read_raw_data(decoder, (JSAMPARRAY[]){rows[0], rows[1], rows[2]}, kBand);
}

static double run(size_t length, int raw, long count) {
  struct jpeg_error_mgr errors;
  struct jpeg_decompress_struct decoder = {.err = jpeg_std_error(&errors)};
  jpeg_create_decompress(&decoder);
  struct timespec start, end;
  clock_gettime(CLOCK_MONOTONIC, &start);
  for (long i = 0; i < count; i++) {
    jpeg_mem_src(&decoder, jpeg, length);
    jpeg_read_header(&decoder, TRUE);
    if (decoder.image_width != kWidth || decoder.image_height != kHeight) exit(1);
    decoder.raw_data_out = raw;
    if (!raw) decoder.out_color_space = JCS_EXT_BGRA;
    jpeg_start_decompress(&decoder);
    while (decoder.output_scanline < kHeight) (raw ? read_yuv : read_rgb)(&decoder);
    jpeg_finish_decompress(&decoder);
  }
  clock_gettime(CLOCK_MONOTONIC, &end);
  jpeg_destroy_decompress(&decoder);
  return ((end.tv_sec - start.tv_sec) * 1e9 + (end.tv_nsec - start.tv_nsec)) / count;
}

int main(int argc, char** argv) {
  FILE* file = argc == 4 ? fopen(argv[1], "rb") : NULL;
  long count = file ? atol(argv[3]) : 0;
  if (count < 1) {
    fputs("usage: libjpeg FILE rgb|yuv COUNT\n", stderr);
    return 2;
  }
  size_t length = fread(jpeg, 1, sizeof jpeg, file);
  int raw = strcmp(argv[2], "yuv") == 0;
  run(length, raw, 1);
  printf("%.0f\n", run(length, raw, count));
  return 0;
}
