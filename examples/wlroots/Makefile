# Needs libwlroots-dev 0.15, wayland-protocols, and the relay installed from native/.
PACKAGES = wlroots wayland-server wlalloc-relay
PROTOCOLS = $(shell pkg-config --variable=pkgdatadir wayland-protocols)
CFLAGS ?= -O2 -Wall -Wextra -Wno-unused-parameter -Werror

compositor: compositor.c xdg-shell-protocol.h
	$(CC) $(CFLAGS) -DWLR_USE_UNSTABLE -I. $< $(shell pkg-config --cflags --libs $(PACKAGES)) -o $@

xdg-shell-protocol.h:
	wayland-scanner server-header $(PROTOCOLS)/stable/xdg-shell/xdg-shell.xml $@
