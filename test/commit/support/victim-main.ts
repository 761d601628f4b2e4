import { writeSync } from 'node:fs';
import { openBank } from './bank';
import { beforeStep } from './steps';
import type { VictimPlan } from './victim';

/**
 * Adds 1 to an account in each store and opens a second, and signals its own process at a step of
 * the commit.
 */
async function main({ urls, kinds, id, step, signal, leaseMs }: VictimPlan) {
  const bank = await openBank(urls, { leaseMs, retry: { attempts: 1 } });
  beforeStep(step, () => {
    writeSync(1, 'reached\n');
    process.kill(process.pid, signal);
  });
  const outcome = await bank.coordinator
    .run(async (unit) => {
      await bank.add(unit, kinds, id, 1);
      for (const store of kinds) bank.insert(unit, store, `${id}-new`, 1);
    })
    .then(
      () => 'committed',
      (error: { code?: string }) => error.code ?? String(error),
    );
  writeSync(1, `${outcome}\n`);
  process.exit(0);
}

void main(JSON.parse(process.argv[2]!) as VictimPlan);
