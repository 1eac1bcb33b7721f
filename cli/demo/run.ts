import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { RecorderReport } from '../../client-demo/recorder.js';
import type { CameraReport } from '../../client-demo/run.js';
import { isLibcamera } from '../../client-demo/sources/source.js';
import type { Size } from '../../compositor-demo/geometry.js';
import type { Report as CompositorReport } from '../../compositor-demo/run.js';
import { InputError } from '../../src/negotiation/errors.js';
import { Cleanup } from '../../src/sys/cleanup.js';
import { flagsOf, type StreamOptions, streamArguments } from '../stream-options.js';
import { Child, SuddenDeath } from './child.js';
import {
  checkDistinct,
  type RecordingAccess,
  reachRecording,
  reachSource,
  type SourceAccess,
  sizeOf,
} from './files.js';
import type { CameraMessage, Progress } from './relay.js';
import { Sandbox } from './sandbox.js';
import { suspendTogether } from './suspend.js';

export interface DemoOptions extends StreamOptions {
  readonly output: string;
  readonly connector?: string;
  readonly display?: string;
  readonly screenshot?: string;
  readonly record?: string;
  readonly socket?: string;
  readonly config?: string;
  readonly saveScenarios?: string;
}

export interface DemoEvents {
  /** Each negotiation, as the text of a scenario file. */
  scenario(text: string): void;
  progress(progress: Progress): void;
  warning(line: string): void;
}

export interface DemoReport extends CameraReport {
  /** How many frames the recorder wrote. */
  readonly recorded?: number;
  /** Why the colours on screen may have been wrong. */
  readonly colorsNotAssured?: string | undefined;
}

type CompositorMessage =
  { readonly listening: string; readonly size: Size } | { readonly scenario: string };

/** The identity that the compositor gives to whatever connects from the sandbox. */
const LABEL = 'demo';
const HEADLESS_REFRESH = 60;

/** Runs the compositor, the camera and perhaps a recorder, and leaves none of them behind. */
export async function runDemo(
  options: DemoOptions,
  events: DemoEvents,
  signal: AbortSignal,
): Promise<DemoReport> {
  if (options.protected !== undefined && options.record !== undefined)
    throw new InputError('--record reads the pixels, which --protected forbids');
  using _suspending = suspendTogether();
  using source = isLibcamera(options.source)
    ? (await import('./libcamera.js')).reachLibcamera(options.source, events)
    : await reachSource(options, signal);
  // First, since files are told apart by their inodes, and a new recording has none yet.
  using recording = options.record === undefined ? undefined : reachRecording(options.record);
  checkDistinct({
    '--source': source.decoder ? options.source : source.path,
    '--record': options.record === '-' ? '/dev/stdout' : options.record,
    '--screenshot': options.screenshot,
  });
  const running = runChildren(options, { source, recording }, events, signal);
  return await (source.decoder?.explain(running, (line) => events.warning(line)) ?? running);
}

async function runChildren(
  options: DemoOptions,
  { source, recording }: { source: SourceAccess; recording: RecordingAccess | undefined },
  events: DemoEvents,
  signal: AbortSignal,
): Promise<DemoReport> {
  // A display's mode is set once, so it is set to the stream's size. The pattern takes the mode's.
  // So it is with fullscreen, where the output cannot wait to see the window's size.
  const sizedFirst = options.output.startsWith('kms') || options.fullscreen === true;
  const size =
    options.size ?? (sizedFirst ? await sizeOf(source, options.input, signal) : undefined);
  using cleanup = new Cleanup();
  const directory = mkdtempSync(join(tmpdir(), 'wlalloc-'));
  cleanup.defer(() => rmSync(directory, { recursive: true, force: true }));
  const socket = join(directory, 'sandbox');
  const stopped = signal.aborted || once(signal, 'abort');

  const compositor = new Child<CompositorReport, CompositorMessage>(
    'compositor',
    [
      'compositor',
      ...compositorArguments(
        { ...options, size },
        options.socket ?? join(directory, 'wayland'),
        socket,
      ),
    ],
    { keepsTerminal: options.output.startsWith('kms') },
  );
  const listening = new Promise<{ mode: Size }>((resolve) =>
    compositor.onMessage((message) =>
      'listening' in message ? resolve({ mode: message.size }) : events.scenario(message.scenario),
    ),
  );
  const probed = Sandbox.probe();
  const sandbox = typeof probed === 'string' ? undefined : probed;
  const started = await Promise.race([listening, compositor.outcome, stopped]);
  if (started === true || !('mode' in started)) {
    const outcome = await compositor.stop();
    if (outcome instanceof Error) throw outcome;
    throw new DOMException('stopped before there were any buffers', 'AbortError');
  }

  const camera = new Child<CameraReport, CameraMessage>(
    'camera',
    [
      'camera',
      `--source=${source.name}`,
      ...streamArguments(
        sizedFirst && source.name === 'pattern' ? { size: started.mode, ...options } : options,
      ),
      ...flagsOf({ share: recording !== undefined, clip: JSON.stringify(source.decoder?.clip) }),
    ],
    { sandbox, grants: { socket, read: source.path, needs: source.needs }, stdin: source.stdin },
  );
  const recorder =
    recording === undefined
      ? undefined
      : new Child<RecorderReport, object>('recorder', ['recorder', recording.path ?? '-'], {
          sandbox,
          passed: recording.fd,
          grants: { socket, write: recording.path },
        });
  camera.onMessage((message) =>
    'progress' in message ? events.progress(message.progress) : recorder?.send(message),
  );
  recorder?.onMessage((message) => camera.send(message));

  const children = [camera, ...(recorder ? [recorder] : []), compositor];
  const first = await Promise.race([stopped, ...children.map(({ outcome }) => outcome)]);
  const [shot, recorded, shown] = [
    await camera.stop(),
    await recorder?.stop(),
    await compositor.stop(),
  ];
  // One failure brings on others. The cause is a death that nobody explained, or else the first.
  if (shot instanceof Error || recorded instanceof Error || shown instanceof Error) {
    const errors = [shown, first, shot, recorded].filter((outcome) => outcome instanceof Error);
    throw errors.find((error) => error instanceof SuddenDeath) ?? errors[0];
  }

  if (typeof probed === 'string') events.warning(`the client was not sandboxed: ${probed}`);
  for (const line of children.flatMap(({ log }) => log.split('\n'))) {
    if (line && !line.startsWith('listening on ')) events.warning(line.replace(/^wlalloc: /, ''));
  }
  const { presented, onPlane, composited } = shown.frames;
  return {
    ...shot,
    output: shown.output,
    colorsNotAssured: shown.colorsNotAssured,
    frames: { submitted: shot.frames.submitted, presented, onPlane, composited },
    camera: shot.camera && {
      ...shot.camera,
      dropped: Math.max(0, shot.frames.submitted - presented),
    },
    ...(recorded && { recorded: recorded.frames }),
  };
}

function compositorArguments(
  options: DemoOptions,
  socket: string,
  sandboxSocket: string,
): string[] {
  const { output, size, fps } = options;
  const outruns = fps !== undefined && (fps === 0 || fps > HEADLESS_REFRESH);
  return flagsOf({
    socket,
    'sandbox-socket': `${LABEL}=${sandboxSocket}`,
    output,
    size: size && `${size.width}x${size.height}`,
    refresh: output === 'headless' && outruns ? fps : undefined,
    fullscreen: options.fullscreen,
    connector: options.connector,
    display: options.display,
    screenshot: options.screenshot,
    config: options.config,
    'save-scenarios': options.saveScenarios,
    grant: options.protected === undefined ? undefined : `${options.protected}=${LABEL}`,
  });
}
