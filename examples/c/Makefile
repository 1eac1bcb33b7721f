# Needs libwlalloc to be installed (see docs/c.md). To build elsewhere: make -f PATH/TO/Makefile
HERE := $(dir $(lastword $(MAKEFILE_LIST)))
XML := $(shell pkg-config --variable=pkgdatadir wayland-protocols)/stable/xdg-shell/xdg-shell.xml

client: $(HERE)client.c $(HERE)window.h xdg-shell-protocol.c xdg-shell-client-protocol.h
	@pkg-config --exists wlalloc || { echo 'libwlalloc is not installed: see docs/c.md' >&2; exit 1; }
	$(CC) -Wall $(CFLAGS) -I. -o $@ $(filter %.c,$^) $$(pkg-config --cflags --libs wlalloc)

xdg-shell-client-protocol.h: $(XML)
	wayland-scanner client-header $< $@

xdg-shell-protocol.c: $(XML)
	wayland-scanner private-code $< $@
