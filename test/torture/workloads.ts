import { setTimeout as sleep } from 'node:timers/promises';
import { lowerFirst, type Client, type Data } from './client';
import type { Dice } from './dice';
import { BAD_PLACE, GOOD_PLACE, hasHouseRules } from './house-rules';
import { familiesOf, typeName } from './layout';

export const OPENING_BALANCE = 100;
const GROUPS_IN_A_SHARE = 2;

/**
 * Accounts of one id in a few stores. Money moves only within a group, so each group's total is
 * fixed.
 */
interface Group {
  readonly account: string;
  readonly stores: readonly string[];
}

export class Workloads {
  readonly groups: Group[];
  private serial = 0;
  /**
   * A file has one writer at a time, so files get a smaller share of the work, or every client
   * would queue for them.
   */
  private readonly weighted: string[];

  constructor(
    private readonly stores: readonly string[],
    private readonly client: Client,
    private readonly dice: Dice,
  ) {
    this.weighted = stores.flatMap((store) =>
      Array<string>(store === 'sqlite' || store === 'duckdb' ? 1 : 3).fill(store),
    );
    this.groups = Array.from(
      { length: GROUPS_IN_A_SHARE * this.weighted.length },
      (_item, index) => {
        const first = this.weighted[index % this.weighted.length]!;
        return {
          account: `g${index}`,
          stores: [
            first,
            ...dice.some(
              this.weighted.filter((store) => store !== first),
              2,
            ),
          ],
        };
      },
    );
  }

  async openAccounts() {
    for (const { account, stores } of this.groups) {
      const data = `{ id: "${account}", balance: ${OPENING_BALANCE}, writer: "" }`;
      const fields = () =>
        stores
          .map(
            (store, index) =>
              `a${index}: create${typeName('Account', store)}(data: ${data}) { id }`,
          )
          .join(' ');
      if (!(await this.client.mutate({ workload: 'setup', stores, fields }, true))) {
        throw new Error(
          `The accounts could not be opened: ${JSON.stringify(this.client.history.at(-1))} ${this.client.violations.join()}`,
        );
      }
    }
  }

  /** One piece of work, chosen at random. */
  next(): Promise<unknown> {
    const roll = this.dice.between(1, 100);
    if (roll <= 48) return this.transfer();
    if (roll <= 55) return this.breakHouseRules();
    if (roll <= 70) return this.read(roll <= 63);
    if (roll <= 80) return this.raceForHandle();
    if (roll <= 90) return this.deleteAgainstInserts();
    return this.skew(roll <= 95 ? 'leaveDuty' : 'book');
  }

  private transfer() {
    const { account, stores: group } = this.dice.pick(this.groups);
    const stores = this.dice.some(group, this.dice.between(2, 3));
    // Large enough that some transfers fail on `min` in their last field, after the others have
    // written.
    const amount = this.dice.between(1, 25);
    const moves = stores.map((store, index) => ({
      store,
      account,
      amount: index === stores.length - 1 ? -amount * index : amount,
    }));
    const field = (id: string, { store, amount: change }: (typeof moves)[number], index: number) =>
      `a${index}: update${typeName('Account', store)}(id: "${account}", increment: { balance: ${change} }, data: { writer: "${id}" }) { balance }`;
    const fields = (id: string) => moves.map((move, index) => field(id, move, index)).join(' ');
    return this.client.mutate({ workload: 'transfer', stores, fields, moves });
  }

  private async read(serializable: boolean) {
    const { account, stores } = this.dice.pick(this.groups);
    const fields = stores.map(
      (store, index) =>
        `a${index}: ${lowerFirst(typeName('Account', store))}(id: "${account}") { balance writer }`,
    );
    const data = await this.client.query(
      stores,
      `query ${serializable ? '@serializable' : ''} { ${fields.join(' ')} }`,
    );
    const accounts = Object.values(data ?? {}) as Data[];
    for (const { writer } of accounts) if (writer) this.client.writersSeen.add(writer as string);
    if (!data || !serializable) return;
    this.client.audits++;
    const total = accounts.reduce((sum, { balance }) => sum + (balance as number), 0);
    if (total !== OPENING_BALANCE * stores.length) {
      this.client.violations.push(`a serializable reader saw ${total} in ${account}`);
    }
  }

  private raceForHandle() {
    const [store, name] = [this.dice.pick(this.weighted), `h${this.serial++}`];
    const fields = (id: string) =>
      `create${typeName('Handle', store)}(data: { id: "${id}", name: "${name}" }) { id }`;
    const take = () =>
      this.client.mutate({
        workload: 'unique',
        stores: [store, this.dice.pick(this.weighted)],
        fields,
      });
    return Promise.all([take(), take(), take()]);
  }

  /** Sends writes that only their store can refuse, each beside a write to another store. */
  private async breakHouseRules() {
    const [store, beside] = [this.dice.pick(this.weighted), this.dice.pick(this.weighted)];
    const [type, prefix] = [typeName('Place', store), `l${this.serial++}`];
    const send = (workload: string, field: (id: string) => string) =>
      this.client.mutate({
        workload,
        stores: [store, beside],
        fields: (id) =>
          `${field(id)} { id } create${typeName('Booking', beside)}(data: { id: "${id}", slot: "${id}" }) { id }`,
      });
    const create = (key: string, values: string) =>
      `create${type}(data: { id: "${key}", code: { text: "${key}" }, ${values} })`;
    const update = (key: string, values: string) =>
      `update${type}(id: "${key}", data: { ${values} })`;
    const keys = [`${prefix}a`, `${prefix}b`];
    const made = await Promise.all(keys.map((key) => send('place', () => create(key, GOOD_PLACE))));
    if (made.includes(false)) return;
    // MongoDB has a unique index on the code, so one of these two is refused there.
    await Promise.all(
      keys.map((key) => send('place', () => update(key, `code: { text: "${prefix}" }`))),
    );
    if (!hasHouseRules(store)) return;
    await Promise.all([
      send('refused', (id) => create(id, BAD_PLACE)),
      send('refused', () => update(keys[0]!, BAD_PLACE)),
    ]);
  }

  private async deleteAgainstInserts() {
    const child = this.dice.pick(this.weighted);
    const { parent } = this.dice.pick(
      familiesOf(this.stores).filter((family) => family.child === child),
    );
    const [parentType, childType, key] = [
      typeName('Parent', parent, child),
      typeName('Child', parent, child),
      `p${this.serial++}`,
    ];
    const send = async (fields: (id: string) => string) => {
      await sleep(this.dice.between(0, 15));
      return this.client.mutate({ workload: 'reference', stores: [parent, child], fields });
    };
    if (!(await send(() => `create${parentType}(data: { id: "${key}" }) { id }`))) return;
    const insert = () =>
      send((id) => `create${childType}(data: { id: "${id}", parentId: "${key}" }) { id }`);
    await Promise.all([insert(), send(() => `delete${parentType}(id: "${key}") { id }`), insert()]);
  }

  private async skew(field: 'leaveDuty' | 'book') {
    const [stores, id] = [this.dice.some(this.weighted, 2), `s${this.serial++}`];
    if (field === 'leaveDuty') {
      const fields = () =>
        stores
          .map(
            (store, index) =>
              `d${index}: create${typeName('Duty', store)}(data: { id: "${id}", onCall: true }) { id }`,
          )
          .join(' ');
      if (!(await this.client.mutate({ workload: 'skew', stores, fields }))) return;
    }
    const side = ([own, other]: string[]) =>
      this.client.mutate({
        workload: 'skew',
        stores,
        serializable: true,
        fields: () => `${field}(id: "${id}", own: "${own}", other: "${other}")`,
      });
    await Promise.all([side(stores), side([...stores].reverse())]);
  }
}
