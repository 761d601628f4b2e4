import { race, ratioTarget } from '../harness/race';
import type { Stage } from '../harness/stage';
import type { Findings, Race } from '../report/results';
import { chinook } from './chinook';
import { partIn } from './workloads';

/** Runs workloads B and C with the tables spread out, so that each reads from all four stores. */
export async function spread(stage: Stage): Promise<Findings> {
  const project = await chinook(stage, 'spread');
  const races: Race[] = [];
  for (const name of ['B', 'C'] as const) {
    const part = partIn(name, project);
    races.push(
      await race(stage, `${name} over four stores`, [
        { id: 'storeweave', name: 'Storeweave', start: () => stage.storeweave(project), ...part },
        {
          id: 'mercurius',
          name: 'Mercurius',
          start: () => stage.peer('mercurius-spread.mjs', project),
          ...part,
        },
      ]),
    );
    await stage.stopContestants();
  }
  return { races, targets: races.flatMap((result) => ratioTarget(result, 'mercurius', 1)) };
}
