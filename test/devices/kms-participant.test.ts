import { describe, expect, test } from 'vitest';
import { INVALID, LINEAR, negotiate } from 'wlalloc';
import { type DisplayDescription, displayParticipant } from 'wlalloc/devices';
import { driverNeeds } from '../../src/devices/kms/needs.js';

const X_TILED = 0x0100_0000_0000_0001n;
const REQUEST = { width: 1000, height: 500 };

const BOARD: DisplayDescription = {
  maxWidth: 4096,
  maxHeight: 2048,
  planes: [
    { id: 1, type: 'primary', formats: [{ format: 'XR24', modifiers: [LINEAR, X_TILED] }] },
    {
      id: 2,
      type: 'overlay',
      formats: [
        { format: 'NV12', modifiers: [LINEAR] },
        { format: 'C8', modifiers: [LINEAR] },
        { format: 'YUYV', modifiers: [] },
      ],
      rotations: [0, 90],
      colorEncodings: ['bt601'],
      colorRanges: ['full'],
    },
    { id: 3, type: 'cursor', formats: [{ format: 'AR24' }], rotations: [0, 90, 180] },
  ],
};

const pairsOf = ({ sets }) => sets.map(({ formats, modifiers }) => [formats, modifiers]);

function agree(display: DisplayDescription, request, options = {}) {
  const full = { ...REQUEST, ...request };
  const participants = [displayParticipant(display, full, undefined, options)];
  return negotiate({ request: full, participants });
}

describe('a display as a participant', () => {
  test('passes over cursor planes, unknown formats and formats with no modifier', () => {
    expect(pairsOf(displayParticipant(BOARD, REQUEST))).toEqual([
      [['XRGB8888'], [LINEAR]],
      [['XRGB8888'], [X_TILED]],
      [['NV12'], [LINEAR]],
    ]);
  });

  test('keeps only the planes that have every rotation', () => {
    const at = (...rotations) =>
      displayParticipant(BOARD, REQUEST, [{ kind: 'display', rotations }]);
    expect(pairsOf(at(0, 90))).toEqual([[['NV12'], [LINEAR]]]);
    expect(at(90, 180).sets).toEqual([]);
    expect(displayParticipant(BOARD, REQUEST, ['texture']).sets).toEqual([]);
  });

  test.each([
    ['no IN_FORMATS', { format: 'XR24' }, true],
    ['no modifiers in framebuffers', { format: 'XR24', modifiers: [X_TILED] }, false],
  ])('with %s takes linear and implicit buffers, once for all planes', (_, format, modifiers) => {
    const planes = [1, 2].map((id) => ({ id, type: 'overlay' as const, formats: [format] }));
    expect(pairsOf(displayParticipant({ modifiers, planes }, REQUEST))).toEqual([
      [['XRGB8888'], [LINEAR]],
      [['XRGB8888'], [INVALID]],
    ]);
  });

  test('needs a dma-buf, in its colours and within its size', () => {
    expect(agree(BOARD, { formats: ['nv12'] })).toMatchObject({
      copies: 0,
      colorEncoding: 'bt601',
      colorRange: 'full',
      constraints: { dmabuf: true },
    });
    expect(agree(BOARD, { height: 2048 }).ok).toBe(true);
    expect(agree(BOARD, { height: 2049 }).conflicts[0]?.field).toBe('maxHeight');
    expect(agree(BOARD, { formats: ['YUYV'] }).conflicts[0]?.message).toMatch(/NV12/);
  });

  test("keeps to a plane's own size limit, and to the planes that reach a screen", () => {
    const planes = [
      { id: 1, type: 'primary', formats: [{ format: 'XR24' }], possibleCrtcs: 1, maxWidth: 2048 },
      { id: 2, type: 'overlay', formats: [{ format: 'NV12' }], possibleCrtcs: 2 },
    ] as const;
    const withScreens = (...screens) => ({
      ...BOARD,
      planes,
      crtcs: screens.map((hasScreen) => ({ hasScreen })),
    });
    const takesNv12 = (...screens) => agree(withScreens(...screens), { formats: ['NV12'] }).ok;
    expect(takesNv12(true, false)).toBe(false);
    expect([takesNv12(true, undefined), takesNv12(false, false)]).toEqual([true, true]);
    expect(agree(withScreens(true, false), { width: 2048 }).ok).toBe(true);
    expect(agree(withScreens(true, false), { width: 2050 }).conflicts[0]?.field).toBe('maxWidth');
  });

  test('without PRIME import takes only its own memory', () => {
    const { sets } = displayParticipant({ ...BOARD, primeImport: false }, REQUEST);
    expect(sets[0]?.constraints?.allocators).toEqual(['drm-dumb', 'gbm']);
  });
});

describe('the driver table', () => {
  test('aligns linear strides, and leaves tiled ones to the driver', () => {
    const display = { ...BOARD, driver: 'nouveau' };
    expect(agree(display, { formats: ['NV12'] })).toMatchObject({ planes: [{ stride: 1024 }, {}] });
    const aligns = displayParticipant(display, REQUEST).sets.map(
      (it) => it.constraints?.strideAlign,
    );
    expect(aligns).toEqual([256, undefined, 256]);
  });

  test('gives way to the configuration, field by field', () => {
    const display = { ...BOARD, driver: 'meson' };
    const drivers = { meson: { contiguous: false } };
    expect(agree(display, { formats: ['NV12'] }).conflicts[0]?.field).toBe('contiguous');
    expect(agree(display, { formats: ['NV12'] }, { drivers }).ok).toBe(true);
    expect(driverNeeds(display, { drivers })).toMatchObject({
      constraints: { contiguous: false, strideAlign: 64 },
      facts: [{ constraints: { strideAlign: 64 }, source: expect.stringContaining('meson_drv.c') }],
      fromConfiguration: { contiguous: false },
    });
  });

  test.each([undefined, 'constructor', 'new'])('assumes nothing of the driver %s', (driver) => {
    const nothing = { constraints: {}, facts: [], fromConfiguration: {} };
    expect(driverNeeds({ ...BOARD, driver })).toEqual(nothing);
  });
});
