import { setTimeout as sleep } from 'node:timers/promises';
import type { Dice } from './dice';
import { isShared, typeName } from './layout';
import type { ServerProcess } from './servers';

export type Data = Record<string, unknown>;

export interface Sent {
  readonly id: string;
  readonly workload: string;
  outcome: 'saved' | 'failed' | 'unknown';
  code?: string;
  /** The balances that it moves, by store and account. */
  readonly moves: readonly { store: string; account: string; amount: number }[];
}

export interface MutationPlan {
  readonly workload: string;
  readonly stores: readonly string[];
  readonly fields: (id: string) => string;
  readonly serializable?: boolean;
  readonly moves?: Sent['moves'];
}

const ANSWER_TIMEOUT_MS = 60_000;
const REPEATS = 120;
const EXPECTED =
  /^(BAD_USER_INPUT|NOT_FOUND|UNIQUE_VIOLATION|REFERENCE_VIOLATION|CONFLICT|STORE_UNAVAILABLE|COMMIT_UNKNOWN)$/;

export const lowerFirst = (name: string) => name.charAt(0).toLowerCase() + name.slice(1);

/** Sends operations to whichever server is up, and keeps the history that the checker reads. */
export class Client {
  readonly history: Sent[] = [];
  readonly violations: string[] = [];
  readonly writersSeen = new Set<string>();
  saved = 0;
  repeats = 0;
  audits = 0;

  constructor(
    private readonly servers: readonly ServerProcess[],
    private readonly dice: Dice,
  ) {}

  /** Resolves to whether it was saved. A request with a key is repeated until that is known. */
  async mutate(
    { workload, stores, fields, serializable, moves = [] }: MutationPlan,
    keyed = this.dice.chance(0.5),
  ) {
    const sent: Sent = { id: `op${this.history.length}`, workload, outcome: 'unknown', moves };
    this.history.push(sent);
    const mark = typeName('Mark', this.dice.pick(stores));
    const marking = `mark: create${mark}(data: { op: "${sent.id}" }) { id }`;
    const text = `mutation ${serializable ? '@serializable' : ''} { ${fields(sent.id)} ${marking} }`;
    const post = () => this.post(stores, text, keyed ? { 'idempotency-key': sent.id } : {});

    let answer = keyed && this.dice.chance(0.1) ? await this.duplicated(sent, post) : await post();
    const inDoubt = ({ code }: typeof answer) => code === 'COMMIT_UNKNOWN' || code === 'NO_ANSWER';
    // These two say that this try wrote nothing, which leaves an earlier one open.
    const stillOpen = () =>
      inDoubt(answer) || answer.code === 'STORE_UNAVAILABLE' || answer.code === 'CONFLICT';
    let doubt = inDoubt(answer);
    for (let repeat = 0; keyed && doubt && repeat < REPEATS && !this.stopping; repeat++) {
      await sleep(250);
      this.repeats++;
      answer = await post();
      doubt = stillOpen();
    }
    sent.code = answer.code;
    if (!doubt) sent.outcome = answer.code === undefined ? 'saved' : 'failed';
    if (sent.outcome !== 'saved') return false;
    this.saved++;
    if (this.dice.chance(0.2)) await this.checkVisible(stores, mark, sent);
    return true;
  }

  stopping = false;

  async query(stores: readonly string[], text: string) {
    const { data, code } = await this.post(stores, text, {});
    return code === undefined ? data : undefined;
  }

  private async duplicated(sent: Sent, post: () => ReturnType<Client['post']>) {
    const answers = await Promise.all([post(), post()]);
    const successes = answers.filter(({ code }) => code === undefined);
    if (new Set(successes.map(({ data }) => JSON.stringify(data))).size > 1) {
      this.violations.push(`${sent.id} and its duplicate got different answers`);
    }
    return successes[0] ?? { code: 'NO_ANSWER' };
  }

  private async checkVisible(stores: readonly string[], mark: string, { id }: Sent) {
    const data = await this.query(
      stores,
      `{ marks: ${lowerFirst(mark)}List(where: { op: { eq: "${id}" } }) { id } }`,
    );
    if (data && (data.marks as unknown[]).length === 0) {
      this.violations.push(`${id} was not visible after its success`);
    }
  }

  private async post(
    stores: readonly string[],
    query: string,
    headers: object,
  ): Promise<{ data?: Data; code?: string }> {
    const able = stores.every(isShared) ? this.servers : this.servers.slice(0, 1);
    while (!able.some(({ ready }) => ready) && !this.stopping) await sleep(50);
    const { url } = this.dice.pick(
      able.some(({ ready }) => ready) ? able.filter(({ ready }) => ready) : able,
    );
    const answer = await fetch(url, {
      method: 'POST',
      headers: { 'content-type': 'application/json', ...headers },
      body: JSON.stringify({ query }),
      signal: AbortSignal.timeout(ANSWER_TIMEOUT_MS),
    })
      .then(
        (response) =>
          response.json() as Promise<{
            data?: Data;
            errors?: { message: string; extensions: Data }[];
          }>,
      )
      .catch(() => undefined);
    if (!answer) return { code: 'NO_ANSWER' };
    const [error] = answer.errors ?? [];
    if (!error || error.extensions.committed) return { data: answer.data };
    const code = String(error.extensions.code);
    const timedOut = code === 'LIMIT_EXCEEDED' && /time/i.test(error.message);
    if (!EXPECTED.test(code) && !timedOut) {
      this.violations.push(`unexpected error ${code}: ${error.message} in ${query}`);
    }
    return { code: timedOut ? 'STORE_UNAVAILABLE' : code };
  }
}
