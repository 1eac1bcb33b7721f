// Debian 12's Flatpak is too old for security-context-v1, so the engine is our own, on libwayland.
import { writeFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { Session } from '../demo/support.js';
import { CLI, start } from '../support/cli.js';
import { compile, lacksLibwayland } from '../support/compile.js';

describe.skipIf(lacksLibwayland())('a sandbox engine on libwayland', () => {
  test('gives each application its own quota in `wlalloc compositor`, and cannot nest', async () => {
    const engine = await compile('test/interop/sandbox-engine.c', { packages: ['wayland-client'] });
    const session = new Session();
    const config = session.file('config.json');
    const identities = { 'app:org.flatpak/org.example.Small': { bytes: 4096 } };
    writeFileSync(config, JSON.stringify({ quotas: { identities } }));
    await session
      .start(['compositor', '--socket', 'display', '--config', config])
      .shows(/listening/);
    const run = (app: string, ...command: string[]) =>
      start(engine, [session.file(app), `org.example.${app}`, ...command], { env: session.env })
        .finished;
    const camera = [process.execPath, CLI, 'camera', '--size', '64x48', '--frames', '2'];

    expect(await run('Camera', ...camera)).toMatchObject({ status: 0 });
    expect((await run('Small', ...camera)).stderr).toContain(
      'over quota for app:org.flatpak/org.example.Small',
    );
    expect(
      await run('Outer', engine, session.file('inner'), 'org.example.Camera', 'true'),
    ).toMatchObject({
      status: 1,
      stderr: 'the compositor offers no security context\n',
    });
  });
});
