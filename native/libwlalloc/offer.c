// Offers, their answers, and the life of their fds.
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "private.h"

struct offer* offer_create(uint32_t id, uint32_t serial) {
  struct offer* offer = calloc(1, sizeof *offer);
  struct generation* generation = calloc(1, sizeof *generation);
  if (!offer || !generation) {
    free(offer);
    free(generation);
    return NULL;
  }
  generation->references = 1;
  generation->id = id;
  wl_list_init(&generation->link);
  memset(generation->fds, -1, sizeof generation->fds);
  offer->generation = generation;
  offer->serial = serial;
  offer->terms.generation = id;
  offer->terms.notes = offer->notes;
  return offer;
}

void offer_free(struct offer* offer) {
  if (!offer) return;
  generation_unref(offer->generation);
  free(offer);
}

void generation_unref(struct generation* generation) {
  if (!generation || --generation->references > 0) return;
  for (size_t buffer = 0; buffer < WLALLOC_MAX_BUFFERS; buffer++) {
    for (size_t memory = 0; memory < WLALLOC_MAX_PLANES; memory++) {
      if (generation->fds[buffer][memory] >= 0) close(generation->fds[buffer][memory]);
    }
  }
  struct wlalloc_collection* collection = generation->collection;
  if (generation->accepted && collection && collection->proxy) {
    wlalloc_collection_v1_release(collection->proxy, generation->id);
    wl_display_flush(collection->client->server->display);
  }
  wl_list_remove(&generation->link);
  free(generation);
}

// The collection that awaits an answer to this offer, if one does.
static struct wlalloc_collection* asker(struct offer* offer) {
  struct wlalloc_collection* collection = offer->generation->collection;
  return collection && collection->unanswered == offer ? collection : NULL;
}

// Nobody else has to agree, so the generation is current without waiting for `ready`.
bool wlalloc_offer_accept(struct wlalloc_offer* terms) {
  struct offer* offer = (struct offer*)terms;
  struct wlalloc_collection* collection = asker(offer);
  if (!collection) return false;
  collection->unanswered = NULL;
  collection->rejections = 0;
  if (collection->pending && collection->pending->serial == offer->serial) {
    commit_destroy(collection->in_force);
    collection->in_force = collection->pending;
    collection->pending = NULL;
  }
  wlalloc_collection_v1_accept(collection->proxy, terms->generation);
  wl_display_flush(collection->client->server->display);

  struct generation* previous = collection->current;
  collection->current = offer->generation;
  collection->current->references++;
  collection->current->accepted = true;
  generation_unref(previous);
  return true;
}

void wlalloc_offer_reject(struct wlalloc_offer* terms, size_t participant, const char* reason) {
  struct offer* offer = (struct offer*)terms;
  if (!offer) return;
  struct wlalloc_collection* collection = asker(offer);
  if (collection) collection_drop_offer(collection, participant, reason ? reason : "");
  offer_free(offer);
}

void wlalloc_offer_destroy(struct wlalloc_offer* offer) {
  wlalloc_offer_reject(offer, 0, "it dropped the offer");
}
