import type { ColumnType } from '../../model/model';
import type { ColumnShape } from '../../stores/structure';
import { Code, literal } from '../literal';

/** How `pull` writes a column type in an entity class. */
interface PrintedType {
  /** The property's type. */
  readonly typescript: string;
  /** What `literal` takes for the JSON form of a value. */
  readonly valueCode: (json: unknown) => unknown;
  /** False for a default that code cannot spell. */
  readonly canPrint?: (json: unknown) => boolean;
  /**
   * A function for each default that the database works out. Clocks are in UTC, as Storeweave's
   * connections are.
   */
  readonly computedDefaults: Partial<Record<NonNullable<ColumnShape['computedDefault']>, Code>>;
}

const returning = (expression: string): Code => new Code(`() => ${expression}`);

export const NEW_UUID = returning('randomUUID()');
const TODAY = 'new Date().toISOString().slice(0, 10)';
const SECONDS = 'Math.floor(Date.now() / 1000)';

function plain(
  typescript: string,
  computedDefaults: PrintedType['computedDefaults'] = {},
): PrintedType {
  return { typescript, valueCode: (json) => json, computedDefaults };
}

export const PRINTED_TYPES: Readonly<Record<ColumnType, PrintedType>> = {
  string: plain('string', {
    uuid: NEW_UUID,
    now: returning("new Date().toISOString().slice(0, 19).replace('T', ' ')"),
    today: returning(TODAY),
  }),
  boolean: plain('boolean'),
  int: plain('number', { epoch: returning(SECONDS) }),
  float: plain('number'),
  bigint: {
    typescript: 'bigint',
    valueCode: (json) => new Code(`BigInt(${literal(json)})`),
    computedDefaults: { epoch: returning(`BigInt(${SECONDS})`) },
  },
  decimal: plain('string'),
  uuid: plain('string', { uuid: NEW_UUID }),
  timestamp: {
    typescript: 'Date',
    valueCode: (json) => new Code(`new Date(${literal(json)})`),
    // A Date cannot be written with microseconds.
    canPrint: (json) => !/\.\d{4}/.test(JSON.stringify(json)),
    computedDefaults: { now: returning('new Date()'), today: returning(`new Date(${TODAY})`) },
  },
  date: plain('string', { now: returning(TODAY), today: returning(TODAY) }),
  time: plain('string', { now: returning('new Date().toISOString().slice(11, 23)') }),
  json: plain('unknown'),
  bytes: {
    typescript: 'Uint8Array',
    valueCode: (json) =>
      new Code(`new Uint8Array([${Buffer.from(json as string, 'base64').join(', ')}])`),
    computedDefaults: {},
  },
  enum: plain('string'),
};
