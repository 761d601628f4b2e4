import { SetupError } from '../../errors/setup-error';
import { digestOf } from '../records/shapes';
import type { TableShape } from '../structure';
import type { Connection } from './connection';
import { literal } from './cql';
import { commentOf, createTable, shapeInComment } from './definition';
import { type Conversion, Rows } from './rows';
import type { Table, Tables } from './tables';

export const SPARE_PREFIX = 'storeweave_spare_';
export const spareName = (table: string): string => `${SPARE_PREFIX}${digestOf([table])}`;

export const COPYING = 'storeweave is copying rows here from ';

/** What Cassandra has no statement for, done by copying rows to another table. */
export class Rebuilder {
  constructor(
    private readonly connection: Connection,
    private readonly tables: Tables,
  ) {}

  async rename(from: string, to: string): Promise<void> {
    const source = await this.tables.load(from);
    if (!source) return;
    const target = await this.tables.load(to);
    if (target && target.comment !== COPYING + from) {
      throw new SetupError(`"${from}" cannot be renamed: "${to}" already exists.`);
    }
    await this.createLike(source, to, source.types, COPYING + from);
    await new Rows(this.connection, source).copyTo(to);
    await this.drop(from);
  }

  /**
   * A column's name can never come back with another type, so the rows go to a spare table and return to a new one.
   * The spare gets the column and the old shape as its comment once it is complete, and only then is the original dropped.
   */
  async retype(before: TableShape, column: string, type: string, convert: Conversion): Promise<void> {
    const { name } = before;
    const spare = spareName(name);
    if (!(await this.underWay(name))) {
      const original = (await this.tables.load(name)) as Table;
      const rows = new Rows(this.connection, original);
      await rows.each(convert);
      await this.drop(spare);
      await this.createLike(original, spare, new Map([...original.types, [column, type]]), COPYING + name);
      if ((await rows.copyTo(spare, column, convert)) > 0) {
        await this.drop(spare);
        throw new SetupError(`Two rows of "${name}" would get the same key. Correct those rows and try again.`);
      }
      await this.connection.alter(
        `ALTER TABLE ${this.connection.qualified(spare)} WITH comment = ${literal(`${column}\n${commentOf(before)}`)}`,
      );
    }
    const copy = (await this.tables.load(spare)) as Table;
    await this.drop(name);
    await this.createLike(copy, name, copy.types, commentOf(before));
    await new Rows(this.connection, copy).copyTo(name);
  }

  /** The column for which a table's rows are waiting in a complete spare, if they are. */
  async underWay(table: string): Promise<string | undefined> {
    const spare = await this.tables.load(spareName(table));
    return spare && shapeInComment(spare.comment) && spare.comment.split('\n')[0];
  }

  /** The last step of `retype`, once the new table has its indexes and its shape. */
  async dropSpare(table: string): Promise<void> {
    if (await this.tables.load(spareName(table))) await this.drop(spareName(table));
  }

  private async drop(table: string): Promise<void> {
    await this.connection.alter(`DROP TABLE IF EXISTS ${this.connection.qualified(table)}`);
  }

  private async createLike(
    source: Table,
    name: string,
    types: ReadonlyMap<string, string>,
    comment: string,
  ): Promise<void> {
    if (source.statics.length > 0) {
      throw new SetupError(`"${source.name}" has static columns, which Storeweave does not copy. Change it by hand.`);
    }
    const [row] = await this.tables.schemaRows('tables', source.name);
    const map = (option: string): string => {
      const entries = Object.entries(row?.[option] as Record<string, string>);
      return `${option} = {${entries.map(([key, value]) => `${literal(key)}: ${literal(value)}`).join(', ')}}`;
    };
    const options = [
      `comment = ${literal(comment)}`,
      ...['default_time_to_live', 'gc_grace_seconds', 'bloom_filter_fp_chance'].map(
        (option) => `${option} = ${row?.[option]}`,
      ),
      ...['compaction', 'compression', 'caching'].map(map),
    ];
    await this.connection.alter(createTable(this.connection.qualified(name), types, source, options.join(' AND ')));
  }
}
