// Reads what the package exports from the declarations in dist/.
import { readFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { type Node, SyntaxKind } from 'typescript/ast';
import {
  isExpressionWithTypeArguments,
  isImportTypeNode,
  isTypeReferenceNode,
  isUnionTypeNode,
} from 'typescript/ast/is';
import { API, SymbolFlags, type Symbol as TypeSymbol } from 'typescript/sync';

export interface Declaration {
  readonly name: string;
  /** False for a type, which exists only for the compiler. */
  readonly isValue: boolean;
  /** The declaration file, from the package's root. */
  readonly file: string;
  /** As that file has it, with its comment. */
  readonly text: string;
  /** The package's own types that it names. One that it extends or stands for is a base. */
  readonly mentions: { readonly declaration: Declaration; readonly isBase: boolean }[];
}

/** By entry point, as users write it in an import. Each list is sorted by name. */
export type Surface = ReadonlyMap<string, readonly Declaration[]>;

export function readSurface(root: string): Surface {
  const entries = entryPoints(root);
  const api = new API({ cwd: root });
  try {
    const program = api.createProgram([...entries.values()], { types: ['node'] });
    const { checker } = program.getProject();
    const known = new Map<unknown, Declaration>();

    function declarationOf(alias: TypeSymbol | undefined): Declaration | undefined {
      if (!alias) return undefined;
      const symbol = alias.flags & SymbolFlags.Alias ? checker.getAliasedSymbol(alias) : alias;
      const file = relative(root, symbol.declarations[0]?.path ?? '/');
      if (symbol.flags & SymbolFlags.TypeParameter || !file.startsWith('dist/')) return undefined;
      if (known.has(symbol.id)) return known.get(symbol.id);

      const nodes = symbol.declarations.flatMap((handle) => handle.resolve() ?? []);
      const declaration: Declaration = {
        name: symbol.name,
        isValue: (symbol.flags & SymbolFlags.Value) !== 0,
        file,
        text: nodes.map((node) => textOf(node, join(root, file))).join('\n'),
        mentions: [],
      };
      known.set(symbol.id, declaration);
      const names = nodes.flatMap(typeNamesIn);
      for (const [index, found] of checker
        .getSymbolAtLocation(names.map(({ name }) => name))
        .entries()) {
        const mentioned = declarationOf(found);
        const isBase = names[index]?.isBase ?? false;
        if (mentioned) declaration.mentions.push({ declaration: mentioned, isBase });
      }
      return declaration;
    }

    return new Map(
      Array.from(entries, ([name, path]) => {
        const source = program.getSourceFile(path);
        const module = source && checker.getSymbolAtLocation(source);
        if (!module) throw new Error(`there is no ${path}: run npm run build`);
        const exported = checker
          .getExportsOfModule(module)
          .flatMap((one) => declarationOf(one) ?? []);
        return [name, exported.sort((a, b) => (a.name < b.name ? -1 : 1))];
      }),
    );
  } finally {
    api.close();
  }
}

function entryPoints(root: string): Map<string, string> {
  const manifest = readFileSync(join(root, 'package.json'), 'utf8');
  const { exports } = JSON.parse(manifest) as { exports: Record<string, string> };
  return new Map(
    Object.entries(exports)
      .filter(([, file]) => file.endsWith('.js'))
      .map(([path, file]) => [join('wlalloc', path), join(root, file.replace(/\.js$/, '.d.ts'))]),
  );
}

function textOf(node: Node, path: string): string {
  const { pos, end } = node.kind === SyntaxKind.VariableDeclaration ? node.parent.parent : node;
  return readFileSync(path, 'utf8').slice(pos, end).trim();
}

const BASES = [SyntaxKind.HeritageClause, SyntaxKind.TypeAliasDeclaration];

function typeNamesIn(node: Node): { name: Node; isBase: boolean }[] {
  const name =
    (isTypeReferenceNode(node) && node.typeName) ||
    (isImportTypeNode(node) && node.qualifier) ||
    (isExpressionWithTypeArguments(node) && node.expression);
  const declaration = isUnionTypeNode(node.parent) ? node.parent.parent : node.parent;
  const found: { name: Node; isBase: boolean }[] = name
    ? [{ name, isBase: BASES.includes(declaration.kind) }]
    : [];
  node.forEachChild((child) => void found.push(...typeNamesIn(child)));
  return found;
}

/** The exports, and the bases that they have without a name of their own. */
export function withBases(exported: Iterable<Declaration>): Set<Declaration> {
  const reached = new Set(exported);
  for (const { mentions } of reached) {
    for (const { declaration, isBase } of mentions) if (isBase) reached.add(declaration);
  }
  return reached;
}
