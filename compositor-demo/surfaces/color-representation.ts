import { formatInfo } from 'wlalloc';
import {
  WpColorRepresentationSurfaceV1AlphaMode as AlphaMode,
  WpColorRepresentationSurfaceV1ChromaLocation as ChromaLocation,
  WpColorRepresentationSurfaceV1Error as Code,
  WpColorRepresentationSurfaceV1Coefficients as Coefficients,
  ProtocolError,
  WpColorRepresentationSurfaceV1Range as Range,
  type Server,
  WlDisplayError,
  WpColorRepresentationManagerV1Error,
  WpColorRepresentationManagerV1Resource,
  type WpColorRepresentationSurfaceV1Resource,
} from 'wlalloc/wayland';
import type { Colors } from '../buffers/client-buffer.js';
import { Surface } from './surface.js';

interface Representation {
  readonly coefficients: number;
  readonly range: number;
  /** Nothing for RGB. */
  readonly colors?: Colors;
}

/** All that `blit` converts. A plane that lacks one refuses the buffer, which is then composited. */
const SUPPORTED: readonly Representation[] = [
  { coefficients: Coefficients.identity, range: Range.full },
  ...(['bt601', 'bt709', 'bt2020'] as const).flatMap((colorEncoding) =>
    (['limited', 'full'] as const).map((colorRange) => ({
      coefficients: Coefficients[colorEncoding],
      range: Range[colorRange],
      colors: { colorEncoding, colorRange },
    })),
  ),
];

export function offerColorRepresentation(server: Server): void {
  server.addGlobal(WpColorRepresentationManagerV1Resource, (global) => {
    global.on({
      getSurface(resource, wlSurface) {
        const surface = Surface.of(wlSurface);
        if (surface.checkColors) {
          const { surfaceExists } = WpColorRepresentationManagerV1Error;
          throw new ProtocolError(
            global,
            surfaceExists,
            'the surface already has a representation',
          );
        }
        serveRepresentation(resource, surface);
      },
    });
    global.sendSupportedAlphaMode(AlphaMode.premultipliedElectrical);
    for (const { coefficients, range } of SUPPORTED) {
      global.sendSupportedCoefficientsAndRanges(coefficients, range);
    }
    global.sendDone();
  });
}

function serveRepresentation(resource: WpColorRepresentationSurfaceV1Resource, surface: Surface) {
  let chosen: Representation | undefined;
  let hasChromaLocation = false;
  const error = (code: number, message: string) => new ProtocolError(resource, code, message);
  const checkAlive = (): void => {
    if (!surface.resource.alive) throw error(Code.inert, 'the surface is gone');
  };

  resource.on({
    setAlphaMode(mode) {
      checkAlive();
      if (mode === AlphaMode.premultipliedElectrical) return;
      throw error(Code.alphaMode, `the alpha mode ${mode} was not advertised`);
    },
    setCoefficientsAndRange(coefficients, range) {
      checkAlive();
      chosen = SUPPORTED.find((it) => it.coefficients === coefficients && it.range === range);
      if (!chosen) {
        const problem = `coefficients ${coefficients} with range ${range} were not advertised`;
        throw error(Code.coefficients, problem);
      }
      surface.pending.colors = chosen.colors;
    },
    // `blit` gives each pixel the chroma sample of its block, wherever in the block that lies.
    setChromaLocation(location) {
      checkAlive();
      hasChromaLocation = true;
      if (Object.values<number>(ChromaLocation).includes(location)) return;
      const problem = `there is no chroma location ${location}`;
      throw new ProtocolError(resource.client.display, WlDisplayError.invalidMethod, problem);
    },
  });
  resource.onDestroy(() => {
    surface.pending.colors = undefined;
    surface.checkColors = undefined;
  });

  surface.checkColors = ({ buffer }) => {
    const format = buffer && formatInfo(buffer.layout.format);
    if (!format) return;
    if (chosen && format.yuv !== (chosen.colors !== undefined)) {
      throw error(Code.pixelFormat, `${format.name} is not ${chosen.colors ? 'YUV' : 'RGB'}`);
    }
    const { horizontal, vertical } = format.subsampling;
    if (hasChromaLocation && (horizontal !== 2 || vertical !== 2)) {
      throw error(Code.pixelFormat, `${format.name} is not 4:2:0, so it has no chroma location`);
    }
  };
}
