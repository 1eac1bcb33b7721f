// Loads the relay into Weston: `weston --modules=wlalloc-weston.so`.
//
// Weston cannot tell sandboxes apart, so each gets a socket of its own from weston.ini:
//
//   [wlalloc-sandbox]
//   label=camera
//   socket=wayland-camera
#include <errno.h>
#include <libweston/config-parser.h>
#include <libweston/libweston.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <weston.h>

#include "wlalloc-relay.h"

struct sandbox {
  struct wl_list node;
  char *label, *socket;
};

struct module {
  struct wl_listener on_destroy;
  struct wl_list sandboxes;
};

static const char* file_name(const char* path) {
  const char* slash = strrchr(path, '/');
  return slash ? slash + 1 : path;
}

// The server's end of a connection has the address that was listened on, whatever path the client
// used to reach it.
static const char* label_of(struct wl_client* client, void* data) {
  struct module* module = data;
  struct sockaddr_un address = {0};
  socklen_t size = sizeof address - 1;
  getsockname(wl_client_get_fd(client), (struct sockaddr*)&address, &size);
  struct sandbox* sandbox;
  wl_list_for_each(sandbox, &module->sandboxes, node) {
    if (strcmp(file_name(address.sun_path), sandbox->socket) == 0) return sandbox->label;
  }
  return NULL;
}

static bool add_sandbox(struct module* module, struct wl_display* display,
                        struct weston_config_section* section) {
  struct sandbox* sandbox = calloc(1, sizeof *sandbox);
  if (!sandbox) return false;
  wl_list_insert(&module->sandboxes, &sandbox->node);
  weston_config_section_get_string(section, "label", &sandbox->label, "");
  weston_config_section_get_string(section, "socket", &sandbox->socket, "");
  if (!sandbox->label || !sandbox->socket) return false;
  if (!*sandbox->label || !*sandbox->socket || strchr(sandbox->socket, '/')) {
    weston_log("wlalloc: [wlalloc-sandbox] needs a label, and a socket name with no slash\n");
    return false;
  }
  if (wl_display_add_socket(display, sandbox->socket) != 0) {
    weston_log("wlalloc: cannot listen on %s: %s\n", sandbox->socket,
               errno == EWOULDBLOCK ? "it is in use" : strerror(errno));
    return false;
  }
  weston_log("wlalloc: clients of %s are \"%s\"\n", sandbox->socket, sandbox->label);
  return true;
}

static void on_display_destroy(struct wl_listener* listener, void* data) {
  struct module* module = wl_container_of(listener, module, on_destroy);
  struct sandbox *sandbox, *next;
  wl_list_for_each_safe(sandbox, next, &module->sandboxes, node) {
    free(sandbox->label);
    free(sandbox->socket);
    free(sandbox);
  }
  wl_list_remove(&module->on_destroy.link);
  free(module);
}

WL_EXPORT int wet_module_init(struct weston_compositor* compositor, int* argc, char* argv[]) {
  struct wl_display* display = compositor->wl_display;
  // The module may be named both in weston.ini and on the command line.
  if (wl_display_get_destroy_listener(display, on_display_destroy)) return 0;
  struct wlalloc_relay* relay = wlalloc_relay_create(display);
  struct module* module = relay ? calloc(1, sizeof *module) : NULL;
  if (!module) {
    weston_log("wlalloc: cannot relay to $WLALLOC_DISPLAY: %s\n", strerror(errno));
    return -1;
  }
  wl_list_init(&module->sandboxes);
  module->on_destroy.notify = on_display_destroy;
  wl_display_add_destroy_listener(display, &module->on_destroy);
  wlalloc_relay_set_label_func(relay, label_of, module);

  struct weston_config_section* section = NULL;
  const char* name;
  while (weston_config_next_section(wet_get_config(compositor), &section, &name)) {
    if (strcmp(name, "wlalloc-sandbox") == 0 && !add_sandbox(module, display, section)) return -1;
  }
  weston_log("wlalloc: wlalloc_v1 is offered while `wlalloc broker` runs\n");
  return 0;
}
