// The system's protocols that `wlalloc/wayland` has bindings for, cut down so that the result is
// the same from any release since wayland 1.21 and wayland-protocols 1.31.
import type { Described, InterfaceSpec, MessageSpec, Protocol } from './protocol.js';

export interface Pin {
  /** The generated file's name. */
  readonly module: string;
  /** The pkg-config package whose data directory has `file`. None if Debian 12's is too old for it. */
  readonly package?: 'wayland-scanner' | 'wayland-protocols';
  readonly file: string;
  readonly versions: Readonly<Record<string, number>>;
}

export const PINS: readonly Pin[] = [
  {
    module: 'wayland',
    package: 'wayland-scanner',
    file: 'wayland.xml',
    versions: {
      wl_display: 1,
      wl_registry: 1,
      wl_callback: 1,
      wl_compositor: 5,
      wl_shm_pool: 1,
      wl_shm: 1,
      wl_buffer: 1,
      wl_data_offer: 3,
      wl_data_source: 3,
      wl_data_device: 3,
      wl_data_device_manager: 3,
      wl_surface: 5,
      wl_seat: 8,
      wl_pointer: 8,
      wl_keyboard: 8,
      wl_touch: 8,
      wl_output: 4,
      wl_region: 1,
      wl_subcompositor: 1,
      wl_subsurface: 1,
    },
  },
  {
    module: 'xdg-shell',
    package: 'wayland-protocols',
    file: 'stable/xdg-shell/xdg-shell.xml',
    versions: { xdg_wm_base: 5, xdg_positioner: 5, xdg_surface: 5, xdg_toplevel: 5, xdg_popup: 5 },
  },
  {
    module: 'linux-dmabuf',
    package: 'wayland-protocols',
    file: 'unstable/linux-dmabuf/linux-dmabuf-unstable-v1.xml',
    versions: {
      zwp_linux_dmabuf_v1: 4,
      zwp_linux_buffer_params_v1: 4,
      zwp_linux_dmabuf_feedback_v1: 4,
    },
  },
  {
    module: 'presentation-time',
    package: 'wayland-protocols',
    file: 'stable/presentation-time/presentation-time.xml',
    versions: { wp_presentation: 1, wp_presentation_feedback: 1 },
  },
  {
    module: 'viewporter',
    package: 'wayland-protocols',
    file: 'stable/viewporter/viewporter.xml',
    versions: { wp_viewporter: 1, wp_viewport: 1 },
  },
  // The bindings of these two are from wayland-protocols 1.45.
  {
    module: 'color-representation',
    file: 'color-representation-v1.xml',
    versions: { wp_color_representation_manager_v1: 1, wp_color_representation_surface_v1: 1 },
  },
  {
    module: 'security-context',
    file: 'security-context-v1.xml',
    versions: { wp_security_context_manager_v1: 1, wp_security_context_v1: 1 },
  },
];

/** Keeps the pinned interfaces at their pinned versions, with none of the XML's prose. */
export function applyPin(protocol: Protocol, { file, versions }: Pin): Protocol {
  const interfaces = Object.entries(versions).map(([name, version]) => {
    const spec = protocol.interfaces.find((candidate) => candidate.name === name);
    if (!spec || spec.version < version)
      throw new Error(`${file} lacks ${name} version ${version}`);
    return atVersion(spec, version);
  });
  return { ...bare(protocol), copyright: '', interfaces };
}

function bare<Spec extends Described>(spec: Spec): Spec {
  return { ...spec, doc: [] };
}

function atVersion(spec: InterfaceSpec, version: number): InterfaceSpec {
  const kept = <Spec extends Described & { since: number }>(specs: readonly Spec[]): Spec[] =>
    specs.filter(({ since }) => since <= version).map(bare);
  const messages = (specs: readonly MessageSpec[]): MessageSpec[] =>
    kept(specs).map((message) => ({ ...message, args: message.args.map(bare) }));
  return {
    ...bare(spec),
    version,
    requests: messages(spec.requests),
    events: messages(spec.events),
    enums: kept(spec.enums).map((values) => ({ ...values, entries: kept(values.entries) })),
  };
}
