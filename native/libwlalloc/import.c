// An offer's buffers as wl_buffers.
#include <stdlib.h>

#include "linux-dmabuf-unstable-v1-client-protocol.h"
#include "private.h"

// Versions 1 and 2 name no modifiers, and from 4 on an unlisted one is a protocol error.
enum { DMABUF_VERSION = 3 };
// Several times what drm_fourcc.h has.
enum { MAX_SHM_FORMATS = 1024 };
// The two formats whose wl_shm codes are not their fourccs.
enum { FOURCC_ARGB8888 = 0x34325241, FOURCC_XRGB8888 = 0x34325258 };

#define REFUSED(...) (fail(error, WLALLOC_ERROR_FAILED, __VA_ARGS__), NULL)

void unbind_importers(struct wlalloc_client* client) {
  if (client->shm) wl_shm_destroy(client->shm);
  if (client->dmabuf) zwp_linux_dmabuf_v1_destroy(client->dmabuf);
  wl_array_release(&client->shm_formats);
}

static void on_shm_format(void* data, struct wl_shm* shm, uint32_t format) {
  struct wl_array* formats = data;
  uint32_t* room = formats->size < 4 * MAX_SHM_FORMATS ? wl_array_add(formats, 4) : NULL;
  if (room) *room = format;
}

static struct wl_buffer* import_memfd(struct wlalloc_client* client, const struct wlalloc_offer* it,
                                      uint32_t index, struct wlalloc_error* error) {
  static const struct wl_shm_listener kListener = {on_shm_format};
  struct link* link = &client->compositor;
  if (!client->shm && link->shm.version > 0) {
    client->shm = wl_registry_bind(link->registry, link->shm.name, &wl_shm_interface, 1);
    if (client->shm) wl_shm_add_listener(client->shm, &kListener, &client->shm_formats);
    if (!link_roundtrip(link, error)) return NULL;
  }
  uint32_t code = it->format == FOURCC_ARGB8888   ? WL_SHM_FORMAT_ARGB8888
                  : it->format == FOURCC_XRGB8888 ? WL_SHM_FORMAT_XRGB8888
                                                  : it->format;
  const uint32_t* formats = client->shm_formats.data;
  bool listed = false;
  for (size_t at = 0; at < client->shm_formats.size / 4; at++) listed |= formats[at] == code;
  if (!listed) return REFUSED("the compositor's wl_shm lacks this format");
  // It names one offset and one stride, so further planes must follow the visible rows.
  struct wlalloc_plane first = it->planes[0];
  bool follows =
      it->plane_count == 1 || it->planes[1].offset == first.offset + first.stride * it->height;
  if (it->modifier != MODIFIER_LINEAR || it->memory_count > 1 || !follows ||
      it->sizes[0] > INT32_MAX) {
    return REFUSED("wl_shm cannot describe this layout");
  }
  struct wl_shm_pool* pool = wl_shm_create_pool(client->shm, it->fds[index][0], it->sizes[0]);
  if (!pool) return REFUSED("out of memory");
  struct wl_buffer* buffer =
      wl_shm_pool_create_buffer(pool, first.offset, it->width, it->height, first.stride, code);
  wl_shm_pool_destroy(pool);
  return buffer ? buffer : REFUSED("out of memory");
}

struct answer {
  bool came;
  struct wl_buffer* buffer;
};

// `data` is NULL if nobody waits for the answer any more.
static void on_created(void* data, struct zwp_linux_buffer_params_v1* params,
                       struct wl_buffer* buffer) {
  if (data) {
    *(struct answer*)data = (struct answer){true, buffer};
  } else if (buffer) {
    wl_buffer_destroy(buffer);
  }
  zwp_linux_buffer_params_v1_destroy(params);
}

static void on_failed(void* data, struct zwp_linux_buffer_params_v1* params) {
  on_created(data, params, NULL);
}

static struct answer try_dmabuf(struct wlalloc_client* client, const struct wlalloc_offer* it,
                                uint32_t index, uint64_t modifier, struct wlalloc_error* error) {
  static const struct zwp_linux_buffer_params_v1_listener kListener = {on_created, on_failed};
  struct answer answer = {0};
  struct zwp_linux_buffer_params_v1* params = zwp_linux_dmabuf_v1_create_params(client->dmabuf);
  if (!params) return (struct answer){false, REFUSED("out of memory")};
  zwp_linux_buffer_params_v1_add_listener(params, &kListener, &answer);
  for (uint32_t at = 0; at < it->plane_count; at++) {
    struct wlalloc_plane plane = it->planes[at];
    zwp_linux_buffer_params_v1_add(params, it->fds[index][plane.memory], at, plane.offset,
                                   plane.stride, modifier >> 32, modifier);
  }
  zwp_linux_buffer_params_v1_create(params, it->width, it->height, it->format, 0);
  if (link_wait(&client->compositor, &answer.came, error)) return answer;
  if (link_check(&client->compositor, NULL)) {
    // For a destroyed object, libwayland drops a late `created` without noting its new id, and ends
    // the connection at the next one. So it lives on in the application's queue, which outlasts
    // ours.
    zwp_linux_buffer_params_v1_set_user_data(params, NULL);
    wl_proxy_set_queue((struct wl_proxy*)params, NULL);
  } else {
    zwp_linux_buffer_params_v1_destroy(params);
  }
  return answer;
}

static struct wl_buffer* import_dmabuf(struct wlalloc_client* client,
                                       const struct wlalloc_offer* it, uint32_t index,
                                       struct wlalloc_error* error) {
  struct link* link = &client->compositor;
  if (!client->dmabuf && link->dmabuf.version >= DMABUF_VERSION) {
    client->dmabuf = wl_registry_bind(link->registry, link->dmabuf.name,
                                      &zwp_linux_dmabuf_v1_interface, DMABUF_VERSION);
  }
  if (!client->dmabuf) return REFUSED("the compositor lacks version 3 of linux-dmabuf");
  struct answer answer = try_dmabuf(client, it, index, it->modifier, error);
  // A compositor that knows only the implicit modifier usually takes a linear buffer under it.
  if (answer.came && !answer.buffer && it->modifier == MODIFIER_LINEAR) {
    answer = try_dmabuf(client, it, index, MODIFIER_INVALID, error);
  }
  return answer.came && !answer.buffer ? REFUSED("the compositor refuses it") : answer.buffer;
}

struct wl_buffer* wlalloc_offer_import(struct wlalloc_offer* it, uint32_t index,
                                       struct wlalloc_error* error) {
  struct wlalloc_collection* collection = ((struct offer*)it)->generation->collection;
  struct wlalloc_client* client = collection ? collection->client : NULL;
  if (!it->fds || index >= it->buffer_count) {
    fail(error, WLALLOC_ERROR_INVALID, "the offer has no buffer %u", index);
    return NULL;
  }
  if (!client || !client->compositor.display || client->compositor.owned) {
    fail(error, WLALLOC_ERROR_INVALID,
         "an import needs the collection, and a client that was given a display");
    return NULL;
  }
  struct wl_buffer* buffer = (it->dmabuf ? import_dmabuf : import_memfd)(client, it, index, error);
  if (buffer) wl_proxy_set_queue((struct wl_proxy*)buffer, NULL);
  return buffer;
}
