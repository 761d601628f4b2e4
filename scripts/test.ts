// `npm test [jest arguments]`: builds, starts the servers, runs Jest against them and stops them.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { reportMissing, selectServers, startFleet } from './services/fleet';
import { interruption, unlessInterrupted } from './services/interrupt';
import { reasonOf } from './services/server';

/** The suites that run the built package as whole processes for minutes. `--system` selects them. */
const SYSTEM_TESTS = [
  'test/acceptance/',
  'test/commit/crash',
  'test/mirror/processes',
  'test/package/install',
  'test/torture/',
];

const interrupted = interruption();

/** With no arguments, it selects every file but the system tests. */
function jestArguments(given: string[]): string[] {
  if (given.length === 0) return SYSTEM_TESTS.map((path) => `--testPathIgnorePatterns=/${path}`);
  return given.flatMap((argument) => (argument === '--system' ? SYSTEM_TESTS : argument));
}

async function runNode(args: string[], env: Record<string, string> = {}): Promise<number> {
  const child = spawn(process.execPath, args, {
    cwd: join(__dirname, '..'),
    env: { ...process.env, NODE_ENV: 'test', ...env },
    stdio: 'inherit',
  });
  void interrupted.then((signal) => child.kill(signal));
  const [code] = (await once(child, 'exit')) as [number | null];
  return code ?? 130;
}

async function main(): Promise<number> {
  const kinds = selectServers(
    (process.env.STOREWEAVE_TEST_STORES ?? '').split(/[\s,]+/).filter(Boolean),
  );
  const building = runNode(['scripts/build.mjs', '--if-stale']);
  const fleet = await unlessInterrupted(startFleet(kinds), interrupted);
  try {
    reportMissing(fleet);
    const buildCode = await building;
    if (buildCode !== 0) return buildCode;
    const jest = [
      '--experimental-vm-modules',
      '--disable-warning=ExperimentalWarning',
      require.resolve('jest/bin/jest'),
    ];
    const given = process.argv.slice(2);
    const jestCode = await runNode([...jest, ...jestArguments(given)], fleet.env);
    if (given.length === 0) {
      console.error(`LEFT TO npm run test:system: ${SYSTEM_TESTS.join(', ')}`);
    }
    if (fleet.missing.length === 0) return jestCode;
    // The report is repeated, because the first one has scrolled away.
    reportMissing(fleet);
    console.error(
      `The tests that need ${fleet.missing.map(({ kind }) => kind).join(', ')} DID NOT RUN.`,
    );
    if (process.env.CI) console.error('That is a failure, because CI is set.');
    return process.env.CI ? 1 : jestCode;
  } finally {
    await fleet.stop();
  }
}

main().then(
  (code) => process.exit(code),
  (error) => {
    console.error(reasonOf(error));
    process.exit(1);
  },
);
