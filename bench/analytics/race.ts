import { fork, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { copyFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Check } from './answers';
import type { Reply } from './contender';
import { environmentOf, type Places } from './load';
import { GRAPHQL, QUERY_NAMES } from './queries';
import type { ContenderName, ScaleResult } from './results';

const RUNS = 10;

/**
 * The contenders take turns at each query, with a different one first in each round. Every result
 * is checked.
 */
export async function race(
  places: Places,
  check: Check,
): Promise<Pick<ScaleResult, 'times' | 'megabytes'>> {
  // Only one process can hold a DuckDB file.
  const second = join(places.folder, 'second-mirror.duckdb');
  await copyFile(places.mirror, second);
  const locations = {
    mirror: places.mirror,
    duckdb: places.plain,
    graphql: second,
    postgres: places.source,
  };
  const children = new Map<ContenderName, ChildProcess>();
  const times: ScaleResult['times'] = { mirror: {}, graphql: {}, duckdb: {}, postgres: {} };
  const megabytes: ScaleResult['megabytes'] = {};
  try {
    for (const [name, location] of Object.entries(locations) as [ContenderName, string][]) {
      const env = { ...process.env, ...environmentOf(places.source, location) };
      const child = fork(join(__dirname, 'contender.ts'), [name, location], { env });
      children.set(name, child);
      await replyOf(child);
    }
    for (const query of QUERY_NAMES) {
      const entrants = [...children].filter(([name]) => name !== 'graphql' || GRAPHQL[query]);
      for (let round = 0; round < RUNS; round++) {
        const first = round % entrants.length;
        for (const [name, child] of [...entrants.slice(first), ...entrants.slice(0, first)]) {
          child.send(query);
          const reply = await replyOf(child);
          check(name, query, reply.rows);
          (times[name][query] ??= []).push(reply.ms);
          if (name !== 'postgres') megabytes[name] = reply.megabytes;
        }
      }
    }
    return { times, megabytes };
  } finally {
    await Promise.all(
      [...children.values()].map(async (child) => child.kill() && once(child, 'exit')),
    );
  }
}

function replyOf(child: ChildProcess): Promise<Reply> {
  return new Promise((resolve, reject) => {
    const fail = (): void => reject(new Error('A contender ended. Its error is above.'));
    child.once('exit', fail).once('message', (reply: Reply) => {
      child.off('exit', fail);
      resolve(reply);
    });
  });
}
