gstreamer = []
found = libwlalloc.found()
foreach name : ['gstreamer-base-1.0', 'gstreamer-video-1.0', 'gstreamer-allocators-1.0']
  gstreamer += dependency(name, version: '>= 1.18', required: false)
  found = found and gstreamer[-1].found()
endforeach
missing = 'install libgstreamer-plugins-base1.0-dev'
if not libwlalloc.found()
  missing = 'it needs libwlalloc'
endif
if not get_option('gstreamer').require(found, error_message: missing).allowed()
  summary('GStreamer element', found ? 'no' : 'no: ' + missing)
  subdir_done()
endif
summary('GStreamer element', 'yes')

shared_module(
  'gstwlalloc',
  'camera.c',
  'constraints.c',
  'element.c',
  'formats.c',
  'needs.c',
  'pool.c',
  'session.c',
  c_args: ['-DPACKAGE="wlalloc"', '-DVERSION="@0@"'.format(meson.project_version())],
  dependencies: [gstreamer, libwlalloc, wayland_client],
  gnu_symbol_visibility: 'hidden',
  install: true,
  install_dir: get_option('libdir') / 'gstreamer-1.0',
)
