wayland_server = dependency('wayland-server', version: '>= 1.18', required: get_option('relay'))
if not wayland_server.found()
  summary('relay', 'no: install libwayland-dev')
  subdir_done()
endif
summary('relay', 'yes')

relay_xml = [protocol_xml, files('../../protocol/wlalloc-relay-v1.xml')]
relay_library = library(
  'wlalloc-relay',
  ['broker.c', 'link.c', 'object.c', 'relay.c', 'wire.c'],
  server_header.process(relay_xml),
  private_code.process(relay_xml),
  dependencies: wayland_server,
  gnu_symbol_visibility: 'hidden',
  version: '0.0.0',
  install: true,
)
install_headers('wlalloc-relay.h')
pkgconfig.generate(
  relay_library,
  description: 'Offers wlalloc_v1 on a libwayland compositor, through the wlalloc broker',
  requires: wayland_server,
)

# weston.pc brings the headers of its own libweston, whose structs the module must match.
weston = dependency('weston', required: get_option('weston'))
summary('Weston module', weston.found() ? 'yes' : 'no: install weston and libweston-N-dev')
if weston.found()
  # With the relay built in, it loads from any prefix. Weston itself has the rest of its symbols.
  shared_module(
    'wlalloc-weston',
    'weston.c',
    objects: relay_library.extract_all_objects(recursive: false),
    dependencies: [weston, wayland_server],
    gnu_symbol_visibility: 'hidden',
    name_prefix: '',
    install: true,
    install_dir: get_option('libdir') / 'weston',
  )
endif
