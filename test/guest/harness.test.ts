import { readFileSync, writeFileSync } from 'node:fs';
import { describe, expect, test, vi } from 'vitest';
import { lacks } from '../support/requires.js';
import { type Guest, lacksGuest, quote, useGuest, WLALLOC } from './guest.js';

/** The console that is active after each switch. */
async function visitConsoles(guest: Guest, ...numbers: number[]) {
  const active: string[] = [];
  for (const number of numbers) {
    await guest.switchConsole(number);
    active.push((await guest.run('cat /sys/class/tty/tty0/active')).stdout.trim());
  }
  return active;
}

describe.skipIf(lacksGuest('stock'))('the stock guest', () => {
  const guest = useGuest('stock', { drivers: ['uvcvideo', 'vhci_hcd'] });
  const scenario = guest.scenario<typeof import('./scenarios/harness.js')>('harness');

  test('runs commands, and shares a directory', async () => {
    writeFileSync(`${guest.shared}/in`, 'from the host');
    const outcome = await guest.run(`cd ${quote(guest.shared)}; tee out <in; echo no >&2; exit 3`);
    expect(outcome).toEqual({ status: 3, signal: null, stdout: 'from the host', stderr: 'no\n' });
    expect(readFileSync(`${guest.shared}/out`, 'utf8')).toBe('from the host');
    expect((await guest.run(`${WLALLOC} --version`)).stdout).toMatch(/^\d+\./);
  });

  test('signals a program in the background', async () => {
    const program = guest.start('echo waiting; exec sleep 1000');
    await program.shows(/waiting/);
    await program.signal('SIGTERM');
    expect((await program.finished).signal).toBe('SIGTERM');
  });

  test('calls scenarios against the built package', async () => {
    const value = { modifier: 2n ** 63n + 1n, text: 'x'.repeat(100_000) };
    expect(await scenario.echo(value)).toEqual(value);
    expect(await scenario.loadsPackageOnce()).toBe(true);
    await expect(scenario.open('/nothing')).rejects.toMatchObject({ code: 'ENOENT' });
  });

  test('loads the drivers that a suite asks for', async () => {
    const paths = '/sys/bus/usb/drivers/uvcvideo /sys/devices/platform/vhci_hcd.0/attach';
    expect(await guest.run(`ls ${paths}`)).toMatchObject({ status: 0, stderr: '' });
  });

  test('switches consoles', async () => {
    expect(await visitConsoles(guest, 2, 1)).toEqual(['tty2', 'tty1']);
  });
});

describe.skipIf(lacksGuest('stock') || lacks('modetest'))('a guest with other displays', () => {
  const guest = useGuest('stock', { displays: { bochs: '', qxl: '', cirrus: '' } });

  test.for([
    ['bochs', 'bochs-drm', 1024, 768],
    ['qxl', 'qxl', 800, 600],
    ['cirrus', 'cirrus', 640, 480],
  ] as const)('photographs %s', async ([display, driver, width, height]) => {
    expect(guest.device(display)).toMatch(/^\/dev\/dri\/card/);
    const { stdout } = await guest.run(`modetest -M ${driver} -c`);
    const connector = /^(\d+)\t\d+\tconnected/m.exec(stdout)![1];
    guest.start(`sleep 1000 | modetest -M ${driver} -s ${connector}:${width}x${height}`);
    await vi.waitFor(
      async () => {
        const screen = await guest.screendump(display);
        expect([screen.width, screen.height]).toEqual([width, height]);
        // The second of modetest's seven bars is yellow.
        expect(screen.pixel(Math.floor(width * 0.2), 10).map((level) => level > 128)).toEqual([
          true,
          true,
          false,
        ]);
      },
      { timeout: 180_000, interval: 500 },
    );
  });
});

describe.skipIf(lacksGuest('lab'))('a guest that hangs', () => {
  const guest = useGuest('lab', { patienceSeconds: 10 });

  test('fails the call with the end of its console', async () => {
    await guest.run('echo "<0>last words" >/dev/kmsg');
    await expect(guest.call('harness', 'hang')).rejects.toThrow(
      /last words\s+watchdog: the guest has hung for 10 s/,
    );
  });
});

describe.skipIf(lacksGuest('lab'))('the lab guest', () => {
  const guest = useGuest('lab');

  test('has every device, and no dma-buf', async () => {
    const names = [
      'virtio_gpu',
      'vgem',
      'vkms',
      'vivid',
      'vivid-mplane',
      'vim2m',
      'vimc',
      'vimc-media',
    ] as const;
    expect(new Set(names.map((name) => guest.device(name))).size).toBe(names.length);
    await guest.expectNoDmabufs();
  });

  test('switches consoles', async () => {
    expect(await visitConsoles(guest, 2, 1)).toEqual(['tty2', 'tty1']);
  });

  test('fails calls once it has died', async () => {
    await expect(guest.call('harness', 'crash')).rejects.toThrow('the guest has stopped');
    await expect(guest.run('true')).rejects.toThrow('the guest has stopped');
  });
});
