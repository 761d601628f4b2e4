import { dirname, relative, resolve, sep } from 'node:path';
import { fileURLToPath } from 'node:url';

const sourceRoot = fileURLToPath(new URL('../src', import.meta.url));

/** The parts of src/, top first. A part may import its own row and the rows below it. */
const layers = [
  ['testing'],
  ['index', 'store'],
  ['cli'],
  ['app'],
  ['server'],
  ['graphql'],
  ['mirror'],
  ['migrate', 'transfer'],
  ['changes'],
  ['session'],
  ['unit'],
  ['commit'],
  ['unit-state'],
  ['stores'],
  ['query'],
  ['model'],
  ['async', 'errors', 'text'],
];

/** The folders and files of src/session, in the same way. */
const sessionLayers = [
  ['sessions'],
  ['options', 'config', 'hooks'],
  ['session', 'repository', 'joined-view'],
  ['session-core'],
  ['lifecycle', 'history'],
  ['parts'],
  ['writing'],
  ['flush'],
  ['loading'],
  ['tracking'],
  ['access'],
  ['state'],
  ['errors', 'keys', 'types', 'read-types', 'aggregate-types'],
];

const depthIn = (rows, name) => rows.findIndex((row) => row.includes(name));

/**
 * A file's layer in src/, and then its layer in src/session if it is there. Unknown ones have depth
 * -1.
 */
function placesOf(path) {
  const [part, inner] = relative(sourceRoot, path)
    .replace(/\.[jt]s$/, '')
    .split(sep);
  const name = part || 'index';
  const places = [{ name, depth: depthIn(layers, name) }];
  if (name === 'session') {
    places.push({ name: `session/${inner}`, depth: depthIn(sessionLayers, inner) });
  }
  return places;
}

/** An ESLint rule that keeps imports in src/ pointing down the layers. */
export const importDirection = {
  meta: {
    type: 'problem',
    schema: [],
    messages: {
      upward:
        '"{{from}}" may not import "{{to}}": imports point down the layers. Move what they share lower.',
      unplaced: '"{{from}}" is in no layer. Add it to scripts/import-direction.mjs.',
    },
  },
  create(context) {
    const own = placesOf(context.filename);
    const unplaced = own.find(({ depth }) => depth < 0);
    if (unplaced) {
      return {
        Program: (node) =>
          context.report({ node, messageId: 'unplaced', data: { from: unplaced.name } }),
      };
    }
    const check = (node) => {
      const path = node?.value === 'storeweave' ? sourceRoot : node?.value;
      if (typeof path !== 'string' || !(path.startsWith('.') || path === sourceRoot)) return;
      const imported = placesOf(resolve(dirname(context.filename), path));
      own.forEach((from, level) => {
        const to = imported[level];
        if (to && to.depth >= 0 && to.depth < from.depth) {
          context.report({ node, messageId: 'upward', data: { from: from.name, to: to.name } });
        }
      });
    };
    return {
      'ImportDeclaration, ImportExpression, ExportAllDeclaration, ExportNamedDeclaration, TSImportType':
        (node) => check(node.source),
      'CallExpression[callee.name="require"]': (node) => check(node.arguments[0]),
    };
  },
};
