// A member's side of a collection: which commit is awaited, and what the caller gets next.
#include <stdlib.h>
#include <string.h>

#include "private.h"

// An honest server runs out of candidates long before.
enum { MAX_REJECTIONS = 1024 };
enum { MAX_REASON_BYTES = 1024 };

static bool is_dry(const struct commit* commit) {
  return commit->flags & WLALLOC_COLLECTION_V1_COMMIT_FLAGS_DRY_RUN;
}

struct wlalloc_collection* wlalloc_collection_create(struct wlalloc_client* client, bool shown,
                                                     struct wl_surface* surface,
                                                     struct wlalloc_error* error) {
  if (surface && (!client->compositor.display || client->compositor.owned)) {
    fail(error, WLALLOC_ERROR_INVALID, "a surface needs a client that was given its display");
    return NULL;
  }
  struct wlalloc_collection* collection = calloc(1, sizeof *collection);
  if (collection) {
    // A broker cannot know a surface of another connection.
    collection->proxy = wlalloc_v1_create_collection(
        client->global, client->server == &client->compositor ? surface : NULL,
        shown || surface ? WLALLOC_V1_COLLECTION_FLAGS_DISPLAY : 0);
  }
  if (!collection || !collection->proxy) {
    free(collection);
    fail(error, WLALLOC_ERROR_FAILED, "out of memory");
    return NULL;
  }
  wlalloc_collection_v1_add_listener(collection->proxy, &collection_listener, collection);
  wl_list_init(&collection->generations);
  collection->client = client;
  client->references++;
  return collection;
}

void collection_end(struct wlalloc_collection* collection, const struct wlalloc_error* cause) {
  if (!collection->proxy) return;
  collection->failure = *cause;
  collection_drop_offer(collection, 0, NULL);
  offer_free(collection->arriving);
  offer_free(collection->dry_run);
  collection->arriving = collection->dry_run = NULL;
  wlalloc_collection_v1_destroy(collection->proxy);
  collection->proxy = NULL;
  wl_display_flush(collection->client->server->display);
}

void wlalloc_collection_destroy(struct wlalloc_collection* collection) {
  if (!collection) return;
  collection_end(collection, &(struct wlalloc_error){0});
  generation_unref(collection->current);
  struct generation *generation, *next;
  wl_list_for_each_safe(generation, next, &collection->generations, link) {
    generation->collection = NULL;
    wl_list_init(&generation->link);
  }
  commit_destroy(collection->pending);
  commit_destroy(collection->in_force);
  wlalloc_client_destroy(collection->client);
  free(collection);
}

static void send_rejection(struct wlalloc_collection* collection, uint32_t generation,
                           size_t participant, const char* reason) {
  char text[MAX_REASON_BYTES + 1] = "";
  memcpy(text, reason, utf8_prefix(reason, MAX_REASON_BYTES));
  wlalloc_collection_v1_reject(collection->proxy, generation, participant, text);
  wl_display_flush(collection->client->server->display);
}

void collection_drop_offer(struct wlalloc_collection* collection, size_t participant,
                           const char* reason) {
  struct offer* offer = collection->unanswered;
  if (!offer) return;
  collection->unanswered = NULL;
  // An index past the last would be a protocol error.
  if (participant >= offer->choice_count) participant = 0;
  if (reason) send_rejection(collection, offer->terms.generation, participant, reason);
  if (!collection->delivered) offer_free(offer);
}

static bool pass_on(const struct wlalloc_error* cause, struct wlalloc_error* error) {
  if (error) *error = *cause;
  return false;
}

bool wlalloc_collection_commit(struct wlalloc_collection* collection,
                               const struct wlalloc_request* request, struct wlalloc_error* error) {
  if (!collection->proxy) return pass_on(&collection->failure, error);
  struct commit* commit = commit_encode(request, error);
  if (!commit) return false;
  if (is_dry(commit) && collection->pending && !is_dry(collection->pending)) {
    commit_destroy(commit);
    return fail(error, WLALLOC_ERROR_INVALID, "a dry run must wait for the last commit's answer");
  }
  commit->serial = ++collection->serial;
  commit_destroy(collection->pending);
  collection->pending = commit;
  collection->rejections = 0;
  collection->failure.code = 0;
  offer_free(collection->dry_run);
  collection->dry_run = NULL;

  struct wlalloc_error cause;
  if (!commit_send(commit, collection->proxy, collection->client->server, &cause)) {
    // Half a commit cannot be taken back.
    collection_end(collection, &cause);
    return pass_on(&cause, error);
  }
  // The server takes up a commit only once the offer before has been answered.
  if (!is_dry(commit)) collection_drop_offer(collection, 0, "it has committed again");
  return true;
}

// The commit that the offer is for, unless a later one has overtaken it.
static const struct commit* commit_of(const struct wlalloc_collection* collection,
                                      const struct offer* offer) {
  const struct commit* commit = collection->pending;
  bool dry = offer->terms.generation == 0;
  if (!dry && (!commit || is_dry(commit))) commit = collection->in_force;
  return commit && commit->serial == offer->serial && is_dry(commit) == dry ? commit : NULL;
}

static bool same_buffers(const struct wlalloc_offer* a, const struct wlalloc_offer* b) {
  return a->buffer_count == b->buffer_count && a->memory_count == b->memory_count &&
         a->width == b->width && a->height == b->height && a->dmabuf == b->dmabuf &&
         a->format == b->format && a->modifier == b->modifier &&
         memcmp(a->planes, b->planes, sizeof a->planes) == 0 &&
         memcmp(a->sizes, b->sizes, sizeof a->sizes) == 0;
}

// An offer without fds is of a generation that the member has already.
static bool find_buffers(struct wlalloc_collection* collection, struct offer* offer) {
  struct generation* generation = offer->generation;
  if (generation->fd_count > 0) {
    generation->terms = offer->terms;
    generation->collection = collection;
    wl_list_insert(&collection->generations, &generation->link);
    return true;
  }
  wl_list_for_each(generation, &collection->generations, link) {
    if (generation->id != offer->terms.generation || !generation->accepted) continue;
    if (!same_buffers(&generation->terms, &offer->terms)) return false;
    generation->references++;
    generation_unref(offer->generation);
    offer->generation = generation;
    return true;
  }
  return false;
}

static void end_as_malformed(struct wlalloc_collection* collection, struct offer* offer,
                             const char* problem) {
  struct wlalloc_error error;
  fail(&error, WLALLOC_ERROR_MALFORMED, "the server sent a malformed offer: %s", problem);
  offer_free(offer);
  collection_end(collection, &error);
}

void collection_receive(struct wlalloc_collection* collection, struct offer* offer) {
  const struct commit* commit = commit_of(collection, offer);
  uint32_t id = offer->terms.generation;
  size_t participant = 0;
  struct wlalloc_error why;
  if (commit && offer->choice_count != commit->count) {
    end_as_malformed(collection, offer, "its choices are not those of the participants");
  } else if (!commit && collection->pending && collection->pending->serial == offer->serial) {
    end_as_malformed(collection, offer, "it mixes up a dry run and a commit");
  } else if (id == 0 && !commit) {
    offer_free(offer);
  } else if (id == 0) {
    if (match_offer(offer, commit, &participant, &why)) {
      commit_destroy(collection->pending);
      collection->pending = NULL;
      collection->dry_run = offer;
    } else {
      end_as_malformed(collection, offer, why.message);
    }
  } else if (!commit) {
    send_rejection(collection, id, 0, "it has committed again");
    offer_free(offer);
  } else if (!find_buffers(collection, offer)) {
    end_as_malformed(collection, offer, "it has no fds, and is not of buffers that were accepted");
  } else {
    collection_drop_offer(collection, 0, NULL);
    offer->terms.fds = (const int(*)[WLALLOC_MAX_PLANES])offer->generation->fds;
    if (match_offer(offer, commit, &participant, &why)) {
      collection->unanswered = offer;
      collection->delivered = false;
    } else if (++collection->rejections > MAX_REJECTIONS) {
      end_as_malformed(collection, offer, why.message);
    } else {
      send_rejection(collection, id, participant, why.message);
      offer_free(offer);
    }
  }
}

static bool has_news(const struct wlalloc_collection* collection) {
  return collection->failure.code || collection->dry_run ||
         (collection->unanswered && !collection->delivered);
}

struct wlalloc_offer* wlalloc_collection_wait(struct wlalloc_collection* collection, int timeout,
                                              struct wlalloc_error* error) {
  struct link* link = collection->client->server;
  int64_t deadline = deadline_after(timeout);
  while (timeout != 0 && !has_news(collection) && link_step(link, deadline, NULL)) continue;

  struct offer* offer = collection->dry_run;
  if (collection->failure.code) {
    pass_on(&collection->failure, error);
    if (collection->proxy) collection->failure.code = 0;
    return NULL;
  } else if (offer) {
    collection->dry_run = NULL;
  } else if (has_news(collection)) {
    offer = collection->unanswered;
    collection->delivered = true;
  } else if (link_check(link, error)) {
    fail(error, WLALLOC_ERROR_AGAIN, "the server has not answered");
  }
  return (struct wlalloc_offer*)offer;
}
