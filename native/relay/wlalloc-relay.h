// Offers wlalloc_v1 on a compositor's own socket, and forwards it to `wlalloc broker`.
// SPDX-License-Identifier: MIT
#ifndef WLALLOC_RELAY_H
#define WLALLOC_RELAY_H

#ifdef __cplusplus
extern "C" {
#endif

struct wl_client;
struct wl_display;
struct wlalloc_relay;

// Adds the relay to a display, which owns it from then on. Call it once, before clients are served.
// The relay runs on the display's event loop and never blocks it. Clients see wlalloc_v1 while a
// broker is running on $WLALLOC_DISPLAY, or else on wlalloc-0.
//
// Returns NULL and sets errno if it fails: ENOENT if that name is relative and there is no
// $XDG_RUNTIME_DIR, ENAMETOOLONG if it is too long for a socket, EMFILE, ENFILE or ENOMEM.
struct wlalloc_relay* wlalloc_relay_create(struct wl_display* display);

// Returns the label of the client's sandbox, or NULL if it is in none. The relay copies up to 1024
// bytes of it at once. It must not destroy the client.
typedef const char* (*wlalloc_relay_label_func)(struct wl_client* client, void* data);

// Clients with the same label share the broker's quotas and grants. The others go by their uid.
void wlalloc_relay_set_label_func(struct wlalloc_relay* relay, wlalloc_relay_label_func func,
                                  void* data);

#ifdef __cplusplus
}
#endif

#endif
