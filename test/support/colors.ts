import type { ColorEncoding, ColorRange, Participant, Request } from 'wlalloc';
import { cpu, type Pixels } from 'wlalloc/devices';

/** Y, Cb and Cr that each encoding and range turn into a colour of its own. */
const SAMPLE = [120, 80, 180] as const;

/** The weights of red and blue, from ITU-T H.273. */
const WEIGHTS = {
  bt601: [0.299, 0.114],
  bt709: [0.2126, 0.0722],
  bt2020: [0.2627, 0.0593],
} as const;

export const ALL_COLORS = (['bt601', 'bt709', 'bt2020'] as const).flatMap((encoding) =>
  (['limited', 'full'] as const).map((range) => [encoding, range] as const),
);

/** Fills NV12 with the sample. */
export function fillWithSample({ planes: [luma, chroma] }: Pixels): void {
  luma!.bytes.fill(SAMPLE[0]);
  chroma!.bytes.forEach((_, at, bytes) => (bytes[at] = SAMPLE[1 + (at % 2)]!));
}

/** Which colours turn the sample into `rgb`, by the standards' formulas and not by `blit`. */
export function colorsOfSample(rgb: readonly number[]): string {
  const suits = ([encoding, range]: (typeof ALL_COLORS)[number]) => {
    const [kr, kb] = WEIGHTS[encoding];
    const [black, lumaSteps, chromaSteps] = range === 'full' ? [0, 255, 255] : [16, 219, 224];
    const y = (SAMPLE[0] - black) / lumaSteps;
    const blue = y + (2 * (1 - kb) * (SAMPLE[1] - 128)) / chromaSteps;
    const red = y + (2 * (1 - kr) * (SAMPLE[2] - 128)) / chromaSteps;
    const green = (y - kr * red - kb * blue) / (1 - kr - kb);
    return [red, green, blue].every((level, at) => Math.abs(255 * level - rgb[at]!) < 1.5);
  };
  return ALL_COLORS.filter(suits).flat().join(' ') || `none: ${rgb.join()}`;
}

/** A producer that has only these colours, as a camera does. */
export function producerOf(encoding: ColorEncoding, range: ColorRange) {
  return (request: Request): Participant[] => {
    const party = cpu.participant(request);
    const colors = { colorEncodings: [encoding], colorRanges: [range] };
    const sets = party.sets.map((set) => ({
      ...set,
      constraints: { ...set.constraints, ...colors },
    }));
    return [{ ...party, name: 'camera', sets }];
  };
}
