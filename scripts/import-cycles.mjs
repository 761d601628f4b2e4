import { existsSync, readFileSync } from 'node:fs';
import { dirname, relative, resolve, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import ts from 'typescript';

const sessionRoot = fileURLToPath(new URL('../src/session', import.meta.url));

/** A session returns repositories, and a repository's public constructor takes a session. */
const isAllowed = (from, to) =>
  from === resolve(sessionRoot, 'repository.ts') && to === resolve(sessionRoot, 'session.ts');

/**
 * The files of src/session that a file imports, types included, with the position of each import.
 */
function importsOf(file, text = readFileSync(file, 'utf8')) {
  return ts
    .preProcessFile(text, true, true)
    .importedFiles.filter(({ fileName }) => fileName.startsWith('.'))
    .map(({ fileName, pos }) => ({ path: `${resolve(dirname(file), fileName)}.ts`, pos }))
    .filter(
      ({ path }) =>
        path.startsWith(sessionRoot + sep) && existsSync(path) && !isAllowed(file, path),
    );
}

/** A chain of imports from one file to another, if there is one that avoids the files in `seen`. */
function chainTo(goal, file, seen) {
  if (file === goal) return [file];
  if (seen.has(file)) return undefined;
  seen.add(file);
  for (const { path } of importsOf(file)) {
    const rest = chainTo(goal, path, seen);
    if (rest) return [file, ...rest];
  }
  return undefined;
}

/**
 * An ESLint rule against import cycles in src/session. It is written here because the `no-cycle`
 * rule of eslint-plugin-import ignores imports of types.
 */
export const importCycles = {
  meta: {
    type: 'problem',
    schema: [],
    messages: {
      cycle:
        'This import closes a cycle: {{chain}}. Declare what the lower file needs as an interface there.',
    },
  },
  create: ({ filename, sourceCode, report }) => ({
    Program() {
      const seen = new Set();
      for (const { path, pos } of importsOf(filename, sourceCode.text)) {
        const files = chainTo(filename, path, seen);
        if (!files) continue;
        const chain = files.map((file) => relative(sessionRoot, file)).join(' > ');
        report({ loc: sourceCode.getLocFromIndex(pos), messageId: 'cycle', data: { chain } });
      }
    },
  }),
};
