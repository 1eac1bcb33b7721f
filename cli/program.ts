import { readFileSync } from 'node:fs';
import { Command } from 'commander';
import { reportFailure, watchOutput } from './failure.js';

/** In the order that help lists them. */
const SUBCOMMANDS: Record<string, () => Promise<{ register(program: Command): void }>> = {
  demo: () => import('./demo.js'),
  camera: () => import('./camera.js'),
  recorder: () => import('./recorder.js'),
  compositor: () => import('./compositor.js'),
  devices: () => import('./devices.js'),
  formats: () => import('./formats.js'),
  explain: () => import('./explain.js'),
  broker: () => import('./broker.js'),
  status: () => import('./status.js'),
  scan: () => import('./scan.js'),
};

const { version, description } = JSON.parse(
  readFileSync(new URL('../../package.json', import.meta.url), 'utf8'),
) as { version: string; description: string };

const EXAMPLES = `
Exit status: 0 done, 1 no agreement or the run failed, 2 bad usage or bad input.

Examples:
  wlalloc demo --screenshot out.png
  wlalloc devices
  wlalloc explain --size 1920x1080 camera.txt display.txt
  wlalloc help demo`;

/** Only help and "did you mean" need them all, and the demo starts this program three times. */
function neededFor(first = ''): (typeof SUBCOMMANDS)[string][] {
  if (first === '--version' || first === '-V') return [];
  const named = Object.entries(SUBCOMMANDS).find(([name]) => name === first);
  return named ? [named[1]] : Object.values(SUBCOMMANDS);
}

/** Runs the command. A failure is reported and sets the exit status, so this never rejects. */
export async function run(args: readonly string[]): Promise<void> {
  watchOutput();
  try {
    const program = new Command('wlalloc')
      .description(description)
      .version(version)
      .addHelpText('after', EXAMPLES)
      .configureOutput({ outputError() {} })
      .exitOverride();
    for (const subcommand of await Promise.all(neededFor(args[0]).map((load) => load()))) {
      subcommand.register(program);
    }
    await program.parseAsync(args, { from: 'user' });
  } catch (error) {
    reportFailure(error, args);
  }
}
