# The parts in C, which `npm start` does not need. The addons are built from binding.gyp.
#
#   meson setup build/c native && ninja -C build/c && sudo ninja -C build/c install
project(
  'wlalloc',
  'c',
  version: '0.1.0',
  license: 'MIT',
  meson_version: '>= 0.61',
  default_options: ['c_std=gnu11', 'warning_level=2', 'werror=true', 'buildtype=debugoptimized'],
)

fs = import('fs')
pkgconfig = import('pkgconfig')

# A Wayland listener has to name every argument of its event.
add_project_arguments('-D_GNU_SOURCE', '-Wno-unused-parameter', language: 'c')

scanner = find_program('wayland-scanner', native: true, required: false)
if not scanner.found()
  error('every part needs wayland-scanner: install libwayland-bin')
endif
protocol_xml = files('../protocol/wlalloc-v1.xml')
client_header = generator(
  scanner,
  output: '@BASENAME@-client-protocol.h',
  arguments: ['client-header', '@INPUT@', '@OUTPUT@'],
)
server_header = generator(
  scanner,
  output: '@BASENAME@-server-protocol.h',
  arguments: ['server-header', '@INPUT@', '@OUTPUT@'],
)
private_code = generator(
  scanner,
  output: '@BASENAME@-protocol.c',
  arguments: ['private-code', '@INPUT@', '@OUTPUT@'],
)

# Each part has a feature option. Left at auto, a part whose libraries are missing is left out,
# and its line in the summary names the Debian package to install.
foreach part : ['libwlalloc', 'gstreamer', 'relay']
  if fs.exists(part / 'meson.build')
    subdir(part)
  endif
endforeach
