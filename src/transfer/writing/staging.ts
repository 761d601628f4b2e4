import Database from 'better-sqlite3';
import type { EntityModel, Row } from '../../model/model';
import { fromJsonValue, toJsonValue } from '../../model/values/json-form';
import { BATCH_BYTES } from '../../query/memory/sizes';
import type { Step } from './job';

const TABLES = `
  CREATE TABLE steps (number INTEGER PRIMARY KEY, line, before, after, name, waiting DEFAULT 0);
  CREATE INDEX steps_by_turn ON steps (waiting, number);
  CREATE INDEX steps_by_name ON steps (name) WHERE name IS NOT NULL;
  CREATE TABLE taken (list, id, line, PRIMARY KEY (list, id)) WITHOUT ROWID;
  CREATE TABLE links (child INTEGER, reference, parent);
  CREATE INDEX links_by_parent ON links (parent);
  CREATE INDEX links_by_child ON links (child);
  CREATE TABLE later (number INTEGER PRIMARY KEY, line, before, after);
  CREATE TABLE written (number INTEGER PRIMARY KEY, line, before, after);
  BEGIN`;

interface Stored {
  readonly number: number;
  readonly line: number;
  readonly before: string | null;
  readonly after: string;
}

/** A row's need for a parent of its own entity that is not stored yet. */
export interface Link {
  readonly reference: number;
  readonly parent: string;
}

/**
 * Checked rows that wait to be written. They are kept in a temporary SQLite database, whichever
 * store they go to, so that finding duplicates, ordering and undoing take no more memory for a
 * large import than for a small one.
 */
export class Staging {
  /** The length of all the rows that were added, as text. */
  size = 0;
  private readonly database = new Database('');
  private readonly statements = new Map<string, Database.Statement>();

  constructor(private readonly entity: EntityModel) {
    this.database.pragma('journal_mode = OFF');
    this.database.exec(TABLES);
  }

  close(): void {
    this.database.close();
  }

  /** The line that has already claimed the value `id` of unique key number `list`. */
  lineThatClaimed(list: number, id: string): number | undefined {
    return this.sql('SELECT line FROM taken WHERE list = ? AND id = ?').pluck().get(list, id) as
      number | undefined;
  }

  claim(list: number, id: string, line: number): void {
    this.sql('INSERT INTO taken VALUES (?, ?, ?)').run(list, id, line);
  }

  /** `name` identifies this row as the `parent` in other rows' links. */
  add(step: Step, name: string | null, links: readonly Link[]): void {
    const insert = this.sql(
      'INSERT INTO steps (line, before, after, name, waiting) VALUES (?, ?, ?, ?, ?)',
    );
    const [line, before, after] = this.packed(step);
    this.size += sizeOf({ before, after });
    const { lastInsertRowid } = insert.run(line, before, after, name, links.length);
    for (const { reference, parent } of links) {
      this.sql('INSERT INTO links VALUES (?, ?, ?)').run(lastInsertRowid, reference, parent);
    }
  }

  /** Removes the rows whose parent is not in the file, and so in turn their children. */
  *dropOrphans(): Generator<{ step: Step; reference: number }> {
    const orphans = `SELECT steps.*, reference FROM links JOIN steps ON number = child WHERE`;
    const page = this.sql(
      `${orphans} child > ? AND NOT EXISTS (SELECT 1 FROM steps AS other WHERE other.name = parent) ORDER BY child LIMIT 1000`,
    );
    type Orphan = Stored & { reference: number; name: string | null };
    for (
      let found = page.all(0) as Orphan[];
      found.length > 0;
      found = page.all(found.at(-1)?.number) as Orphan[]
    ) {
      const queue = found.toReversed();
      for (let orphan = queue.pop(); orphan; orphan = queue.pop()) {
        if (this.sql('DELETE FROM steps WHERE number = ?').run(orphan.number).changes === 0) {
          continue;
        }
        yield { step: this.unpacked(orphan), reference: orphan.reference };
        for (const child of this.sql(`${orphans} parent = ?`).all(orphan.name) as Orphan[]) {
          queue.push(child);
        }
      }
    }
  }

  /**
   * Removes and returns a batch of up to `count` rows, parents first. Rows that wait for each other
   * come last, marked `inCycle`.
   */
  next(count: number): { step: Step; inCycle: boolean }[] {
    const taken: { step: Step; inCycle: boolean }[] = [];
    let room = BATCH_BYTES;
    while (taken.length < count && room > 0) {
      const wanted = count - taken.length;
      const ready = this.batch(
        'SELECT * FROM steps WHERE waiting = 0 ORDER BY number LIMIT ?',
        wanted,
        room,
      );
      const stored = (
        ready.length > 0 ? ready : this.sql('SELECT * FROM steps ORDER BY number LIMIT 1').all()
      ) as (Stored & { name: string | null })[];
      if (stored.length === 0) break;
      for (const each of stored) {
        room -= sizeOf(each);
        taken.push({ step: this.unpacked(each), inCycle: ready.length === 0 });
        this.sql('DELETE FROM steps WHERE number = ?').run(each.number);
        if (each.name === null) continue;
        const release = `UPDATE steps SET waiting = waiting - freed.links
          FROM (SELECT child, count(*) AS links FROM links WHERE parent = ? GROUP BY child) AS freed WHERE number = child`;
        this.sql(release).run(each.name);
      }
    }
    return taken;
  }

  /** `later` holds writes that close cycles, and `written` those that an undo has to reverse. */
  push(stack: 'later' | 'written', steps: readonly Step[]): void {
    for (const step of steps) {
      this.sql(`INSERT INTO ${stack} (line, before, after) VALUES (?, ?, ?)`).run(
        ...this.packed(step),
      );
    }
  }

  /** Removes and returns up to `count` steps, newest first. */
  pop(stack: 'later' | 'written', count: number): Step[] {
    const stored = this.batch(
      `SELECT * FROM ${stack} ORDER BY number DESC LIMIT ?`,
      count,
      BATCH_BYTES,
    );
    this.sql(`DELETE FROM ${stack} WHERE number >= ?`).run(stored.at(-1)?.number ?? 0);
    return stored.map((each) => this.unpacked(each));
  }

  /** How many rows of the file are among the writes, and the first and last of their lines. */
  writtenLines(): { count: number; first: number; last: number } {
    const statement = this.sql(
      'SELECT count(*) AS count, min(line) AS first, max(line) AS last FROM written WHERE line > 0',
    );
    return statement.get() as { count: number; first: number; last: number };
  }

  /** Up to `count` rows of a query. It ends with the row that fills `room`. */
  private batch(text: string, count: number, room: number): Stored[] {
    const rows: Stored[] = [];
    let size = 0;
    for (const row of this.sql(text).iterate(count) as Iterable<Stored>) {
      rows.push(row);
      size += sizeOf(row);
      if (size >= room) break;
    }
    return rows;
  }

  private sql(text: string): Database.Statement {
    let statement = this.statements.get(text);
    if (!statement) {
      statement = this.database.prepare(text);
      this.statements.set(text, statement);
    }
    return statement;
  }

  private packed({ line, before, after }: Step): [number, string | null, string] {
    const pack = (row: Row): string =>
      JSON.stringify(
        this.entity.columns.map((column) => toJsonValue(column, row[column.property] ?? null)),
      );
    return [line, before && pack(before), pack(after)];
  }

  private unpacked({ line, before, after }: Stored): Step {
    const unpack = (text: string): Row => {
      const values = JSON.parse(text) as unknown[];
      const row: Row = {};
      this.entity.columns.forEach((column, index) => {
        row[column.property] = fromJsonValue(column, values[index]);
      });
      return row;
    };
    return { line, before: before === null ? null : unpack(before), after: unpack(after) };
  }
}

function sizeOf({ before, after }: Pick<Stored, 'before' | 'after'>): number {
  return (before?.length ?? 0) + after.length;
}
