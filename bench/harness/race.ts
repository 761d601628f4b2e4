import assert from 'node:assert';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  median,
  type Race,
  speedRatio,
  type Standing,
  type Target,
  type Turn,
} from '../report/results';
import type { Running } from './processes';
import { ask, load, type Random, type Request, seededRandom, writeRequests } from './requests';
import type { Stage } from './stage';

/** One server that takes part in a timed comparison. */
export interface Entrant {
  /** The name that selects it in --only. */
  readonly id: string;
  readonly name: string;
  start(): Promise<Running>;
  request(random: Random): Request;
  /**
   * Converts a response's data to the values that are compared between entrants, if they differ.
   */
  values?(data: never): unknown;
  /** Runs after each turn, outside the timing. */
  reset?(): Promise<unknown>;
}

const CHECKED_REQUESTS = 12;

/**
 * Checks that the entrants agree, then times them in turns. The others are compared with the first.
 */
export async function race(
  stage: Stage,
  title: string,
  field: Entrant[],
  writes = false,
): Promise<Race> {
  const { only, rounds, seconds } = stage.options;
  // Writes run more code at a lower rate, so the JIT compiler needs longer to warm up.
  const warmup = stage.options.warmup * (writes ? 2 : 1);
  const entrants = field.filter(({ id }) => !only || only.includes(id));
  if (entrants.length === 0) {
    throw new Error(`--only must name some of ${field.map(({ id }) => id).join(', ')}.`);
  }
  const lanes = await Promise.all(
    entrants.map(async (entrant, index) => ({
      entrant,
      server: await entrant.start(),
      file: writeRequests(join(stage.folder, `requests-${index}`), entrant.request),
      turns: [] as Turn[],
    })),
  );

  let expected: unknown[] | undefined;
  for (const { entrant, server } of lanes) {
    const values = await sampleValues(entrant, server);
    assert.deepStrictEqual(
      values,
      (expected ??= values),
      `${title}: ${entrant.name} and ${entrants[0]?.name} give different values.`,
    );
  }

  const warmed = new Set<Running>();
  for (let round = warmup > 0 ? -1 : 0; round < rounds; round++) {
    // Each round starts with another entrant, so that none always follows the same one.
    const first = Math.max(round, 0) % lanes.length;
    for (const { entrant, server, file, turns } of [
      ...lanes.slice(first),
      ...lanes.slice(0, first),
    ]) {
      if (round < 0 && warmed.has(server)) continue;
      warmed.add(server);
      const cpuBefore = server.cpuMs();
      const result = await load(server.url, file, round < 0 ? warmup : seconds);
      if (round >= 0) {
        turns.push({
          ...result,
          cpuMicros: ((server.cpuMs() - cpuBefore) * 1000) / result.requests,
        });
      }
      // Requests that were in flight must not run into the next turn.
      await sleep(Math.min(30 + result.p99Ms, 1000));
      await entrant.reset?.();
    }
  }

  const standings = lanes.map(({ entrant, server, turns }): Standing => ({
    id: entrant.id,
    name: entrant.name,
    perSecond: median(turns.map((turn) => turn.perSecond)),
    p99Ms: median(turns.map((turn) => turn.p99Ms)),
    cpuMicros: median(turns.map((turn) => turn.cpuMicros)),
    peakMegabytes: server.megabytes().peak,
    errors: turns.reduce((sum, turn) => sum + turn.errors, 0),
    turns,
  }));
  return { title, standings };
}

async function sampleValues(entrant: Entrant, server: Running): Promise<unknown[]> {
  const random = seededRandom(7);
  const values: unknown[] = [];
  while (values.length < CHECKED_REQUESTS) {
    const data = await ask<never>(server.url, entrant.request(random));
    values.push(entrant.values ? await entrant.values(data) : data);
  }
  return values;
}

/**
 * The target that Storeweave is `atLeast` times as fast as an entrant. There is none if --only
 * excluded either of them.
 */
export function ratioTarget(
  { title, standings }: Race,
  id: string,
  atLeast: number,
  isGoal = false,
): Target[] {
  const [leader] = standings;
  const other = standings.find((standing) => standing.id === id);
  if (leader?.id !== 'storeweave' || !other) return [];
  const errors = leader.errors + other.errors;
  const value = speedRatio(leader, other);
  return [{ label: `${title}, against ${other.name}`, value, unit: '×', atLeast, errors, isGoal }];
}
