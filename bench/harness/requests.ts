import { writeFileSync } from 'node:fs';
import { Agent, request as httpRequest } from 'node:http';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { run } from './processes';

export const CONNECTIONS = 16;

export interface Request {
  readonly body: object;
  readonly token?: string;
}

/** Returns a whole number from 1 to `most`. */
export type Random = (most: number) => number;

/** Every contestant gets the same ids in the same order. */
export function seededRandom(seed = 20_011): Random {
  let state = seed;
  return (most) => {
    state = (state * 48_271) % 2_147_483_647;
    return 1 + (state % most);
  };
}

const agent = new Agent({ keepAlive: true });

/**
 * Sends one request and returns its data, or a list of data for a batch. It throws on any error.
 */
export async function ask<Data>(url: string, { body, token }: Request): Promise<Data> {
  const headers = {
    'content-type': 'application/json',
    ...(token && { authorization: `Bearer ${token}` }),
  };
  const answer = await new Promise((resolve, reject) => {
    httpRequest(url, { method: 'POST', agent, headers }, (response) => resolve(json(response)))
      .on('error', reject)
      .end(JSON.stringify(body));
  });
  const dataOf = ({ data, errors }: { data?: unknown; errors?: unknown }): unknown => {
    if (errors || !data) {
      throw new Error(
        `${JSON.stringify(body).slice(0, 200)} gave ${JSON.stringify(errors).slice(0, 600)}`,
      );
    }
    return data;
  };
  return (Array.isArray(answer) ? answer.map(dataOf) : dataOf(answer as object)) as Data;
}

export async function timed(work: () => Promise<unknown>): Promise<number> {
  const startedAt = performance.now();
  await work();
  return performance.now() - startedAt;
}

export function writeRequests(file: string, make: (random: Random) => Request): string {
  const random = seededRandom();
  const requests = Array.from({ length: 8192 }, () => make(random));
  writeFileSync(
    file,
    requests.map(({ token = '', body }) => `${token}\t${JSON.stringify(body)}\n`).join(''),
  );
  return file;
}

export interface Load {
  readonly requests: number;
  readonly perSecond: number;
  readonly p99Ms: number;
  readonly errors: number;
}

/**
 * Replays a file from `writeRequests`. A response with `errors` counts as failed, whatever its
 * status.
 */
export async function load(url: string, file: string, seconds: number): Promise<Load> {
  const flags = [
    '-t1',
    `-c${CONNECTIONS}`,
    `-d${seconds}s`,
    '--timeout=30s',
    '-s',
    join(__dirname, 'load.lua'),
  ];
  const output = await run('wrk', [...flags, url, '--', file]);
  const match = /RESULT (\d+) (\d+) (\d+) (\d+) (.*)/.exec(output);
  if (!match) throw new Error(`wrk gave no result:\n${output}`);
  const [requests = 0, micros = 0, p99 = 0, errors = 0] = match.slice(1, 5).map(Number);
  if (errors > 0) console.error(`  ${errors} errors. ${match[5]}`);
  return { requests, perSecond: (requests * 1e6) / micros, p99Ms: p99 / 1000, errors };
}
