// Whether a server's fds and layout are safe to map and to hand to a device.
#include <fcntl.h>
#include <inttypes.h>
#include <linux/magic.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "private.h"

#define MALFORMED(...) fail(error, WLALLOC_ERROR_MALFORMED, __VA_ARGS__)

static const struct format {
  char code[5];
  bool linear;
  // Each plane has `bytes` for each group of `width` by `height` pixels.
  struct {
    uint8_t bytes, width, height;
  } planes[3];
} kFormats[] = {
#include "formats.inc"
};

static const struct format* find_format(uint32_t fourcc) {
  const char code[] = {fourcc, fourcc >> 8, fourcc >> 16, fourcc >> 24};
  for (size_t at = 0; at < COUNT(kFormats); at++) {
    if (memcmp(kFormats[at].code, code, 4) == 0) return &kFormats[at];
  }
  return NULL;
}

// fstatfs would call into the file's file system, which a hostile peer may be serving through
// FUSE. It is the fallback for a sandbox without /proc.
static bool is_dmabuf(int fd) {
  char path[48], line[256];
  snprintf(path, sizeof path, "/proc/self/fdinfo/%d", fd);
  FILE* info = fopen(path, "re");
  if (!info) {
    struct statfs system;
    return fstatfs(fd, &system) == 0 && system.f_type == DMA_BUF_MAGIC;
  }
  bool found = false;
  while (!found && fgets(line, sizeof line, info)) found = strncmp(line, "exp_name:", 9) == 0;
  fclose(info);
  return found;
}

bool check_fd(int fd, bool dmabuf, uint32_t size, struct wlalloc_error* error) {
  int64_t actual;
  if (dmabuf) {
    if (!is_dmabuf(fd)) return MALFORMED("a buffer is not a dma-buf");
    actual = lseek(fd, 0, SEEK_END);
  } else {
    int seals = fcntl(fd, F_GET_SEALS);
    if (seals < 0) return MALFORMED("a buffer is not a memfd");
    // Its size would mean nothing, and a compositor drops the client whose pool shrinks.
    if (!(seals & F_SEAL_SHRINK)) return MALFORMED("a buffer is not sealed against shrinking");
    struct stat status;
    actual = fstat(fd, &status) == 0 ? status.st_size : -1;
  }
  return actual >= size ||
         MALFORMED("its layout needs %u bytes, and a buffer has %" PRId64, size, actual);
}

static uint64_t divide_up(uint32_t count, uint32_t group) {
  return ((uint64_t)count + group - 1) / group;
}

// Of a plane that is not linear, only the start is known.
static bool check_plane(const struct wlalloc_offer* it, const struct format* format, uint32_t index,
                        struct wlalloc_error* error) {
  struct wlalloc_plane plane = it->planes[index];
  uint32_t size = it->sizes[plane.memory];
  if (plane.offset >= size) {
    return MALFORMED("plane %u starts at %u, past %u bytes", index, plane.offset, size);
  }
  if (it->modifier != MODIFIER_LINEAR) return true;
  uint64_t row = divide_up(it->width, format->planes[index].width) * format->planes[index].bytes;
  if (plane.stride < row) {
    return MALFORMED("plane %u has a stride of %u for rows of %" PRIu64 " bytes", index,
                     plane.stride, row);
  }
  uint64_t end = plane.offset + plane.stride * divide_up(it->rows, format->planes[index].height);
  return end <= size || MALFORMED("plane %u ends at %" PRIu64 ", past %u bytes", index, end, size);
}

bool check_layout(const struct wlalloc_offer* it, struct wlalloc_error* error) {
  const struct format* format = find_format(it->format);
  if (!format) return MALFORMED("its format 0x%x is unknown", it->format);
  if (!it->width || !it->height || it->width > MAX_DIMENSION || it->height > MAX_DIMENSION) {
    return MALFORMED("its size is %ux%u", it->width, it->height);
  }
  if (it->rows < it->height) {
    return MALFORMED("%u rows cannot hold a height of %u", it->rows, it->height);
  }
  if (it->modifier == MODIFIER_LINEAR) {
    if (!format->linear) return MALFORMED("%s has no linear layout", format->code);
    uint32_t planes = 1;
    while (planes < COUNT(format->planes) && format->planes[planes].bytes) planes++;
    if (it->plane_count != planes) {
      return MALFORMED("%s has %u planes, not %u", format->code, planes, it->plane_count);
    }
  } else if (it->generation == 0 && it->plane_count == 0) {
    return true;
  }
  // A modifier may add planes of its own, or fold the format's into one.
  if (!it->plane_count || (it->memory_count != 1 && it->memory_count != it->plane_count)) {
    return MALFORMED("it has %u memories for %u planes", it->memory_count, it->plane_count);
  }
  for (uint32_t index = 0; index < it->plane_count; index++) {
    if (!check_plane(it, format, index, error)) return false;
  }
  return true;
}
