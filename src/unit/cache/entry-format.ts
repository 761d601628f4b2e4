import { createHash } from 'node:crypto';
import type { EntityModel, Row } from '../../model/model';
import { lastingText } from '../../model/values/identity';
import { fromJsonValue, toJsonValue } from '../../model/values/json-form';

const PREFIX = 'swcache1';

const digest = (value: unknown, length: number): string =>
  createHash('sha256').update(JSON.stringify(value)).digest('base64url').slice(0, length);

/** One entity's keys and values in the cache. docs/caching.md describes them. */
export class EntryFormat {
  private readonly prefix: string;
  private readonly layout: string;

  constructor(private readonly entity: EntityModel) {
    const { store, schema, table, columns } = entity;
    this.prefix = `${PREFIX}:${encodeURIComponent([store, schema ?? '', table].join('.'))}`;
    this.layout = digest(
      columns.map(({ name, type, array, nullable, precision, scale, values }) => [
        name,
        type,
        array,
        nullable,
        precision,
        scale,
        values,
      ]),
      11,
    );
  }

  /**
   * The stamp's key is the same whatever the columns, so that older and newer code invalidate each
   * other's rows.
   */
  keysOf(key: Row): [stamp: string, row: string] {
    const values = this.entity.key.map((column) => lastingText(column, key[column.property]));
    const stamp = `${this.prefix}:${digest(values, 32)}`;
    return [stamp, `${stamp}:${this.layout}`];
  }

  encode(stamp: string, row: Row): string {
    return `${stamp} ${JSON.stringify(this.entity.columns.map((column) => toJsonValue(column, row[column.property])))}`;
  }

  /** Returns `undefined` unless the text is a valid row that was stored under this stamp. */
  decode(stamp: string, text: string | null | undefined): Row | undefined {
    if (!text?.startsWith(`${stamp} `)) return undefined;
    const { columns } = this.entity;
    try {
      const values = JSON.parse(text.slice(stamp.length)) as unknown[];
      if (values.length !== columns.length) return undefined;
      const row: Row = {};
      columns.forEach((column, index) => {
        row[column.property] = fromJsonValue(column, values[index]);
      });
      return row;
    } catch {
      return undefined;
    }
  }
}
