import { createHmac } from 'node:crypto';
import assert from 'node:assert';
import { race, ratioTarget } from '../harness/race';
import { ask, seededRandom } from '../harness/requests';
import type { Stage } from '../harness/stage';
import type { Findings, Race } from '../report/results';
import { chinook, TENANT } from './chinook';
import { partIn } from './workloads';

const USERS = 100;

function sign(claims: object, secret: string): string {
  const parts = [
    { alg: 'HS256', typ: 'JWT' },
    { ...claims, exp: Math.floor(Date.now() / 1000) + 86_400 },
  ];
  const text = parts
    .map((part) => Buffer.from(JSON.stringify(part)).toString('base64url'))
    .join('.');
  return `${text}.${createHmac('sha256', secret).update(text).digest('base64url')}`;
}

/**
 * Measures the cost of access rules. Every entity has a tenant and a row rule that all rows pass,
 * so both servers return the same data.
 */
export async function access(stage: Stage): Promise<Findings> {
  const plain = await chinook(stage, 'plain');
  const guarded = await chinook(stage, 'guarded');
  const tokenOf = (claims: object): string =>
    sign({ org: TENANT, team: 'sales', ...claims }, guarded.env.JWT_SECRET as string);
  const tokens = Array.from({ length: USERS }, (_, index) => tokenOf({ sub: `user${index}` }));
  const [withRules, without] = await Promise.all([
    stage.storeweave(guarded),
    stage.storeweave(plain),
  ]);

  for (const outsider of [{ org: 'other' }, { team: 'other' }]) {
    const request = { ...partIn('A', guarded).request(seededRandom()), token: tokenOf(outsider) };
    assert.deepEqual(
      await ask(withRules.url, request),
      { track: null },
      'The rules are not in force.',
    );
  }

  const races: Race[] = [];
  let sent = 0;
  for (const name of ['A', 'B', 'C', 'D'] as const) {
    const part = partIn(name, guarded);
    races.push(
      await race(
        stage,
        `${name} with a token, a tenant and a row rule`,
        [
          {
            ...part,
            id: 'storeweave',
            name: 'Storeweave',
            start: async () => withRules,
            request: (random) => ({ ...part.request(random), token: tokens[sent++ % USERS] }),
          },
          {
            ...partIn(name, plain),
            id: 'public',
            name: 'Storeweave without them',
            start: async () => without,
          },
        ],
        name === 'D',
      ),
    );
  }
  return { races, targets: races.flatMap((result) => ratioTarget(result, 'public', 0.85)) };
}
