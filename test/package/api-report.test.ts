import { execFileSync, spawnSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

const ROOT = join(__dirname, '../..');

test('api/ and docs/reference/ are up to date, and every export is documented', () => {
  const { status, stdout, stderr } = spawnSync(process.execPath, ['scripts/api-report.mjs'], {
    cwd: ROOT,
    encoding: 'utf8',
  });
  expect(status === 0 ? '' : stdout + stderr).toBe('');
}, 180_000);

test.each(readdirSync(join(ROOT, 'api')))('%s has no any', (name) => {
  const code = readFileSync(join(ROOT, 'api', name), 'utf8').replace(
    /\/\*.*?\*\/|\/\/[^\n]*/gs,
    '',
  );
  expect(code.match(/.*\bany\b.*/g)).toBeNull();
});

describe('the rules for reports', () => {
  const DOCUMENTED = '// @public\nexport interface Book {\n    title: string;\n}\n';
  const HELPER = '// @public\ntype Helper = string;\n';

  /** Jest cannot load an ES module here, so the rules run in a process of their own. */
  function problemsIn(reports: Record<string, string>, privateTypes: string[] = []) {
    const program = `import { reportProblems } from './scripts/api-checks.mjs';
      console.log(JSON.stringify(reportProblems(...JSON.parse(process.argv[1]))));`;
    const args = ['--input-type=module', '-e', program, JSON.stringify([reports, privateTypes])];
    return JSON.parse(execFileSync(process.execPath, args, { cwd: ROOT, encoding: 'utf8' }));
  }

  test('refuse a declaration or a member without TSDoc', () => {
    const index =
      '// @public (undocumented)\nexport interface Book {\n    id: number;\n    // (undocumented)\n    title: string;\n}';
    expect(problemsIn({ index })).toEqual([
      'Book needs TSDoc on: export interface Book {',
      'Book needs TSDoc on: title: string;',
    ]);
  });

  test('refuse a forgotten export, unless it is listed as private', () => {
    const index = DOCUMENTED + HELPER;
    expect(problemsIn({ index })).toEqual([expect.stringMatching(/^Helper .* is not exported/)]);
    expect(problemsIn({ index }, ['Helper'])).toEqual([]);
  });

  test('accept a type that another entry point exports', () => {
    expect(problemsIn({ index: DOCUMENTED, store: DOCUMENTED.replace('export ', '') })).toEqual([]);
  });

  test('refuse a private type that is gone', () => {
    expect(problemsIn({ index: DOCUMENTED }, ['Helper'])).toEqual([
      expect.stringMatching(/^Helper is listed/),
    ]);
  });
});
