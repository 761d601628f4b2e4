import { writeSync } from 'node:fs';
import { openData } from '../../../src/app/open-data';
import { beforeStep, type Step } from '../../commit/support/steps';
import { Box, Item, Note } from './shop';

interface Plan {
  stores: Record<string, string>;
  leaseMs: number;
  id: string;
  step: Step;
  during: 'write' | 'relay';
}

/**
 * Updates an item beside a write to a second store, and is killed at a step of that commit or of
 * relaying it.
 */
async function main({ stores, leaseMs, id, step, during }: Plan) {
  const data = await openData({ entities: [Box, Item, Note], stores, commit: { leaseMs } });
  const dieAtStep = () =>
    beforeStep(step, () => {
      writeSync(1, 'reached');
      process.kill(process.pid, 'SIGKILL');
    });
  if (during === 'write') dieAtStep();
  await data.sessions.transact(async (session) => {
    (await session.getOrFail(Item, id)).count = 1;
    session.create(Note, { id });
  });
  dieAtStep();
  await data.feeds.all[0]!.end();
  process.exit(1);
}

void main(JSON.parse(process.argv[2]!));
