import { defineEntity } from 'storeweave';
import { checkConfig } from '../../src/app/check-config';
import { openData } from '../../src/app/open-data';
import { silentLogger } from '../../src/errors/logger';

const check = (options: object) => () =>
  checkConfig({ entities: [class {}], stores: { main: 'sqlite::memory:' }, ...options });

test.each([
  [{ comit: {} }, 'The configuration has no option "comit". Did you mean "commit"?'],
  [{ commit: { leaseMS: 1 } }, '"commit" has no option "leaseMS". Did you mean "leaseMs"?'],
  [
    { commit: { retry: { atempts: 1 } } },
    '"commit.retry" has no option "atempts". Did you mean "attempts"?',
  ],
  [{ commit: { retry: false } }, '"commit.retry" must be an object'],
  [
    { migrations: { folder: 'db' } },
    '"migrations" has no option "folder". The options are: directory, backups.',
  ],
  [{ migrations: 'db' }, '"migrations" must be an object'],
])('refuses an option that would have no effect: %j', (options, message) => {
  expect(check(options)).toThrow(message);
});

test('takes the options that exist', () => {
  expect(
    check({ commit: { leaseMs: 1, retry: { jitter: false } }, migrations: { backups: 'saved' } }),
  ).not.toThrow();
});

test('warns of store options and hooks that have no effect, and of nothing else', async () => {
  class Audit {
    entries = [];
    afterCommit() {}
    beforeInsert() {}
    record() {}
  }
  const warnings: string[] = [];
  const data = await openData({
    entities: [defineEntity(class Note {}, { key: { id: 'int' } })],
    stores: { main: { url: 'sqlite::memory:', connectTimeoutMs: 1000, poolSze: 2 } },
    hooks: [new Audit(), { beforeSave() {} }],
    logger: { ...silentLogger, warn: (_, message) => void warnings.push(message) },
  });
  await data.close();
  expect(warnings).toEqual([
    'The store "main" has no option "poolSze", so it is ignored. Did you mean "poolSize"?',
    'There is no hook "beforeInsert", so it is never called. Did you mean "beforeInserts"?',
    expect.stringContaining('There is no hook "beforeSave", so it is never called.'),
  ]);
});
