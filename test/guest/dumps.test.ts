import { describe, expect, test } from 'vitest';
import { readDump } from '../../src/dumps/read.js';
import { described } from '../dumps/samples.js';
import { lacks } from '../support/requires.js';
import { lacksGuest, useGuest, WLALLOC } from './guest.js';

describe.skipIf(lacksGuest('lab') || lacks('drm_info', 'modetest', 'v4l2-ctl', 'wayland-info'))(
  'a dump and its live device',
  () => {
    const guest = useGuest('lab');
    const live = guest.scenario<typeof import('./scenarios/dumps.js')>('dumps');
    const paste = async (command) => (await guest.run(`${command} 2>&1`)).stdout;

    test.each(['vkms', 'virtio_gpu'] as const)('%s', async (driver) => {
      const node = guest.device(driver);
      const { planes, ...rest } = await live.display(node);
      // virtio-gpu hides its cursor from an atomic client that does not know of hotspots.
      const video = (all) =>
        all
          .filter(({ type }) => type !== 'cursor')
          .map(({ id, type, formats, rotations, possibleCrtcs }) => ({
            id,
            type,
            formats,
            rotations,
            possibleCrtcs,
          }));
      expect(video(planes)).not.toEqual([]);
      for (const command of ['drm_info', 'drm_info -j']) {
        const found = readDump(await paste(command)).devices.find((each) => each.node === node);
        expect(found).toMatchObject({ gaps: [], description: rest });
        expect(video((found!.description as typeof rest & { planes }).planes)).toEqual(
          video(planes),
        );
      }
      for (const options of ['', '-p', '-a -p']) {
        const dumped = described(await paste(`modetest -M ${driver} ${options}`));
        expect(video(dumped.planes)).toEqual(video(planes));
      }
    });

    test.each(['vivid', 'vivid-mplane', 'vim2m'] as const)('%s', async (name) => {
      const node = guest.device(name);
      const camera = await live.camera(node);
      const text = await paste(
        `v4l2-ctl -d ${node} --all --list-formats-ext --list-formats-out-ext`,
      );
      const dumped = described(text);
      const listed = ({ formats }) =>
        formats.map(({ fourcc, label, sizes, frameRates }) => ({
          fourcc,
          label,
          sizes,
          fastest: frameRates?.[0]?.rates[0],
        }));
      expect(listed(dumped)).toEqual(listed(camera));
      // v4l2-ctl does not print the rate of every multi-planar node.
      const frameRate = text.includes('Frames per second') ? camera.current!.frameRate : undefined;
      expect([dumped.name, dumped.current]).toEqual([
        camera.name,
        { ...camera.current, frameRate },
      ]);

      const layoutOf = ({ formats }) =>
        formats.find(({ fourcc }) => fourcc === camera.current!.fourcc).layouts[0];
      const { width, height, stride, size } = layoutOf(camera);
      expect(layoutOf(dumped)).toMatchObject({ width, height, stride, size });
    });

    test('explain answers alike for nodes and for their dumps', async () => {
      const [camera, display] = [guest.device('vivid'), guest.device('vkms')];
      const explain = async (files) => {
        const { status, stdout, stderr } = await guest.run(`${WLALLOC} explain --json ${files}`);
        expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
        return JSON.parse(stdout);
      };
      const { scanout, width, height, format, planes, devices } = await explain(
        `${display} ${camera}`,
      );
      expect({ scanout, format, devices }).toMatchObject({
        scanout: 'yes',
        format: 'XRGB8888',
        devices: [{ driver: 'vkms' }, { driver: 'vivid' }],
      });
      const dumps = `<(v4l2-ctl -d ${camera} --all --list-formats-ext 2>&1) <(drm_info ${display} 2>&1)`;
      expect(await explain(dumps)).toMatchObject({ scanout, width, height, format, planes });
      await guest.expectNoDmabufs();
    });

    test('explain answers from a dump of the machine as it does from its nodes', async () => {
      const saved = await guest.run(
        `${WLALLOC} devices --dump $XDG_RUNTIME_DIR/machine.json --size 320x180`,
      );
      expect(saved).toMatchObject({ status: 0, stdout: '' });
      const explain = async (options) => {
        const { stdout, stderr } = await guest.run(`${WLALLOC} explain --json ${options}`);
        expect(stderr).not.toContain('wlalloc:');
        const { devices, ...answer } = JSON.parse(stdout);
        const facts = devices.map(({ node, read, unknown, conditions }) => ({
          node,
          read,
          unknown,
          conditions,
        }));
        return { ...answer, facts };
      };
      const scanouts: string[] = [];
      for (const [camera, display, options] of [
        ['vivid', 'vkms', ''],
        ['vim2m', 'virtio_gpu', '--size 320x180'],
      ] as const) {
        const nodes = [guest.device(camera), guest.device(display)];
        const live = await explain(`${nodes.join(' ')} ${options}`);
        expect(
          await explain(
            `$XDG_RUNTIME_DIR/machine.json --node ${nodes.join(' --node ')} ${options}`,
          ),
        ).toEqual(live);
        expect(live.memoryAssumed).not.toBe(true);
        scanouts.push(live.scanout);
      }
      expect(scanouts).toEqual(['yes', 'no']);
      await guest.expectNoDmabufs();
    });

    test('explain refuses a node that is no display', async () => {
      const { status, stderr } = await guest.run(
        `${WLALLOC} explain --size 64x64 ${guest.device('vgem')}`,
      );
      expect({ status, stderr }).toEqual({ status: 2, stderr: expect.stringContaining('no KMS') });
    });

    test('the demo compositor', async () => {
      const server = guest.start(`exec ${WLALLOC} compositor --socket dumps --output kms:vkms`);
      await server.shows(/listening/);
      const dumped = described(await paste('WAYLAND_DISPLAY=dumps wayland-info'));
      const socket = (await paste('echo -n $XDG_RUNTIME_DIR/dumps')).trim();
      const { shm, tranches } = await live.compositor(socket);
      await server.signal('SIGINT');
      await server.finished;
      expect(tranches).not.toEqual([]);
      expect([dumped.shm, new Set(dumped.tranches)]).toEqual([
        shm,
        new Set(tranches.map(({ scanout, formats }) => ({ scanout, formats }))),
      ]);
    });
  },
);
