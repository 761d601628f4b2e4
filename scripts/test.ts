// `npm test [jest arguments]`: builds, starts the servers, runs Jest against them and stops them.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { reportMissing, selectServers, startFleet } from './services/fleet';
import { interruption, unlessInterrupted } from './services/interrupt';
import { reasonOf } from './services/server';

const interrupted = interruption();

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
    const jestCode = await runNode([...jest, ...process.argv.slice(2)], fleet.env);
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
