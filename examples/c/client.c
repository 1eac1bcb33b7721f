// Gets buffers from libwlalloc, and shows a gradient in one of them until the window is closed.
#include <err.h>
#include <linux/dma-buf.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <wlalloc.h>

#include "window.h"

static void paint(const struct wlalloc_offer* offer, int fd) {
  char* memory = mmap(NULL, offer->sizes[0], PROT_WRITE, MAP_SHARED, fd, 0);
  if (memory == MAP_FAILED) err(1, "mmap");
  struct dma_buf_sync start = {DMA_BUF_SYNC_RW}, end = {DMA_BUF_SYNC_RW | DMA_BUF_SYNC_END};
  if (offer->dmabuf) ioctl(fd, DMA_BUF_IOCTL_SYNC, &start);
  for (uint32_t y = 0; y < offer->height; y++) {
    uint32_t* row = (uint32_t*)(memory + offer->planes[0].offset + y * offer->planes[0].stride);
    for (uint32_t x = 0; x < offer->width; x++) row[x] = x << 16 | y << 8 | 0xc0;
  }
  if (offer->dmabuf) ioctl(fd, DMA_BUF_IOCTL_SYNC, &end);
  munmap(memory, offer->sizes[0]);
}

int main(void) {
  struct window* window = window_open();
  const uint32_t xrgb8888 = 0x34325258;
  const struct wlalloc_set set = {.stride_align = 4};
  const struct wlalloc_participant painter = {
      .name = "painter", .usage = WLALLOC_USAGE_CPU_WRITE, .held = 1, .sets = &set, .set_count = 1};
  const struct wlalloc_request request = {
      .version = WLALLOC_API_VERSION,
      .width = 256,
      .height = 128,
      .formats = &xrgb8888,
      .format_count = 1,
      .participants = &painter,
      .participant_count = 1,
  };

  struct wlalloc_error error;
  struct wlalloc_client* client = wlalloc_client_connect(window->display, &error);
  if (!client) errx(1, "%s", error.message);
  struct wlalloc_collection* pool =
      wlalloc_collection_create(client, true, window->surface, &error);
  if (!pool || !wlalloc_collection_commit(pool, &request, &error)) errx(1, "%s", error.message);

  struct wlalloc_offer* offer;
  struct wl_buffer* buffer;
  for (;;) {
    if (!(offer = wlalloc_collection_wait(pool, -1, &error))) errx(1, "%s", error.message);
    if ((buffer = wlalloc_offer_import(offer, 0, &error))) break;
    wlalloc_offer_reject(offer, 0, error.message);
  }
  wlalloc_offer_accept(offer);

  paint(offer, offer->fds[0][0]);
  window_show(window, buffer);
  printf("showing one of %u %s from %s\n", offer->buffer_count,
         offer->dmabuf ? "dma-bufs" : "memfds", offer->allocator);
  fflush(stdout);
  wait_for(window, &window->closed);
  return 0;
}
