import type { ColumnModel, ColumnType } from '../../model/model';
import { parseDate } from '../../model/values/calendar';
import { BadCell, shown } from '../problems';
import { readBytes } from './bytes';
import { readClock } from './dates';
import { LongNumber, parseExactJson } from '../../text/exact-json';
import { plainJson } from './plain-json';
import { FILE_TYPES, isFreeText } from './file-types';
import { quickTimestamp, quickWhole } from './quick';
import type { Spellings } from './spellings';

/*
 * A decoder converts a file's way of writing a value, and does not validate it. It returns what it
 * cannot read unchanged, so that the column rejects it with the same message as in any other write.
 */
export type Decoder<T = unknown> = (input: T) => unknown;

const BOOLEANS = new Map<string, boolean>([
  ...'true t yes y on 1 wahr vrai verdadero ja oui'.split(' ').map((word) => [word, true] as const),
  ...'false f no n off 0 falsch faux falso nein non'
    .split(' ')
    .map((word) => [word, false] as const),
]);

const SCALARS: Record<ColumnType, (column: ColumnModel, spellings: Spellings) => Decoder<string>> =
  {
    string: () => (text) => text,
    boolean: () => (text) => BOOLEANS.get(text) ?? BOOLEANS.get(text.trim().toLowerCase()) ?? text,
    int: (column, spellings) => (text) => {
      const quick = quickWhole(text);
      if (quick !== undefined) return quick;
      if (/^-?\d{1,10}$/.test(text)) return Number(text);
      const digits = wholeNumber(spellings.number(column, text.trim()));
      return digits === undefined ? text : Number(digits);
    },
    bigint: (column, spellings) => (text) =>
      /^-?\d+$/.test(text) ? text : (wholeNumber(spellings.number(column, text.trim())) ?? text),
    float: (column, spellings) => {
      const read = SCALARS.decimal(column, spellings);
      return (text) => {
        const plain = read(text) as string;
        return /^-?\d+(?:\.\d+)?(?:e[+-]?\d+)?$/i.test(plain) ? Number(plain) : text;
      };
    },
    decimal: (column, spellings) => {
      let takesPoints: boolean | undefined;
      return (text) => {
        takesPoints ??= spellings.takesPoints(column);
        if (takesPoints && /^-?\d+(?:\.\d+)?$/.test(text)) return text;
        const plain = spellings.number(column, text.trim());
        if (plain === undefined) throw new BadCell(`${shown(text)} is not a number.`);
        return plain;
      };
    },
    uuid: () => (text) =>
      text.length === 36
        ? text
        : text
            .trim()
            .replace(/^\{?(\w{8})-?(\w{4})-?(\w{4})-?(\w{4})-?(\w{12})\}?$/, '$1-$2-$3-$4-$5'),
    timestamp: (column, spellings) => (text) => {
      const quick = quickTimestamp(text);
      if (quick) return text.endsWith('Z') ? quick : spellings.inZone(quick);
      return spellings.timestamp(column, text.trim()) ?? text;
    },
    date: (column, spellings) => (text) =>
      parseDate(text) ?? spellings.date(column, text.trim()) ?? text,
    time: () => (text) => readClock(text.trim()) ?? text,
    json: () => (text) => {
      const value = tryParse(text);
      if (value === undefined) {
        throw new BadCell(`${shown(text)} is not JSON. Text needs double quotes around it.`);
      }
      return plainJson(value);
    },
    bytes: (column, spellings) => (text) => readBytes(text, spellings.byteForm(column)),
    enum:
      ({ values = [] }) =>
      (text) => {
        if (values.includes(text)) return text;
        const alike = values.filter((value) => value.toLowerCase() === text.trim().toLowerCase());
        return alike.length === 1 ? alike[0] : text;
      },
  };

/**
 * For a cell that can only be text. A `json` value is written as JSON, and a list as JSON or as a
 * database writes it.
 */
export function textDecoder(column: ColumnModel, spellings: Spellings): Decoder<string> {
  if (!column.array) return SCALARS[column.type](column, spellings);
  const decode = valueDecoder(column, spellings);
  const decodeItem = SCALARS[column.type](column, spellings);
  return (text) => {
    const json = text.trimStart().startsWith('{') ? undefined : tryParse(text);
    if (json !== undefined) return decode(json);
    const items = spellings.list(column, text);
    if (items) return items.map((item) => (item === null ? null : decodeItem(item)));
    throw new BadCell(
      `${shown(text)} is not a JSON list such as ["a", "b"], nor a list such as {a,b} or ['a', 'b'].`,
    );
  };
}

/** For a value that has a type of its own, as in JSON and Parquet. */
export function valueDecoder(column: ColumnModel, spellings: Spellings): Decoder {
  const decode = scalarDecoder(column, spellings);
  if (!column.array) return decode;
  return (value) => (Array.isArray(value) ? value.map((item) => decode(item)) : value);
}

function scalarDecoder(column: ColumnModel, spellings: Spellings): Decoder {
  const { numberMeans } = FILE_TYPES[column.type];
  if (numberMeans === 'json') return (value) => plainJson(value);
  const fromText = SCALARS[column.type](column, spellings);
  const keepsEmptyText = column.values
    ? column.values.includes('')
    : isFreeText({ type: column.type });
  return (value) => {
    if (typeof value === 'string') return value === '' && !keepsEmptyText ? null : fromText(value);
    if (typeof value !== 'number' && typeof value !== 'bigint' && !(value instanceof LongNumber)) {
      return value;
    }
    const text = value instanceof LongNumber ? value.text : String(value);
    switch (numberMeans) {
      case 'decimal':
        return text;
      case 'float':
        return Number(text);
      case 'date':
        return fromText(text);
      case 'nothing':
        return value;
      case 'integerCell': {
        const isRounded = typeof value === 'number' && !Number.isSafeInteger(value);
        const digits = isRounded ? undefined : /^(-?\d+)(?:\.0+)?$/.exec(text)?.[1];
        return digits === undefined ? value : fromText(digits);
      }
    }
  };
}

function wholeNumber(plain: string | undefined): string | undefined {
  if (plain === undefined) return undefined;
  if (!/e/i.test(plain)) return /^(-?\d+)(?:\.0+)?$/.exec(plain)?.[1];
  throw new BadCell(
    `${plain} is in scientific notation, in which spreadsheets drop digits. Save the file with the number in full.`,
  );
}

function tryParse(text: string): unknown {
  try {
    return parseExactJson(text);
  } catch {
    return undefined;
  }
}
