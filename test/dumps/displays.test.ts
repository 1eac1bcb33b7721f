import { describe, expect, test } from 'vitest';
import { LINEAR } from 'wlalloc';
import { readDisplayDump } from 'wlalloc/devices';
import { readDump } from '../../src/dumps/read.js';
import {
  described,
  drmInfo,
  drmInfoJson,
  EXPECTED_PLANES,
  gapsOf,
  modetest,
  PLANES,
  recorded,
  WEBCAM,
  waylandInfo,
  X_TILED,
  Y_TILED,
} from './samples.js';

const PRINTERS = Object.entries({ drmInfo, drmInfoJson, modetest });
const upTo = (text, mark) => text.slice(0, text.lastIndexOf(mark));

test.each(PRINTERS)('%s gives every plane, with exact modifiers', (_, print) => {
  expect(described(print())).toMatchObject({ driver: 'i915' });
  expect(described(print()).planes).toEqual(EXPECTED_PLANES);
  expect(gapsOf(print())).toEqual([]);
});

test('drm_info states capabilities and limits, and modetest does not', () => {
  const stated = { primeImport: true, modifiers: true, maxWidth: 4096, maxHeight: 2048 };
  expect([described(drmInfo()), described(drmInfoJson())]).toMatchObject([stated, stated]);
  expect(Object.keys(described(modetest()))).toEqual(['driver', 'planes']);
});

test('the recorded tools agree on vkms', () => {
  const [virtio, vkms] = readDump(recorded('drm_info')).devices;
  expect(virtio).toMatchObject({ node: '/dev/dri/card2', driver: 'virtio_gpu', gaps: [] });
  expect(described(recorded('drm_info')).planes).toEqual([
    { id: 32, type: 'primary', possibleCrtcs: 1, formats: [{ format: 'XRGB8888' }] },
  ]);
  const { planes } = described(recorded('modetest-vkms'));
  expect(planes).toHaveLength(10);
  expect(vkms!.description).toMatchObject({ driver: 'vkms', planes });
});

describe('drm_info', () => {
  test('a paste that starts at the planes has no driver', () => {
    const text = drmInfo();
    expect(described(text.slice(text.indexOf('└───Planes')))).toEqual({ planes: EXPECTED_PLANES });
  });

  test.each([
    ['    └───Plane 2', 2, /after plane 40 are missing/],
    ['P010', 2, /plane 52 is cut short and is left out/],
    ['"COLOR_ENCODING"', 3, /ends inside plane 52/],
  ])('cut before %s', (mark, count, gap) => {
    const text = upTo(drmInfo(), mark);
    expect(described(text).planes).toHaveLength(count);
    expect(gapsOf(text).join()).toMatch(gap);
  });

  test('a plane whose heading is lost does not lend its type to the one before', () => {
    const text = drmInfo().replace(/.*Plane 2\n.*\n/, '[...]\n');
    expect(described(text).planes.map(({ id }) => id)).toEqual([31]);
    expect(gapsOf(text).join()).toMatch(/left out.*plane 40 runs into another/);
  });
});

describe('drm_info -j', () => {
  test('modifiers that went through a double are not believed', () => {
    const text = JSON.stringify(JSON.parse(drmInfoJson()));
    expect(described(text).planes[2]!.formats).toEqual([
      { format: 'NV12', modifiers: [LINEAR] },
      { format: 'YUYV', modifiers: [LINEAR] },
      { format: 'P010', modifiers: [] },
    ]);
    expect(gapsOf(text).join()).toContain('rounded');
  });

  test('a node that is cut spoils no other', () => {
    const { devices, unreadable } = readDump(drmInfoJson() + upTo(drmInfoJson(), '"rotation"'));
    expect(devices).toHaveLength(1);
    expect(unreadable).toMatchObject([{ problem: expect.stringContaining('cut short') }]);
  });

  test('the keys of a node may come in any order', () => {
    const text = drmInfoJson().replace('"driver":', '"device": null, "driver":');
    expect(described(text)).toEqual(described(drmInfoJson()));
  });

  test('a property alone is a fragment', () => {
    const text = drmInfoJson();
    expect(() => readDump(text.slice(text.indexOf('"IN_FORMATS"')))).toThrow('fragment');
  });
});

describe('modetest', () => {
  test('the blob is enough, and so are the lines decoded from it', () => {
    const blobs = modetest().replace(/\t\tin_formats.*\n(\t\t\t .*\n)+/g, '');
    const lines = modetest().replace(/^\t\t\t[\da-f]+\n/gm, '');
    expect([blobs, lines].map((text) => described(text).planes)).toEqual([
      EXPECTED_PLANES,
      EXPECTED_PLANES,
    ]);
  });

  test.each([
    "trying to open device 'i915'...failed\ntrying to open device 'vc4'...done",
    '$ sudo modetest -M vc4 -p',
  ])('the driver is in %j', (line) => {
    expect(described(modetest().replace(/.*/, line)).driver).toBe('vc4');
  });

  test('a big-endian format is not its twin', () => {
    const { formats } = described(modetest().replace('formats: XR24', 'formats: XR24be'))
      .planes[0]!;
    expect(formats[0]!.format).toBe('XR24_BE');
  });

  test('connectors alone are refused', () => {
    expect(() => readDump(upTo(recorded('modetest-vkms'), 'CRTCs:'))).toThrow(
      /no planes.*modetest -p/,
    );
  });
});

describe('wayland-info', () => {
  test('gives wl_shm and each tranche', () => {
    expect(described(waylandInfo())).toEqual({
      shm: new Set(['YUYV', 'XRGB8888', 'ARGB8888']),
      tranches: [
        { scanout: true, formats: new Map([['YUYV', new Set([LINEAR])]]) },
        { scanout: false, formats: new Map([['NV12', new Set([X_TILED, Y_TILED])]]) },
      ],
    });
  });

  test('reads the style of weston-info', () => {
    const text = `interface: 'wl_shm', version: 1, name: 1
\tformats: 'NV12'(0x3231564e) RGB565 XRGB8888
interface: 'zwp_linux_dmabuf_v1', version: 3, name: 2
\tformats:
\t'XR24'(0x34325258), modifier: 0x0100000000000001
`;
    expect(described(text)).toEqual({
      shm: new Set(['NV12', 'RGB565', 'XRGB8888']),
      tranches: [{ scanout: false, formats: new Map([['XRGB8888', new Set([X_TILED])]]) }],
    });
  });

  test('interfaces without their formats are refused', () => {
    expect(() => readDump(waylandInfo().replace(/^\t.*\n/gm, ''))).toThrow('lists no formats');
  });
});

describe('readDisplayDump', () => {
  test.each(PRINTERS)('keeps the planes of the first CRTC in %s', (_, print) => {
    const planes = [
      ...PLANES,
      ...PLANES.map((plane) => ({ ...plane, id: plane.id + 100, crtc: 1 })),
    ];
    expect(readDisplayDump(print({ planes })).display.planes).toEqual(EXPECTED_PLANES);
  });

  test('takes the display that has a screen, and says so', () => {
    const { display, notes } = readDisplayDump(
      drmInfo({ status: 'disconnected' }) + drmInfo({ driver: 'vc4', card: 1 }),
    );
    expect([display.driver, notes]).toEqual([
      'vc4',
      ['of 2 displays, /dev/dri/card1 (vc4) is used'],
    ]);
  });

  test('refuses a camera, and cursors alone', () => {
    expect(() => readDisplayDump(WEBCAM)).toThrow('describes a camera');
    expect(() => readDisplayDump(drmInfo({ planes: [PLANES[1]!] }))).toThrow('only cursor planes');
  });
});
