import { setTimeout as sleep } from 'node:timers/promises';
import type { Session, Storeweave } from 'storeweave';
import { IDS, LEAST, PEOPLE, type Dice } from './dice';
import type { Classes } from './entities';
import type { Kind, Row, World } from './oracle';

const KINDS: Kind[] = ['Folder', 'Doc', 'Grant'];
const REFUSALS = ['REFERENCE_VIOLATION', 'UNIQUE_VIOLATION'];

/** Makes random writes as trusted code, and keeps every state that the stores go through. */
export class History {
  readonly worlds: World[] = [{ Folder: [], Doc: [], Grant: [] }];
  private serial = 100;

  constructor(
    private readonly app: Storeweave,
    private readonly classes: Classes,
    private readonly dice: Dice,
  ) {}

  get now(): World {
    return this.worlds.at(-1)!;
  }

  async populate(): Promise<void> {
    for (const kind of KINDS) {
      await this.unit(async (session) => {
        for (const id of IDS[kind].slice(0, -1)) {
          session.create(this.classes[kind], this.newRow(kind, id));
        }
      });
    }
  }

  /** One unit of work, with one write or several. */
  step(): Promise<void> {
    const writes = this.dice.pick([1, 1, 2, 3]);
    return this.unit(async (session) => {
      for (let count = 0; count < writes; count++) await this.write(session);
    });
  }

  async note(): Promise<void> {
    await using session = this.app.session({ readOnly: true });
    const read = async (kind: Kind) => {
      const rows = await session.find<any>(this.classes[kind], { withDeleted: true });
      return Promise.all(
        rows.map(async (row) => {
          const pins: Row[] | undefined = await row.pins?.load({ withDeleted: true });
          return JSON.parse(JSON.stringify({ ...row, pinIds: pins?.map(({ id }) => id) })) as Row;
        }),
      );
    };
    const [Folder, Doc, Grant] = await Promise.all([read('Folder'), read('Doc'), read('Grant')]);
    this.worlds.push({ Folder, Doc, Grant });
  }

  async clear(): Promise<void> {
    await this.app.transact(async (session) => {
      for (const kind of KINDS.toReversed()) {
        await session.deleteMany(this.classes[kind], { where: { all: true }, hard: true });
      }
    });
  }

  private async unit(work: (session: Session) => Promise<void>): Promise<void> {
    // A restore finds the rows that its delete took by their time, so two units must not share one.
    await sleep(2);
    await this.app.transact(work).catch((error) => expect(REFUSALS).toContain(error.code));
    await this.note();
  }

  private async write(session: Session): Promise<void> {
    const { dice } = this;
    const kind = dice.pick<Kind>(['Folder', 'Folder', 'Doc', 'Doc', 'Doc', 'Grant']);
    const id = dice.pick(IDS[kind]);
    const row = await session.get<any>(this.classes[kind], id, { withDeleted: true });
    const fresh = this.newRow(kind, id);
    const roll = dice.below(10);
    if (!row) session.create(this.classes[kind], fresh);
    else if (roll < 2) session.remove(row, { hard: true });
    else if (row.deletedAt) session.restore(row);
    else if (roll === 2) session.remove(row);
    else if (roll === 3) row.id = dice.pick(IDS[kind]);
    else if (roll < 6 && kind === 'Doc') {
      const folders = await session.find<any>(this.classes.Folder, { orderBy: { id: 'ASC' } });
      row.pins.set(folders.filter(() => dice.chance(0.5)));
    } else {
      const columns = Object.keys(fresh).filter((name) => !['id', 'org', 'name'].includes(name));
      for (const name of columns) if (dice.chance(0.5)) row[name] = fresh[name];
    }
    await session.flush();
  }

  private newRow(kind: Kind, id: number): Row {
    const { dice } = this;
    const row = { id, name: `n${this.serial++}`, owner: dice.pick(PEOPLE), level: dice.below(3) };
    const parent = (of: Kind) => {
      const ids = this.now[of].filter(({ deletedAt }) => !deletedAt).map((it) => it.id as number);
      return dice.pick([null, ...ids.sort(), ...ids]);
    };
    if (kind === 'Grant') return { ...row, folderId: parent('Folder'), docId: parent('Doc') };
    const org = dice.chance(0.8) ? 'north' : 'south';
    if (kind === 'Folder') return { ...row, org };
    return {
      ...row,
      org,
      folderId: parent('Folder'),
      shelfId: parent('Folder'),
      secret: LEAST.secret + dice.below(1000),
      salary: LEAST.salary + dice.below(1000),
      meta: { code: LEAST.code + dice.below(1000) },
    };
  }
}
