import { crc32 } from 'node:zlib';
import { StoreweaveError } from '../../errors/storeweave-error';
import type { EntityModel, Row, ValueType } from '../../model/model';
import { tryCoerce } from '../../model/values/coerce';
import { toJsonValue } from '../../model/values/json-form';
import type { SortKey } from '../order';
import type { Edge } from '../query';
import type { OrderTerm } from '../reader';

const FORMAT_VERSION = 1;
const HEADER_BYTES = 5;

interface CursorField extends ValueType {
  readonly nullable: boolean;
}

/**
 * Writes and reads the cursors of one order of one entity. docs/filters.md describes the format.
 */
export class CursorCodec {
  private readonly seed: number;

  private constructor(
    private readonly entity: EntityModel,
    orderName: string,
    private readonly fields: readonly CursorField[],
  ) {
    this.seed = crc32(`${entity.name}:${orderName}`);
  }

  static forOrder(entity: EntityModel, order: readonly OrderTerm[]): CursorCodec {
    const names = order.map(({ path, column, descending }) => {
      const properties = [...path.map((step) => step.relation.property), column.property];
      return `${properties.join('.')} ${descending ? 'DESC' : 'ASC'}`;
    });
    const fields = order.map(({ path, column: { type, scale, values, nullable, derived } }) => ({
      // A computed integer may outgrow its type.
      type: derived && type === 'int' ? 'float' : type,
      scale,
      values,
      nullable: nullable || path.length > 0,
    }));
    return new CursorCodec(entity, names.join(','), fields);
  }

  /** These cursors hold the row's key, followed by `OwnPosition.appended`. */
  static forOwnOrder(entity: EntityModel): CursorCodec {
    return new CursorCodec(entity, 'own', [...entity.key, { type: 'boolean', nullable: false }]);
  }

  encode(key: SortKey): string {
    const json = JSON.stringify(this.fields.map((field, index) => toJsonValue(field, key[index])));
    const bytes = Buffer.allocUnsafe(HEADER_BYTES + Buffer.byteLength(json));
    bytes.writeUInt8(FORMAT_VERSION, 0);
    bytes.writeUInt32BE(crc32(json, this.seed), 1);
    bytes.write(json, HEADER_BYTES);
    return bytes.toString('base64url');
  }

  decode(argument: 'after' | 'before', cursor: unknown): SortKey {
    const key = this.tryDecode(cursor);
    if (key) return key;
    const { name } = this.entity;
    const remedy = 'Pass a cursor back unchanged, with the orderBy of the page that it came from.';
    const message = `"${argument}" is not a cursor of this list of ${name} in this order. ${remedy}`;
    throw new StoreweaveError('BAD_USER_INPUT', message, { entity: name });
  }

  tryDecode(cursor: unknown): SortKey | undefined {
    if (typeof cursor !== 'string') return undefined;
    const bytes = Buffer.from(cursor, 'base64url');
    const payload = bytes.subarray(HEADER_BYTES);
    const isIntact =
      payload.length > 0 &&
      bytes[0] === FORMAT_VERSION &&
      bytes.readUInt32BE(1) === crc32(payload, this.seed) &&
      bytes.toString('base64url') === cursor;
    const values = isIntact ? parseJson(payload.toString()) : undefined;
    if (!Array.isArray(values) || values.length !== this.fields.length) return undefined;
    // Anyone can compute the checksum, so the values are validated like any other input.
    const key = this.fields.map((field, index) =>
      values[index] === null && !field.nullable ? undefined : tryCoerce(field, values[index]),
    );
    return key.includes(undefined) ? undefined : key;
  }
}

/** An edge that encodes its cursor only when the cursor is read. */
export class LazyEdge implements Edge {
  constructor(
    readonly row: Row,
    private readonly key: SortKey,
    private readonly codec: CursorCodec,
  ) {}

  get cursor(): string {
    return this.codec.encode(this.key);
  }
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
