// Turns the package's declarations into the pages of docs/api.
import { basename } from 'node:path';
import { type Declaration, type Surface, withBases } from './surface.js';

const NOTICE = '<!-- `npm run generate` writes this page from the comments in src/. -->';

/** Where each declaration is described, as a link's target. */
type Places = ReadonlyMap<Declaration, string>;

/** The text of each page, by its file name. */
export function referencePages(surface: Surface): Map<string, string> {
  const exported = new Set([...surface.values()].flat());
  const places = new Map<Declaration, string>();
  const pages = Array.from(surface, ([entry, own]) => {
    const file = `${basename(entry)}.md`;
    const bases = [...withBases(own)].filter((one) => !exported.has(one) && !places.has(one));
    const listed = [...own, ...bases].filter((one) => !isBinding(one));
    const groups = new Map([
      [
        'Classes, functions and constants',
        listed.filter((one) => exported.has(one) && one.isValue),
      ],
      ['Types', listed.filter((one) => exported.has(one) && !one.isValue)],
      ['Bases that are not exported', listed.filter((one) => !exported.has(one))],
    ]);
    // Anchors ignore case, and number what would then be the same.
    const taken = new Map<string, number>();
    for (const one of [...groups.values()].flat()) {
      const anchor = one.name.toLowerCase();
      const earlier = taken.get(anchor) ?? 0;
      taken.set(anchor, earlier + 1);
      places.set(one, `${file}#${anchor}${earlier > 0 ? `-${earlier}` : ''}`);
    }
    return { entry, file, groups: [...groups].filter(([, list]) => list.length > 0), own };
  });

  return new Map(
    pages.map(({ entry, file, groups, own }) => {
      const parts = [
        NOTICE,
        `# \`import from '${entry}'\``,
        'Part of the [API reference](../api.md).',
        ...groups.map(([title, list]) => `**${title}:** ${linksTo(list, places)}`),
        ...groups.flatMap(([title, list]) => [
          `## ${title}`,
          ...list.map((one) => section(one, places)),
        ]),
        ...bindings(own.filter(isBinding)),
      ];
      return [file, `${parts.join('\n\n').replaceAll(`](${file}#`, '](#')}\n`];
    }),
  );
}

function isBinding({ file }: Declaration): boolean {
  return file.includes('/generated/');
}

function linksTo(list: readonly Declaration[], places: Places): string {
  return list.map((one) => `[\`${one.name}\`](${places.get(one)})`).join(', ');
}

function section(declaration: Declaration, places: Places): string {
  // The last comment before the code is the declaration's own. An earlier one is its file's.
  const [, comment = '', code = ''] = /^(?:\/\*\*(.*?)\*\/\s*)*(.*)/s.exec(declaration.text) ?? [];
  const mentioned = new Set(declaration.mentions.map((mention) => mention.declaration));
  const others = [...mentioned].filter((one) => one !== declaration && places.has(one));
  return [
    `### ${declaration.name}`,
    comment.replace(/^ *\* ?/gm, '').trim(),
    `\`\`\`ts\n${tidy(code)}\n\`\`\``,
    others.length > 0 ? `See ${linksTo(others, places)}.` : '',
  ]
    .filter((part) => part !== '')
    .join('\n\n');
}

/** Leaves out what only the compiler needs. Every `[Symbol.dispose]` has a `close` that does the same. */
function tidy(code: string): string {
  return code
    .replace(/^(export )?(declare )?/gm, '')
    .replace(/import\("[^"]*"\)\./g, '')
    .replace(/^ *(#private|private constructor\(\));\n/gm, '')
    .replace(/^ *\[Symbol\.dispose\]\(\): void;\n(?= *close\(\))/gm, '')
    .replace(/^( {4})+/gm, (indent) => indent.slice(indent.length / 2));
}

/** The protocols' XML is their reference, so only the names are listed. */
function bindings(declarations: readonly Declaration[]): string[] {
  const proxies = declarations.filter(({ text }) => / extends Proxy\b/.test(text));
  const files = [...new Set(proxies.map(({ file }) => file))].sort();
  if (files.length === 0) return [];
  const rows = files.map((file) => {
    const names = proxies.filter((one) => one.file === file).map(({ name }) => `\`${name}\``);
    return `| ${basename(file, '.d.ts')} | ${names.join(', ')} |`;
  });
  return [
    '## Protocol bindings',
    'Each class is the client side of one interface, and has a twin for the server whose name ends in `Resource`.\n' +
      "[Wayland from TypeScript](../wayland.md) says how the names of methods and enums follow from the protocol's XML.",
    ['| Protocol | Classes |', '| --- | --- |', ...rows].join('\n'),
  ];
}
