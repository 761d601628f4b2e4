import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

const ROOT = join(__dirname, '../..');

test('the exported API is the one in api/', () => {
  const { status, stdout, stderr } = spawnSync(process.execPath, ['scripts/api-report.mjs'], {
    cwd: ROOT,
    encoding: 'utf8',
  });
  expect(status === 0 ? '' : stdout + stderr).toBe('');
}, 180_000);

test.each(readdirSync(join(ROOT, 'api')))('%s has no any', (name) => {
  const code = readFileSync(join(ROOT, 'api', name), 'utf8').replace(/\/\*.*?\*\/|\/\/[^\n]*/gs, '');
  expect(code.match(/.*\bany\b.*/g)).toBeNull();
});
