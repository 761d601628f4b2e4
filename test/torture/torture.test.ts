import { execFile } from 'node:child_process';
import path from 'node:path';
import { describeWith, storeKinds } from '../support/stores';

const TIMEOUT_MS = 600_000;

function torture(stores: string[], borrowed: string[], ...options: string[]) {
  const parameters = [
    '--stores',
    stores.join(),
    '--borrow',
    borrowed.join(),
    '--lease-ms',
    '1500',
    '--seconds',
    '400',
    ...options,
  ];
  return new Promise<{ code: unknown; report: { violations: string[]; [fact: string]: unknown } }>(
    (resolve, reject) => {
      execFile(
        process.execPath,
        ['--import', 'tsx', path.join(__dirname, 'main.ts'), ...parameters],
        (error, stdout, stderr) =>
          stdout
            ? resolve({ code: error?.code ?? 0, report: JSON.parse(stdout) })
            : reject(new Error(stderr)),
      );
    },
  );
}

describeWith(
  'postgres',
  'redis',
  'mongodb',
)('two servers under load and faults', () => {
  const three = ['postgres', 'mongodb', 'redis'];

  it(
    'keep every guarantee',
    async () => {
      const borrowed = storeKinds.filter((kind) => kind !== 'redis');
      const { code, report } = await torture(
        storeKinds,
        borrowed,
        '--units',
        '400',
        '--faults',
        '11',
        '--clients',
        '8',
      );
      expect(report).toMatchObject({
        violations: [],
        complete: true,
        killedInCommit: true,
        faults: { kill: expect.any(Number) },
      });
      expect(code).toBe(0);
    },
    TIMEOUT_MS,
  );

  it(
    'are caught when validation is off',
    async () => {
      const { code, report } = await torture(
        three,
        three,
        '--units',
        '400',
        '--faults',
        '0',
        '--sabotage',
        'validation',
      );
      expect(report.violations).toContainEqual(
        expect.stringMatching(/write skew|serializable reader/),
      );
      expect(code).toBe(1);
    },
    TIMEOUT_MS,
  );

  it(
    'are caught when recovery is off',
    async () => {
      const { code, report } = await torture(
        three,
        three,
        '--units',
        '150',
        '--faults',
        '0',
        '--clients',
        '24',
        '--sabotage',
        'recovery',
      );
      expect(report.violations).toContainEqual(expect.stringMatching(/is unsettled/));
      expect(code).toBe(1);
    },
    TIMEOUT_MS,
  );
});
