import type { ParquetWriter } from 'hyparquet-writer';
import { SetupError } from '../../errors/setup-error';
import type { ColumnType } from '../../model/model';
import { OPEN_DECIMAL } from '../../model/values/storable';
import { epochMicroseconds } from '../../model/values/timestamp';
import type { FileColumn } from '../file-column';

type SchemaElement = ParquetWriter['schema'][number];

interface Encoding {
  readonly element: Omit<SchemaElement, 'name'>;
  readonly encode?: (value: never) => unknown;
}

const TEXT: Encoding = {
  element: { type: 'BYTE_ARRAY', converted_type: 'UTF8', logical_type: { type: 'STRING' } },
};

const ENCODINGS: Record<ColumnType, Encoding | ((column: FileColumn) => Encoding)> = {
  string: TEXT,
  enum: TEXT,
  boolean: { element: { type: 'BOOLEAN' } },
  int: { element: { type: 'INT32' } },
  bigint: { element: { type: 'INT64' } },
  float: { element: { type: 'DOUBLE' } },
  decimal: decimalEncoding,
  bytes: { element: { type: 'BYTE_ARRAY' } },
  uuid: {
    element: { type: 'FIXED_LEN_BYTE_ARRAY', type_length: 16, logical_type: { type: 'UUID' } },
  },
  json: { element: { type: 'BYTE_ARRAY', converted_type: 'JSON', logical_type: { type: 'JSON' } } },
  date: {
    element: { type: 'INT32', converted_type: 'DATE', logical_type: { type: 'DATE' } },
    encode: (day: string) => new Date(`${day}T00:00:00Z`),
  },
  time: {
    element: {
      type: 'INT64',
      logical_type: { type: 'TIME', isAdjustedToUTC: false, unit: 'MICROS' },
    },
    encode: (time: string) =>
      BigInt(
        Date.parse(`1970-01-01T${time.slice(0, 8)}Z`) * 1000 + Number(time.slice(9).padEnd(6, '0')),
      ),
  },
  timestamp: {
    element: {
      type: 'INT64',
      logical_type: { type: 'TIMESTAMP', isAdjustedToUTC: true, unit: 'MICROS' },
    },
    encode: epochMicroseconds,
  },
};

/**
 * A column's part of the schema, and how to turn its canonical values into what the writer takes.
 */
export function parquetColumn(column: FileColumn): {
  elements: SchemaElement[];
  encode: (value: unknown) => unknown;
} {
  const encoding = ENCODINGS[column.type];
  const { element, encode } = typeof encoding === 'function' ? encoding(column) : encoding;
  const item = (value: unknown): unknown =>
    value === null || value === undefined ? null : encode ? encode(value as never) : value;
  const name = column.property;
  if (!column.array) {
    return { elements: [{ name, ...element, repetition_type: 'OPTIONAL' }], encode: item };
  }
  return {
    elements: [
      {
        name,
        repetition_type: 'OPTIONAL',
        num_children: 1,
        converted_type: 'LIST',
        logical_type: { type: 'LIST' },
      },
      { name: 'list', repetition_type: 'REPEATED', num_children: 1 },
      { name: 'element', ...element, repetition_type: 'OPTIONAL' },
    ],
    encode: (value) => (value as unknown[] | null | undefined)?.map(item) ?? null,
  };
}

function decimalEncoding(column: FileColumn): Encoding {
  const precision = column.precision ?? OPEN_DECIMAL.precision;
  const scale = Math.min(precision, column.scale ?? OPEN_DECIMAL.scale);
  const bytes = Math.ceil((precision * Math.log2(10) + 1) / 8);
  return {
    element: {
      ...(precision <= 18
        ? { type: 'INT64' }
        : { type: 'FIXED_LEN_BYTE_ARRAY', type_length: bytes }),
      converted_type: 'DECIMAL',
      logical_type: { type: 'DECIMAL', precision, scale },
      precision,
      scale,
    },
    encode: (text: string): bigint => {
      const [whole = '', fraction = ''] = text.split('.');
      if (fraction.length <= scale && whole.replace(/^-?0*/, '').length <= precision - scale) {
        return BigInt(whole + fraction.padEnd(scale, '0'));
      }
      throw new SetupError(
        `${column.property} has the value ${text}, which a Parquet decimal(${precision}, ${scale}) cannot hold. ` +
          'Give the column a precision and scale that fit, or use another format.',
      );
    },
  };
}
