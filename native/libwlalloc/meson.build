libwlalloc = dependency('', required: false)
wayland_client = dependency('wayland-client', required: false)
wayland_protocols = dependency('wayland-protocols', required: false)
missing = 'install libwayland-dev and wayland-protocols'
found = wayland_client.found() and wayland_protocols.found()
if not get_option('library').require(found, error_message: missing).allowed()
  summary('libwlalloc', found ? 'no' : 'no: ' + missing)
  subdir_done()
endif
summary('libwlalloc', 'yes')

system_xml = wayland_protocols.get_variable('pkgdatadir')
xml = [protocol_xml, system_xml / 'unstable/linux-dmabuf/linux-dmabuf-unstable-v1.xml']
library = shared_library(
  'wlalloc',
  'check.c',
  'client.c',
  'collection.c',
  'commit.c',
  'events.c',
  'import.c',
  'link.c',
  'match.c',
  'offer.c',
  'text.c',
  client_header.process(xml),
  private_code.process(xml),
  dependencies: wayland_client,
  link_args: '-Wl,--version-script=' + meson.current_source_dir() / 'wlalloc.map',
  link_depends: 'wlalloc.map',
  version: '1.0.0',
  install: true,
)
install_headers('wlalloc.h')
pkgconfig.generate(
  library,
  description: 'Buffers that cameras, decoders, GPUs and displays share',
  requires: wayland_client,
)
libwlalloc = declare_dependency(link_with: library, include_directories: '.')
