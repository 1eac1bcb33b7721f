// Forwards messages by their signatures, so that a new request or event needs no code here.
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "relay.h"

static int on_request(const void* unused, void* resource, uint32_t opcode,
                      const struct wl_message* message, union wl_argument* args);

static void forward(struct object* object, const char* name, const union wl_argument* args) {
  struct link* link = object->link;
  link_queued(link, wire_request(&link->wire, object->id, object->interface, name, args));
}

void object_release(struct object* object) {
  wl_resource_set_destructor(object->resource, NULL);
  if (object->id) link_slot(object->link, object->id)->object = NULL;
  wl_list_remove(&object->node);
  free(object);
}

static void on_resource_destroy(struct wl_resource* resource) {
  object_release(wl_resource_get_user_data(resource));
}

static struct object* create(struct link* link, const struct wl_interface* interface, int version,
                             uint32_t id) {
  struct object* object = calloc(1, sizeof *object);
  if (!object || !(object->resource = wl_resource_create(link->client, interface, version, id))) {
    free(object);
    wl_client_post_no_memory(link->client);
    return NULL;
  }
  object->link = link;
  object->interface = interface;
  wl_list_insert(&link->objects, &object->node);
  wl_resource_set_dispatcher(object->resource, on_request, interface, object, on_resource_destroy);
  return object;
}

// A twin of a lower version would not send all the events that the client counts on.
static const char* why_no_twin(struct object* global) {
  struct broker* broker = global->link->relay->broker;
  if (!broker) return "the broker has gone";
  if ((uint32_t)wl_resource_get_version(global->resource) <= broker->wlalloc_version) return NULL;
  return "an older broker has taken over: bind wlalloc_v1 again";
}

static void bind_twin(struct object* global) {
  struct link* link = global->link;
  struct broker* broker = link->relay->broker;
  const char* problem = why_no_twin(global);
  // Or the twin's list would be added to what came of the last.
  if (global->list == LIST_BEGUN) object_answer(global, 0, NULL);
  if (problem) {
    link_explain(link, WLALLOC_COLLECTION_V1_FAILURE_INTERNAL, problem);
    link_abandon(link, global);
  } else if (link_add(link, global)) {
    uint32_t version = wl_resource_get_version(global->resource);
    link_queued(
        link, wire_bind(&link->wire, broker->wlalloc_name, global->interface, version, global->id));
  }
}

void object_rebind_all(struct link* link, bool new_broker) {
  struct object *object, *next;
  wl_list_for_each(object, &link->objects, node) {
    if (object->interface == &wlalloc_v1_interface && new_broker) object->list = LIST_OWED;
  }
  wl_list_for_each_safe(object, next, &link->objects, node) {
    if (object->interface != &wlalloc_v1_interface || object->id) continue;
    if (object->list == LIST_WHOLE || why_no_twin(object)) continue;
    bind_twin(object);
    // The link has been cut again, which rearranges the list.
    if (!object->id) return;
  }
}

static void create_child(struct object* parent, const struct wl_message* message,
                         union wl_argument* args) {
  struct link* link = parent->link;
  if (!parent->id && parent->interface == &wlalloc_v1_interface) bind_twin(parent);
  int version = wl_resource_get_version(parent->resource);
  struct object* child = create(link, message->types[0], version, args[0].n);
  if (!child) return;
  if (!parent->id) {
    link_abandon(link, child);
    return;
  }
  if (!link_add(link, child)) return;

  // libwayland looks at its own copy again afterwards.
  union wl_argument twin[WIRE_MAX_ARGUMENTS];
  const char* types = strchr(message->signature, 'n');
  for (int i = 0; *types; types++) {
    if (*types != '?') twin[i] = args[i], i++;
  }
  twin[0].n = child->id;
  // A surface means nothing on the broker's connection, and the flag asks for the display as well.
  if (strcmp(message->name, "create_collection") == 0) {
    if (args[1].o) twin[2].u |= WLALLOC_V1_COLLECTION_FLAGS_DISPLAY;
    twin[1].u = 0;
  }
  forward(parent, message->name, twin);
}

static int on_request(const void* unused, void* resource, uint32_t opcode,
                      const struct wl_message* message, union wl_argument* args) {
  struct object* object = wl_resource_get_user_data(resource);
  if (strchr(message->signature, 'n')) {
    create_child(object, message, args);
    return 0;
  }
  if (object->id) forward(object, message->name, args);
  if (strcmp(message->name, "destroy") == 0) wl_resource_destroy(resource);
  return 0;
}

// Clients expect the list within a round trip, which the broker cannot meet. Each identity may have
// a list of its own, and the relay knows only that of the compositor's user.
static void send_known_allocators(struct object* global) {
  struct link* link = global->link;
  struct broker* broker = link->relay->broker;
  uid_t uid;
  wl_client_get_credentials(link->client, NULL, &uid, NULL);
  if (!broker || link->label || uid != geteuid()) return;
  struct wl_array* allocators = broker->allocators.data;
  for (size_t i = 0; i < broker->allocators.size / sizeof *allocators; i++) {
    wlalloc_v1_send_allocator(global->resource, &allocators[i]);
  }
  wlalloc_v1_send_done(global->resource);
  global->answered = true;
  global->list = LIST_WHOLE;
}

void object_bind_global(struct wl_client* client, void* relay, uint32_t version, uint32_t id) {
  struct link* link = link_of(relay, client);
  if (!link) wl_client_post_no_memory(client);
  struct object* global = link ? create(link, &wlalloc_v1_interface, version, id) : NULL;
  if (!global) return;
  send_known_allocators(global);
  bind_twin(global);
}

void object_deliver(struct object* object, struct wire_event* event) {
  object->answered = wire_is(event, object->interface == &wlalloc_v1_interface ? "done" : "ended");
  if (object->interface == &wlalloc_v1_interface) {
    if (wire_is(event, "allocator")) object->list = LIST_BEGUN;
    if (object->answered) object->list = LIST_WHOLE;
  }
  wl_resource_post_event_array(object->resource, event->opcode, event->args);
}

void object_answer(struct object* object, uint32_t reason, const char* message) {
  object->answered = true;
  if (object->interface == &wlalloc_v1_interface) {
    wlalloc_v1_send_done(object->resource);
    object->list = LIST_OWED;
    relay_retry_later(object->link->relay);
  } else if (object->interface == &wlalloc_collection_v1_interface) {
    wlalloc_collection_v1_send_ended(object->resource, reason, message);
  } else {
    wlalloc_invitation_v1_send_ended(object->resource, WLALLOC_INVITATION_V1_OUTCOME_REFUSED);
  }
}
