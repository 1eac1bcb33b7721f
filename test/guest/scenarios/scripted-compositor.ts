// A compositor that lists what a test tells it to, for what no real one in the guest does.
import { readFileSync, statSync } from 'node:fs';
import { formatInfo } from 'wlalloc';
import { type DmabufFeedback, DmabufGlobal } from 'wlalloc/compositor';
import * as wl from 'wlalloc/wayland';

export type Pairs = readonly (readonly [format: string, modifier: bigint])[];

export interface Script {
  readonly pairs: Pairs;
  /** `listed` refuses a modifier that is not among the pairs. */
  readonly imports: 'all' | 'listed' | 'none';
  /** What it does instead with memory from these exporters, as /proc names them. */
  readonly exporters?: Readonly<Record<string, 'fails' | 'protocol error'>>;
}

function bareServer(sent: string[]): wl.Server {
  const server = new wl.Server();
  server.addGlobal(wl.WlCompositorResource, (global) => global.on({ createSurface() {} }));
  server.addGlobal(wl.WlShmResource, (shm) => {
    shm.sendFormat(wl.WlShmFormat.xrgb8888);
    shm.on({
      createPool: (pool) => pool.on({ createBuffer: (...args) => sent.push(`wl_shm ${args[5]}`) }),
    });
  });
  return server;
}

/** Speaks linux-dmabuf version 3, and notes each buffer that it is sent. */
export function withoutFeedback({ pairs, imports, exporters = {} }: Script) {
  const sent: string[] = [];
  const server = bareServer(sent);
  const serve = (params: wl.ZwpLinuxBufferParamsV1Resource) => {
    let modifier: bigint;
    let exporter: string;
    params.on({
      add(fd, _plane, _offset, _stride, high, low) {
        modifier = (BigInt(high) << 32n) | BigInt(low);
        exporter = /exp_name:\s*(.*)/.exec(
          readFileSync(`/proc/self/fdinfo/${fd.raw}`, 'utf8'),
        )![1]!;
      },
      create(_width, _height, fourcc) {
        const format = formatInfo(fourcc)?.name;
        sent.push(`${format} ${modifier}`);
        if (exporters[exporter] === 'protocol error') {
          throw new wl.ProtocolError(params, wl.ZwpLinuxBufferParamsV1Error.outOfBounds, 'no');
        }
        const listed = pairs.some((pair) => pair[0] === format && pair[1] === modifier);
        const takes = imports === 'all' || (imports === 'listed' && listed);
        if (takes && !exporters[exporter]) params.sendCreated();
        else params.sendFailed();
      },
    });
  };
  const bind = (global: wl.ZwpLinuxDmabufV1Resource) => {
    global.on({ createParams: serve });
    for (const [format, modifier] of pairs) {
      const [high, low] = [Number(modifier >> 32n), Number(modifier & 0xffff_ffffn)];
      global.sendModifier(formatInfo(format)!.fourcc, high, low);
    }
  };
  server.addGlobal(wl.ZwpLinuxDmabufV1Resource, bind, { version: 3 });
  return { server, sent };
}

/** Nodes that feedback names. `scanout` is the target for surfaces in general, and `surface` for each one. */
export interface Nodes {
  readonly main: string;
  readonly scanout?: string;
  readonly surface?: string;
}

/** Sends feedback and takes any memory. An unlisted modifier is a protocol error. */
export function withFeedback(pairs: Pairs, nodes: Nodes) {
  const sent: string[] = [];
  const server = bareServer(sent);
  const formats = new Map(pairs.map(([format, modifier]) => [format, [modifier]]));
  const tranche = (path: string, scanout: boolean) => ({
    device: statSync(path, { bigint: true }).rdev,
    scanout,
    formats,
  });
  const feedbackFor = (target: string | undefined): DmabufFeedback => ({
    mainDevice: tranche(nodes.main, false).device,
    tranches: [...(target ? [tranche(target, true)] : []), tranche(nodes.main, false)],
  });
  const global = new DmabufGlobal(server, {
    formats,
    feedback: (surface) => feedbackFor(surface ? (nodes.surface ?? nodes.scanout) : nodes.scanout),
    importBuffer({ layout }) {
      sent.push(`${layout.format} ${layout.modifier}`);
      return { [Symbol.dispose]() {} };
    },
  });
  return { server, sent, [Symbol.dispose]: () => global[Symbol.dispose]() };
}
