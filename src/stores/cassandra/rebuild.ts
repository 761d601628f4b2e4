import { SetupError } from '../../errors/setup-error';
import { columnOfShape, digestOf } from '../records/shapes';
import type { TableShape } from '../structure';
import {
  assertCopyable,
  createForeignIndex,
  foreignIndexes,
  tableOptions,
  type ForeignIndex,
} from './carry-over';
import type { Connection } from './connection';
import { literal } from './cql';
import { commentOf, createTable, layoutOfShape, shapeInComment } from './definition';
import type { KeyLayout } from './layout';
import { conversion, type Conversion, type Conversions, Rows } from './rows';
import type { Table, Tables } from './tables';
import { KIND } from './values';

export const SPARE_PREFIX = 'storeweave_spare_';
export const spareName = (table: string): string => `${SPARE_PREFIX}${digestOf([table])}`;

const COPYING = 'storeweave is copying rows here from ';

/** Takes the place of a column's name in a rebuild that only reorders the key. */
export const KEY_ORDER = '(the order of the key)';

/**
 * Returns the source table's name, if the comment marks a table that rows are being copied into.
 */
export function copiedFrom(comment: string): string | undefined {
  return comment.startsWith(COPYING) ? comment.slice(COPYING.length).split('\n')[0] : undefined;
}

/**
 * An index's name stays taken until its table is dropped, so until then its definition is kept in
 * the second line of the copy's comment.
 */
const HELD_INDEXES = 'storeweave indexes: ';

function indexesIn(comment: string): ForeignIndex[] {
  const [, line = ''] = comment.split('\n');
  return line.startsWith(HELD_INDEXES)
    ? (JSON.parse(line.slice(HELD_INDEXES.length)) as ForeignIndex[])
    : [];
}

interface Rebuild {
  readonly column: string;
  readonly type?: string;
  readonly conversions: Conversions;
  readonly layout?: KeyLayout;
}

/** Makes the schema changes that CQL has no statement for, by copying the rows to another table. */
export class Rebuilder {
  constructor(
    private readonly connection: Connection,
    private readonly tables: Tables,
  ) {}

  async rename(from: string, to: string): Promise<void> {
    const source = await this.tables.load(from);
    if (source) {
      const target = await this.tables.load(to);
      if (target && copiedFrom(target.comment) !== from) {
        throw new SetupError(`"${from}" cannot be renamed: "${to}" already exists.`);
      }
      await assertCopyable(this.tables, source);
      const held = HELD_INDEXES + JSON.stringify(await foreignIndexes(this.tables, from));
      await this.createLike(source, to, `${COPYING}${from}\n${held}`);
      await new Rows(this.connection, source).copyTo(to);
      await this.drop(from);
    }
    await this.restoreIndexes(to, (await this.tables.load(to))?.comment ?? '');
  }

  retype(before: TableShape, column: string, type: string, convert: Conversion): Promise<void> {
    return this.rebuild(before, { column, type, conversions: new Map([[column, convert]]) });
  }

  reorderKey(before: TableShape, after: TableShape): Promise<void> {
    // An empty string is encoded differently when it is the whole partition key.
    const conversions = new Map(
      after.key.map(({ column }) => [
        column,
        conversion(
          columnOfShape(before, column, KIND),
          columnOfShape(after, column, KIND),
          undefined,
        ),
      ]),
    );
    return this.rebuild(before, { column: KEY_ORDER, layout: layoutOfShape(after), conversions });
  }

  /**
   * Returns the column of an interrupted rebuild, if the table's rows are all in its spare table.
   */
  async interruptedColumn(table: string): Promise<string | undefined> {
    const spare = await this.tables.load(spareName(table));
    return spare && shapeInComment(spare.comment) && spare.comment.split('\n')[0];
  }

  /** The last step of a rebuild, once the new table has its indexes and its shape. */
  async dropSpare(table: string): Promise<void> {
    if (await this.tables.load(spareName(table))) await this.drop(spareName(table));
  }

  /**
   * Cassandra never lets a column's name return with another type, so the rows are copied to a
   * spare table and back into a new one. Once the spare is complete, its comment records the column
   * and the old shape, and only then is the original dropped.
   */
  private async rebuild(
    before: TableShape,
    { column, type, conversions, layout }: Rebuild,
  ): Promise<void> {
    const { name } = before;
    const spare = spareName(name);
    if (!(await this.interruptedColumn(name))) {
      const original = (await this.tables.load(name)) as Table;
      await assertCopyable(this.tables, original);
      const rows = new Rows(this.connection, original);
      await rows.each((stored) => conversions.forEach((convert) => convert(stored)));
      await this.drop(spare);
      const types =
        type === undefined ? original.types : new Map([...original.types, [column, type]]);
      await this.createLike({ ...original, ...layout, types }, spare, COPYING + name);
      if ((await rows.copyTo(spare, conversions)) > 0) {
        await this.drop(spare);
        throw new SetupError(
          `Two rows of "${name}" would get the same key. Correct those rows and try again.`,
        );
      }
      // An index that does not suit the column's new type, or its new place in the key, is replaced
      // by Storeweave's own.
      const suits = (index: ForeignIndex): boolean =>
        types.get(index.column) === original.types.get(index.column) &&
        String(layout?.partition) !== index.column;
      const held =
        HELD_INDEXES + JSON.stringify((await foreignIndexes(this.tables, name)).filter(suits));
      const comment = literal([column, held, commentOf(before)].join('\n'));
      await this.connection.alter(
        `ALTER TABLE ${this.connection.qualified(spare)} WITH comment = ${comment}`,
      );
    }
    const copy = (await this.tables.load(spare)) as Table;
    await this.drop(name);
    await this.createLike(copy, name, commentOf(before));
    await new Rows(this.connection, copy).copyTo(name);
    await this.restoreIndexes(name, copy.comment);
  }

  private async restoreIndexes(table: string, comment: string): Promise<void> {
    for (const index of indexesIn(comment)) {
      await this.connection.alter(createForeignIndex(this.connection.qualified(table), index));
    }
  }

  private async drop(table: string): Promise<void> {
    await this.connection.alter(`DROP TABLE IF EXISTS ${this.connection.qualified(table)}`);
  }

  private async createLike(source: Table, name: string, comment: string): Promise<void> {
    const options = [
      `comment = ${literal(comment)}`,
      ...(await tableOptions(this.tables, source.name)),
    ].join(' AND ');
    await this.connection.alter(
      createTable(this.connection.qualified(name), source.types, source, options),
    );
  }
}
