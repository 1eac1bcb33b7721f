// A new user's first hour on an armv7 board, in one boot. The tests follow on from each other.
import { execFileSync } from 'node:child_process';
import { cpSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { barsAreRight, toolsOf } from '../../guest/demo-tools.js';
import { lacksGuest, quote, useGuest } from '../../guest/guest.js';
import { debianRoot, kernelDirectory } from '../../guest/harness/machine.js';
import { createProject } from './project.js';

/** In the group `video`, as the first user of a board's image is. */
const WLALLOC =
  'setpriv --reuid 1000 --regid 1000 --groups video env XDG_RUNTIME_DIR=/run/board /opt/node_modules/.bin/wlalloc';

describe.skipIf(lacksGuest('pl111'))('on a board whose display has no IOMMU', () => {
  const guest = useGuest('pl111', { spoils: true });
  const { eventually, reportOf } = toolsOf(guest);

  async function run(command: string): Promise<string> {
    const { status, stdout, stderr } = await guest.run(`set -e; ${command}`);
    expect(status, stderr).toBe(0);
    return stdout;
  }

  // npm takes minutes on the emulated board, so it runs on the board's Node under qemu-user.
  test('the tarball installs with no compiler, make or Python', async () => {
    const {
      cwd,
      install,
      installed,
      run: runOnHost,
    } = createProject({
      QEMU_LD_PREFIX: debianRoot('arm'),
      WLALLOC_QEMU: 'qemu-arm -cpu cortex-a9',
    });
    expect((await runOnHost('bare', 'node', '-p', 'process.arch')).stdout).toBe('arm\n');
    await install('--legacy-peer-deps');
    expect(existsSync(installed('build'))).toBe(false);
    execFileSync('tar', ['-cf', join(guest.shared, 'project.tar'), '--mode=a+rX', 'node_modules'], {
      cwd,
    });

    expect(await run('uname -m; type -p g++ cc make python3 || true')).toBe('armv7l\n');
    await run(`
      mkdir /opt && busybox tar -xf ${quote(guest.shared)}/project.tar -C /opt
      printf '%s\\n' root:x:0: video:x:44: >/etc/group
      mkdir -p /etc/udev/rules.d && install -d -o 1000 -m 700 /run/board
      /lib/systemd/systemd-udevd --daemon >/dev/null 2>&1
      udevadm trigger --settle -c add -s drm -s video4linux`);
  });

  test("with Debian's kernel, `devices` says that there are no heaps, and what is left", async () => {
    const text = await run(`${WLALLOC} devices`);
    expect(text).toMatch(/card0 +pl111/);
    expect(text).toMatch(/there is no heap in \/dev\/dma_heap\n.*CONFIG_DMABUF_HEAPS_CMA/);
    expect(text).toMatch(/drm-dumb +rank -40, dma-buf, contiguous/);
    expect(text).toMatch(/No dma-heap is usable.* drm-dumb.*\n.*boards\.md/);
  });

  test('the cure for heaps that only root may open installs the udev rule', async () => {
    const heaps = join(guest.shared, 'heaps');
    cpSync(join(kernelDirectory('pl111'), 'drivers/heaps'), heaps, { recursive: true });
    await guest.call('kernel', 'loadModules', heaps);
    const modes = () => run('udevadm settle; stat -c "%n %G %a" /dev/dma_heap/*');
    expect(await modes()).toBe('/dev/dma_heap/reserved root 600\n/dev/dma_heap/system root 600\n');

    const text = await run(`${WLALLOC} devices`);
    const [, cure] = /dma-heap:reserved +unusable: EACCES.*\n.*`(.*)`/.exec(text) ?? [];
    await run(`sudo() { "$@"; }; ${cure}`);
    expect(await modes()).toBe(
      '/dev/dma_heap/reserved video 660\n/dev/dma_heap/system video 660\n',
    );
  });

  // The driver table knows this, so a negotiation never gets as far as trying it.
  test("the display's driver refuses the system heap, and takes the CMA heap", async () => {
    const script = `
      const { openSync } = require('node:fs');
      const load = (name) => require('/opt/node_modules/wlalloc/prebuilds/linux-arm/' + name);
      const [core, drm, card] = [load('core.node'), load('drm.node'), openSync('/dev/dri/card0', 'r+')];
      const tryHeap = (heap) => core.heapAllocate(openSync('/dev/dma_heap/' + heap), 1920 * 1080 * 4)
        .then((fd) => drm.gemImport(card, fd))
        .then(() => console.log(heap, 'imported'), (error) => console.log(heap, error.syscall, error.code));
      tryHeap('system').then(() => tryHeap('reserved'));`;
    expect(await run(`node -e ${quote(script)}`)).toBe(
      'system DRM_IOCTL_PRIME_FD_TO_HANDLE EINVAL\nreserved imported\n',
    );
  });

  test('a sandboxed camera reaches the plane through the CMA heap', async () => {
    const source = `--source ${guest.device('vivid')} --size 640x480 --fps 5 --frames all`;
    const running = guest.start(`exec ${WLALLOC} demo --json --output kms ${source}`);
    await eventually(running, async () => {
      // The kernel's own word that the plane shows memory which is not the display's.
      expect(await run('cat /sys/kernel/debug/dri/0/state')).toContain('imported=yes');
      const screen = await guest.screendump('pl111');
      expect([screen.width, screen.height, barsAreRight(screen)]).toEqual([640, 480, true]);
    });
    const buffers = await guest.dmabufs();
    expect(buffers.filter(({ exporter }) => exporter === 'reserved').length).toBeGreaterThan(2);

    await running.signal('SIGINT');
    const report = await reportOf(running);
    expect(report).toMatchObject({
      allocator: 'dma-heap:reserved',
      dmabuf: true,
      copies: 0,
      sandboxed: true,
      frames: { composited: 0 },
    });
    expect(report.frames.onPlane).toBeGreaterThan(0);
    await guest.expectNoDmabufs();
  });

  // qemu-user cannot show this: see test/sys/large-files.test.ts.
  test('a mapping starts beyond 4 GiB', async () => {
    const script = `
      import { writeSync } from 'node:fs';
      import { Mapping } from '/opt/node_modules/wlalloc/dist/src/sys/mapping.js';
      import { createSealedMemfd } from '/opt/node_modules/wlalloc/dist/src/sys/memfd.js';
      const file = createSealedMemfd('large', 2 ** 33);
      writeSync(file.raw, 'far!', 2 ** 32);
      process.stdout.write(new Mapping(file, 4, 'read', 2 ** 32).bytes);`;
    expect(await run(`node --input-type=module -e ${quote(script)}`)).toBe('far!');
  });
});
