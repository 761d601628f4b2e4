import { checkConfig } from '../../src/app/check-config';

const check = (options: object) => () =>
  checkConfig({ entities: [class {}], stores: { main: 'sqlite::memory:' }, ...options });

test.each([
  [{ comit: {} }, 'The configuration has no option "comit". Did you mean "commit"?'],
  [{ commit: { leaseMS: 1 } }, '"commit" has no option "leaseMS". Did you mean "leaseMs"?'],
  [{ commit: { retry: { atempts: 1 } } }, '"commit.retry" has no option "atempts". Did you mean "attempts"?'],
  [{ commit: { retry: false } }, '"commit.retry" must be an object'],
  [{ migrations: { folder: 'db' } }, '"migrations" has no option "folder". The options are: directory, backups.'],
  [{ migrations: 'db' }, '"migrations" must be an object'],
])('refuses an option that would have no effect: %j', (options, message) => {
  expect(check(options)).toThrow(message);
});

test('takes the options that exist', () => {
  expect(check({ commit: { leaseMs: 1, retry: { jitter: false } }, migrations: { backups: 'saved' } })).not.toThrow();
});
