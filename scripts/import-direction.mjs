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

const partOf = (path) =>
  relative(sourceRoot, path)
    .split(sep)[0]
    .replace(/\.[jt]s$/, '') || 'index';
const depthOf = (part) => layers.findIndex((row) => row.includes(part));

/** An ESLint rule that keeps imports in src/ pointing down the layers. */
export const importDirection = {
  meta: {
    type: 'problem',
    schema: [],
    messages: {
      upward: '"{{from}}" may not import "{{to}}": imports point down the layers. Move what they share lower.',
      unplaced: '"{{from}}" is in no layer. Add it to scripts/import-direction.mjs.',
    },
  },
  create(context) {
    const from = partOf(context.filename);
    if (depthOf(from) < 0)
      return { Program: (node) => context.report({ node, messageId: 'unplaced', data: { from } }) };
    const check = (node) => {
      const path = node?.value === 'storeweave' ? sourceRoot : node?.value;
      if (typeof path !== 'string' || !(path.startsWith('.') || path === sourceRoot)) return;
      const to = partOf(resolve(dirname(context.filename), path));
      if (depthOf(to) >= 0 && depthOf(to) < depthOf(from)) {
        context.report({ node, messageId: 'upward', data: { from, to } });
      }
    };
    return {
      'ImportDeclaration, ImportExpression, ExportAllDeclaration, ExportNamedDeclaration, TSImportType': (node) =>
        check(node.source),
      'CallExpression[callee.name="require"]': (node) => check(node.arguments[0]),
    };
  },
};
