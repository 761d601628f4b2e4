import { join } from 'node:path';
import { load, type Random, type Request, writeRequests } from '../harness/requests';
import type { Stage } from '../harness/stage';
import { whole } from '../report/figures';
import { type Findings, median } from '../report/results';
import { chinook } from './chinook';
import { workloads } from './workloads';

const PERIODS = 5;

/** Workload A, B or C, with an alias and a literal that make each query text unique. */
function novelRequest(random: Random): Request {
  const { query, variables } = workloads[(['A', 'B', 'C'] as const)[random(3) - 1] ?? 'A'];
  const novel = query.replace('{ id ', '{ id@N@: id ').replace(/}$/, 'genre(id: @N@) { name } }');
  return { body: { query: novel, variables: variables(random) } };
}

export async function memory(stage: Stage): Promise<Findings> {
  const server = await stage.storeweave(await chinook(stage, 'plain'));
  const file = writeRequests(join(stage.folder, 'requests'), novelRequest);
  const samples: number[] = [];
  const sampler = setInterval(() => samples.push(server.megabytes().now), 500);
  const seconds = stage.options.minutes * 60;
  const { requests, errors } = await load(server.url, file, seconds).finally(() =>
    clearInterval(sampler),
  );

  const length = Math.floor(samples.length / PERIODS);
  const periods = Array.from({ length: PERIODS }, (_, index) =>
    median(samples.slice(index * length, (index + 1) * length)),
  );
  // The first period is left out of the growth, as the caches fill in it.
  const growth = (periods.at(-1) as number) / (periods[1] as number);
  const { peak } = server.megabytes();
  const span = `${stage.options.minutes} min of ${requests.toLocaleString('en')} different texts`;
  return {
    targets: [
      { label: `Peak memory over ${span}`, value: peak, unit: ' MB', atMost: 250, errors },
      {
        label: 'Memory in the last fifth of that, against the second',
        value: growth,
        unit: '×',
        atMost: 1.1,
        errors,
      },
    ],
    table: [
      [
        'Requests',
        ...periods.map((_, index) => `Up to ${((index + 1) * seconds) / PERIODS} s`),
        'Peak',
        'Errors',
      ],
      [
        whole(requests),
        ...[...periods, peak].map((megabytes) => `${whole(megabytes)} MB`),
        String(errors),
      ],
    ],
  };
}
