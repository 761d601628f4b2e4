import { race, ratioTarget } from '../harness/race';
import type { Stage } from '../harness/stage';
import type { Findings } from '../report/results';
import { chinook } from './chinook';
import { partIn, postgraphilePartIn, type WorkloadName, workloads } from './workloads';

/** One workload on PostgreSQL, against every peer. */
export async function againstPeers(stage: Stage, name: WorkloadName): Promise<Findings> {
  const project = await chinook(stage, 'plain');
  const part = partIn(name, project);
  const peer = (id: string, label: string) => ({
    id,
    name: label,
    start: () => stage.peer(`${id}.mjs`, project),
  });
  const result = await race(
    stage,
    workloads[name].title,
    [
      { id: 'storeweave', name: 'Storeweave', start: () => stage.storeweave(project), ...part },
      { ...peer('floor', 'Floor'), ...part },
      { ...peer('mercurius', 'Mercurius'), ...part },
      { ...peer('postgraphile', 'PostGraphile'), ...postgraphilePartIn(name, project) },
      { ...peer('orm', 'ORM stack'), ...part },
    ],
    name === 'D',
  );
  const bounds = name === 'D' ? { mercurius: 0.8 } : { mercurius: 1, postgraphile: 1.5, orm: 5 };
  const own = result.standings.filter(({ id }) => id === 'storeweave');
  return {
    races: [result],
    targets: [
      ...Object.entries(bounds).flatMap(([id, atLeast]) => ratioTarget(result, id, atLeast)),
      ...ratioTarget(result, 'floor', 0.85, true),
      ...own.map(({ peakMegabytes }) => ({
        label: `${result.title}, peak memory`,
        value: peakMegabytes,
        unit: ' MB',
        atMost: 250,
      })),
    ],
  };
}
