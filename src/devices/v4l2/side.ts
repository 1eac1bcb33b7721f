import { JPEG_FORMATS, whyNoJpegDecoder } from '../../buffers/jpeg.js';
import {
  type BufferLayout,
  formatInfo,
  type Participant,
  type Request,
  type Usage,
} from '../../negotiation/index.js';
import { MAX_UNABLE_LENGTH } from '../../negotiation/limits.js';
import type { DeviceSupport } from '../device.js';
import { writesWithCpu } from './cpu-writes.js';
import {
  type CameraDescription,
  type CameraFormat,
  comesInSize,
  drmFormatOf,
  drmNamesOf,
  findFormat,
  nearestSize,
  sizeText,
} from './description.js';
import type { Plan } from './format.js';
import {
  chooseModes,
  decodingSets,
  isJpeg,
  type Modes,
  modeText,
  pipelineFormat,
} from './modes.js';
import { cameraParticipant, cameraSupport, QUEUE_USAGE, wantedFormats } from './participant.js';
import { fourccsFor, infoOf } from './picture.js';
import { describeQueue, probeFormat, probeRates } from './probe.js';
import type { Node, Queue } from './queue.js';

/** What a JPEG is best decoded to: its own 4:2:2, what most planes take, what all displays take. */
const DECODED_FORMATS = ['YUYV', 'NV12', 'XRGB8888'];

/** One queue of a live device: what it can do for a request, and how it then does it. */
export class Side {
  readonly queue: Queue;
  readonly writesWithCpu: boolean;
  /** 0 if any rate will do. */
  readonly minFrameRate: number;
  /** An encoder's JPEG is its product, and is not to be decoded again. */
  readonly #isCamera: boolean;
  readonly #camera: CameraDescription;
  #withRates: CameraDescription | undefined;

  constructor(queue: Queue, node: Node, name: string, minFrameRate: number) {
    const captures = queue.direction === 'capture';
    this.queue = queue;
    this.writesWithCpu = captures && writesWithCpu(node.driver, node.bus);
    this.minFrameRate = minFrameRate;
    this.#isCamera = captures && !node.memoryToMemory;
    this.#camera = describeQueue(queue, name);
  }

  /** Whether it has JPEG frames, and they can be decoded here. */
  get #decodes(): boolean {
    return this.#isCamera && this.#camera.formats.some(isJpeg) && !whyNoJpegDecoder();
  }

  /** Listing every rate takes thousands of calls on some drivers, so only this does it. */
  describe(request?: Request): CameraDescription {
    this.#withRates ??= {
      ...this.#camera,
      formats: this.#camera.formats.map((format) =>
        probeRates(this.queue, format, format.sizes?.filter((size) => 'width' in size) ?? []),
      ),
    };
    return request ? this.#probe(this.#withRates, request) : this.#withRates;
  }

  defaultRequest(): Request {
    const { current, formats } = this.#camera;
    const size = { width: current?.width || 640, height: current?.height || 480 };
    const plain = formats.filter(({ fourcc }) => drmFormatOf(fourcc));
    const decodes = (this.minFrameRate > 0 || plain.length === 0) && this.#decodes;
    const own = drmNamesOf([...(current ? [current] : []), ...formats]);
    const names = [...new Set([...own, ...(decodes ? DECODED_FORMATS : [])])];
    // A webcam is often left at a size that it has only as MJPEG.
    const usable = decodes ? [...plain, ...formats.filter(isJpeg)] : plain;
    const { width, height } = nearestSize(
      usable.map((format) => this.#atCurrentSize(format)),
      size,
    );
    return { width, height, ...(names.length > 0 && { formats: names }) };
  }

  participant(
    request: Request,
    usage: readonly Usage[] = [QUEUE_USAGE[this.queue.direction]],
  ): Participant {
    const probed = this.#probe(this.#camera, request);
    const fixed = pipelineFormat(probed, request);
    const camera = fixed ? { ...probed, formats: [fixed] } : probed;
    const { plain, jpeg } = this.#modes(camera, request);
    const party = cameraParticipant(
      plain.length > 0 ? { ...camera, formats: plain } : camera,
      request,
      usage,
    );
    if (usage.includes('device-read') && !usage.includes('device-write')) return party;
    const withCpu = [...new Set<Usage>([...usage, 'cpu-write'])];
    const noDecoder = jpeg && whyNoJpegDecoder();
    if (jpeg && !noDecoder) {
      // One more is being decoded into while the camera fills its own.
      const buffers = { held: (party.buffers?.held ?? 0) + 1 };
      return { name: party.name, usage: withCpu, buffers, sets: decodingSets(request) };
    }
    if (party.unable === undefined)
      return this.writesWithCpu ? { ...party, usage: withCpu } : party;
    const others = fixed || request.maxCopies === 0 ? camera : this.#withDecoded(camera);
    const { unable = party.unable } = cameraParticipant(others, request, usage);
    // The cause comes first, since a long list of sizes may be cut.
    const cause = noDecoder
      ? `gives ${sizeText(request)} as MJPEG, but ${noDecoder}. Without that it `
      : fixed
        ? 'is fed by a media pipeline, and as that is set up it '
        : '';
    return { ...party, unable: (cause + unable).slice(0, MAX_UNABLE_LENGTH) };
  }

  support(): DeviceSupport {
    return cameraSupport(this.#withDecoded(this.#camera));
  }

  /** How to serve a layout that one of the participant's sets agreed to. */
  plan(layout: BufferLayout, direct: boolean): Plan {
    const info = infoOf(layout);
    const request = { ...layout, formats: [info.name], ...(direct && { maxCopies: 0 }) };
    const camera = this.#probe(this.#camera, request);
    const { plain, jpeg } = this.#modes(camera, request);
    const fourccs = direct ? fourccsFor(layout) : [...info.v4l2, ...info.v4l2Separate];
    const format =
      (this.#decodes ? jpeg : undefined) ??
      findFormat({ ...camera, formats: plain }, fourccs, layout) ??
      findFormat(camera, fourccs, layout) ??
      // The driver's answer to S_FMT says more than that the size is not there.
      findFormat(this.#camera, fourccs, layout);
    if (format) return { queue: this.queue, format, layout, direct };
    const split = direct && layout.sizes.length > 1 ? ' with an fd for each plane' : '';
    throw new Error(`the driver has no ${sizeText(layout)} ${info.name}${split}`);
  }

  /** Says so if only the missing decoder keeps the camera from a faster mode. */
  warningFor({ format, layout }: Plan): string | undefined {
    const request = { ...layout, formats: [layout.format, ...DECODED_FORMATS] };
    const { formats } = this.#probe(
      { ...this.#camera, formats: this.#camera.formats.filter(isJpeg) },
      request,
    );
    const { jpeg } = this.#modes({ ...this.#camera, formats: [format, ...formats] }, request);
    const noDecoder = jpeg && whyNoJpegDecoder();
    if (!noDecoder) return undefined;
    const [slow, fast] = [modeText(format, layout), modeText(jpeg, layout)];
    return `${this.queue.path} gives ${sizeText(layout)} as ${slow}. It has ${fast}, but ${noDecoder}`;
  }

  /** For lists of what would work: as if the camera itself gave all that JPEG is decoded to. */
  #withDecoded(camera: CameraDescription): CameraDescription {
    if (!this.#decodes) return camera;
    const fourccs = JPEG_FORMATS.flatMap((name) => formatInfo(name)?.v4l2[0] ?? []);
    const decoded = camera.formats
      .filter(isJpeg)
      .flatMap(({ sizes }) => fourccs.map((fourcc) => ({ fourcc, sizes })));
    return { ...camera, formats: [...camera.formats, ...decoded] };
  }

  #modes({ formats }: CameraDescription, request: Request): Modes {
    const usable = this.#isCamera ? formats : formats.filter((format) => !isJpeg(format));
    return chooseModes(usable, request, this.minFrameRate);
  }

  /** Adds the layouts and the rates of the formats that could serve `request`. */
  #probe(camera: CameraDescription, request: Request): CameraDescription {
    const wanted = wantedFormats(request);
    const formats = camera.formats.map((listed) => {
      const isWanted = wanted.some((info) => info === drmFormatOf(listed.fourcc));
      const format = isWanted ? probeFormat(this.queue, listed, request) : listed;
      const serves = (isWanted || isJpeg(format)) && comesInSize(format, request);
      return serves ? probeRates(this.queue, format, [request]) : format;
    });
    return { ...camera, formats };
  }

  /** A visible size need not be among the coded ones that the driver lists. */
  #atCurrentSize(format: CameraFormat): CameraFormat {
    const { current } = this.#camera;
    if (format.fourcc !== current?.fourcc || !current.width || !format.sizes) return format;
    return {
      ...format,
      sizes: [...format.sizes, { width: current.width, height: current.height }],
    };
  }
}
