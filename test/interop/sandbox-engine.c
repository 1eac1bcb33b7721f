// Starts a program as Flatpak does: sandbox-engine SOCKET APP_ID PROGRAM [ARGUMENT...]
//
// It makes a security context for SOCKET, hangs up, and becomes PROGRAM with that socket as its
// display. The compositor gets the writing end of a pipe, and PROGRAM keeps the reading end.
#define _GNU_SOURCE
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>
#include <wayland-client.h>

// Debian 12 lacks the XML. These tables are written from the protocol's text and not from our
// bindings, so that each checks the other.
enum { CREATE_LISTENER = 1 };
enum { DESTROY, SET_SANDBOX_ENGINE, SET_APP_ID, SET_INSTANCE_ID, COMMIT };
static const struct wl_interface* untyped[3];
static const struct wl_message context_requests[] = {
    {"destroy", "", untyped},     {"set_sandbox_engine", "s", untyped},
    {"set_app_id", "s", untyped}, {"set_instance_id", "s", untyped},
    {"commit", "", untyped},
};
static const struct wl_interface context_interface = {"wp_security_context_v1", 1, 5,
                                                      context_requests,         0, NULL};
static const struct wl_message manager_requests[] = {
    {"destroy", "", untyped},
    {"create_listener", "nhh", (const struct wl_interface*[]){&context_interface, NULL, NULL}},
};
static const struct wl_interface manager_interface = {
    "wp_security_context_manager_v1", 1, 2, manager_requests, 0, NULL};

static struct wl_proxy* manager;

static void global(void* data, struct wl_registry* registry, uint32_t name, const char* interface,
                   uint32_t version) {
  if (strcmp(interface, manager_interface.name) != 0) return;
  manager = wl_registry_bind(registry, name, &manager_interface, 1);
}

int main(int argc, char** argv) {
  struct wl_display* display = wl_display_connect(NULL);
  if (argc < 4 || !display) return 1;
  static const struct wl_registry_listener listener = {global, NULL};
  wl_registry_add_listener(wl_display_get_registry(display), &listener, NULL);
  wl_display_roundtrip(display);
  if (!manager) return fputs("the compositor offers no security context\n", stderr), 1;

  struct sockaddr_un address = {.sun_family = AF_UNIX};
  snprintf(address.sun_path, sizeof address.sun_path, "%s", argv[1]);
  int socket_fd = socket(AF_UNIX, SOCK_STREAM, 0), ends[2];
  if (bind(socket_fd, (struct sockaddr*)&address, sizeof address) < 0 || listen(socket_fd, 0) < 0 ||
      pipe(ends) < 0) {
    return perror(argv[1]), 1;
  }

  struct wl_proxy* context = wl_proxy_marshal_constructor(
      manager, CREATE_LISTENER, &context_interface, NULL, socket_fd, ends[1]);
  wl_proxy_marshal(context, SET_SANDBOX_ENGINE, "org.flatpak");
  wl_proxy_marshal(context, SET_APP_ID, argv[2]);
  wl_proxy_marshal(context, SET_INSTANCE_ID, argv[1]);
  wl_proxy_marshal(context, COMMIT);
  wl_proxy_marshal(context, DESTROY);
  if (wl_display_roundtrip(display) < 0) return 1;
  wl_display_disconnect(display);
  close(socket_fd);
  close(ends[1]);

  setenv("WAYLAND_DISPLAY", argv[1], 1);
  execvp(argv[3], argv + 3);
  return perror(argv[3]), 1;
}
